"""From checked lane counts to periods. The logic is in sql/periods/."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from diverge.common import timezones
from diverge.config import Config
from diverge.quality import count_checks
from diverge.quality.health import Assessment
from diverge.quality.suites import Suite
from diverge.schema.bookkeeping import PENDING_DAYS
from diverge.schema.periods import PERIODS
from diverge.schema.quality import QUALITY_CHECKS
from diverge.warehouse import site_frames
from diverge.warehouse.database import Database


@dataclass(frozen=True)
class Derived:
    """Rows for `periods` and `quality_checks`."""

    periods: pl.DataFrame
    checks: pl.DataFrame


def derive(
    database: Database,
    config: Config,
    suites: list[Suite],
    site_days: pl.DataFrame,
    found: Assessment,
) -> Derived:
    """Return the periods of these days (site_id, day, data_from, data_until). Nothing is stored."""
    minutes = config.period_minutes
    with database.using(
        site_days=site_days,
        station_roles=site_frames.station_roles(config),
        lane_roles=site_frames.lane_roles(config),
        thresholds=site_frames.thresholds(config),
        exclusions=site_frames.exclusions(config),
        faults=found.faults,
        known_lanes=found.health,
        clock=_clock(site_days, config),
    ):
        counts = database.frame("periods/site_counts", **_bounds(site_days))
        counts, checks = count_checks.validate(counts, suites, config.detectors)
        grid = database.frame("periods/grid", period_minutes=minutes)
        with database.using(site_counts=counts, grid=grid):
            database.run("periods/summed_lanes", period_minutes=minutes)
            database.run("periods/station_periods", period_minutes=minutes)
            return Derived(database.frame("periods/periods", period_minutes=minutes), checks)


def update(
    database: Database, config: Config, suites: list[Suite], site_days: pl.DataFrame
) -> None:
    """Derive these pending days, and mark their sites as due for new predictions."""
    bounds = _bounds(site_days)
    derived = derive(database, config, suites, site_days, _assessed(database, config, site_days))
    with database.transaction(), database.using(site_days=site_days):
        database.run("periods/clear_periods", **bounds)
        database.run("periods/clear_checks", suites=[suite.name for suite in suites])
        database.append(PERIODS, derived.periods)
        database.append(QUALITY_CHECKS, derived.checks)
        database.delete_matching(PENDING_DAYS, site_days.select("site_id", "day"))
        database.run("backlog/mark_changed_from")


def _assessed(database: Database, config: Config, site_days: pl.DataFrame) -> Assessment:
    """What detector health has stored on the sites' stations, as far back as these days look."""
    reach = max(config.quality_of(site_id).exit_lane_days for site_id in config.sites)
    scope = _bounds(site_days) | {"stations": sorted(config.site_stations)}
    lanes = database.frame("periods/known_lanes", days_before=reach, **scope)
    return Assessment(lanes, database.frame("periods/faults", **scope))


def _clock(site_days: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The periods of these days."""
    zone = config.timezone
    days = (
        [timezones.start_of_day(day + timedelta(later), zone) for later in (0, 1)]
        for day in site_days["day"].unique()
    )
    return pl.concat(timezones.period_grid(a, b, config.period_minutes, zone) for a, b in days)


def _bounds(site_days: pl.DataFrame) -> dict[str, object]:
    """The first and last of these days, as parameters that let DuckDB skip other days' blocks."""
    return {"first_day": site_days["day"].min(), "last_day": site_days["day"].max()}
