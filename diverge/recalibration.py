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


def prepare(database: Database, config: Config, site_id: str) -> Job:
    brief = walk.Brief(
        site_id=site_id,
        timezone=config.timezone,
        period_minutes=config.period_minutes,
        symmetric=config.sites[site_id].symmetric,
        calibration=config.calibration_of(site_id),
    )
    state = {table.name: database.read(table, site_id=site_id) for table in walk.STATE}
    is_fresh = all(frame.is_empty() for frame in state.values())
    changed_from = (
        None if is_fresh else database.read(SITE_STATE, site_id=site_id)["changed_from"][0]
    )
    first_day = walk.needs_periods_from(brief, state, changed_from) or date.min
    periods = database.frame("periods/for_walk", site_id=site_id, first_day=first_day)
    return Job(brief, periods, state, changed_from)


def perform(job: Job) -> walk.Walked:
    return walk.walk(job.brief, job.periods, job.state, job.changed_from)


def store(database: Database, site_id: str, walked: walk.Walked) -> None:
    with database.transaction():
        for table in walk.STATE:
            database.delete(table, site_id=site_id)
        for table in walk.SERIES:
            database.delete_from_day(table, site_id, walked.first_day or date.min)
        for table in (*walk.STATE, *walk.SERIES):
            database.append(table, walked.tables[table.name])
        database.run("backlog/finish_walk", site_id=site_id, shortfall=walked.shortfall)
