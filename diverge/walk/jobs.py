"""Between the warehouse and the walk: what a site's walk needs, and storing what it gives."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from diverge.config import Config
from diverge.schema.bookkeeping import SITE_STATE
from diverge.schema.results import SERIES, STATE
from diverge.walk.settings import SiteSettings
from diverge.walk.walking import SiteResults, needs_periods_from, walk
from diverge.warehouse.database import Database


@dataclass(frozen=True)
class Job:
    """All that a site's walk needs, so that another process or machine can do it."""

    brief: SiteSettings
    periods: pl.DataFrame
    state: dict[str, pl.DataFrame]
    changed_from: date | None


class Jobs:
    """Prepares sites' jobs. The small tables are read once for all of them."""

    def __init__(self, database: Database, config: Config) -> None:
        self._database, self._config = database, config
        self._state = {table.name: database.read(table) for table in STATE}
        self._changed_from = dict(database.read(SITE_STATE)["site_id", "changed_from"].iter_rows())

    def of(self, site_id: str) -> Job:
        config = self._config
        brief = SiteSettings(
            site_id=site_id,
            timezone=config.timezone,
            period_minutes=config.period_minutes,
            symmetric=config.sites[site_id].symmetric,
            calibration=config.calibration_of(site_id),
        )
        state = {name: frame.filter(site_id=site_id) for name, frame in self._state.items()}
        is_fresh = all(frame.is_empty() for frame in state.values())
        changed_from = None if is_fresh else self._changed_from[site_id]
        first_day = needs_periods_from(brief, state, changed_from) or date.min
        periods = self._database.frame("periods/for_walk", site_id=site_id, first_day=first_day)
        return Job(brief, periods, state, changed_from)


def perform(job: Job) -> SiteResults:
    """Do a site's walk."""
    return walk(job.brief, job.periods, job.state, job.changed_from)


def store(database: Database, walks: dict[str, SiteResults]) -> None:
    """Store several sites' results, given by site id, in one transaction."""
    if not walks:
        return
    with database.transaction():
        for table in STATE:
            database.delete_matching(table, pl.DataFrame({"site_id": list(walks)}))
        for site_id, walked in walks.items():
            for table in SERIES:
                database.delete_from_day(table, site_id, walked.first_day or date.min)
            done: dict[str, object] = {"changed_from": None, "shortfall": walked.shortfall}
            database.update(SITE_STATE, done, site_id=site_id)
        for table in (*STATE, *SERIES):
            database.append(table, pl.concat(each.tables[table.name] for each in walks.values()))
