"""Between the warehouse and the walk: what a site's walk needs, and storing what it gives."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from diverge import walk
from diverge.config import Config
from diverge.database import Database
from diverge.schema.bookkeeping import SITE_STATE


@dataclass(frozen=True)
class Job:
    """Complete in itself, so that another process or machine can do it."""

    brief: walk.Brief
    periods: pl.DataFrame
    state: dict[str, pl.DataFrame]
    changed_from: date | None


class Jobs:
    """Prepares sites' jobs. The small tables are read once for all of them."""

    def __init__(self, database: Database, config: Config) -> None:
        self._database, self._config = database, config
        self._state = {table.name: database.read(table) for table in walk.STATE}
        self._changed_from = dict(database.read(SITE_STATE)["site_id", "changed_from"].iter_rows())

    def of(self, site_id: str) -> Job:
        config = self._config
        brief = walk.Brief(
            site_id=site_id,
            timezone=config.timezone,
            period_minutes=config.period_minutes,
            symmetric=config.sites[site_id].symmetric,
            calibration=config.calibration_of(site_id),
        )
        state = {name: frame.filter(site_id=site_id) for name, frame in self._state.items()}
        is_fresh = all(frame.is_empty() for frame in state.values())
        changed_from = None if is_fresh else self._changed_from[site_id]
        first_day = walk.needs_periods_from(brief, state, changed_from) or date.min
        periods = self._database.frame("periods/for_walk", site_id=site_id, first_day=first_day)
        return Job(brief, periods, state, changed_from)


def perform(job: Job) -> walk.Walked:
    return walk.walk(job.brief, job.periods, job.state, job.changed_from)


def store(database: Database, walks: dict[str, walk.Walked]) -> None:
    """Several sites' results, by site id, in one transaction."""
    if not walks:
        return
    with database.transaction():
        for table in walk.STATE:
            database.delete_matching(table, pl.DataFrame({"site_id": list(walks)}))
        for site_id, walked in walks.items():
            for table in walk.SERIES:
                database.delete_from_day(table, site_id, walked.first_day or date.min)
            database.run("backlog/finish_walk", site_id=site_id, shortfall=walked.shortfall)
        for table in (*walk.STATE, *walk.SERIES):
            database.append(table, pl.concat(each.tables[table.name] for each in walks.values()))
