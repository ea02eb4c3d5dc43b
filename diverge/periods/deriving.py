"""From checked lane counts to periods, their lanes and their days. The logic is in sql/periods/."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from diverge.common import timezones
from diverge.config import Config
from diverge.quality import count_checks
from diverge.quality.health import Assessment
from diverge.quality.suites import Suite
from diverge.schema.bookkeeping import PENDING_DAYS
from diverge.schema.periods import LANE_PERIODS, PERIODS, SITE_DAYS, STATION_SPEEDS
from diverge.schema.quality import QUALITY_CHECKS
from diverge.warehouse import site_frames
from diverge.warehouse.database import Database

# Each statement makes a temporary table, which later ones read.
_STEPS = ("grid", "summed_lanes", "station_periods", "periods", "lane_periods")


@dataclass(frozen=True)
class Derived:
    """Rows for `periods`, `quality_checks`, `lane_periods`, `site_days` and `station_speeds`."""

    periods: pl.DataFrame
    checks: pl.DataFrame
    lanes: pl.DataFrame
    days: pl.DataFrame
    speeds: pl.DataFrame


def derive(
    database: Database,
    config: Config,
    suites: list[Suite],
    site_days: pl.DataFrame,
    found: Assessment,
    *,
    quick: bool = False,
) -> Derived:
    """Return the periods of these days (site_id, day, data_from, data_until). Nothing is stored.

    `quick` is that of `count_checks.validate`.
    """
    parts = [
        _derive(database, config, suites, days, found, quick)
        for days in site_frames.by_layout(config, site_days)
    ]
    return Derived(*map(pl.concat, zip(*parts, strict=True)))


def update(
    database: Database, config: Config, suites: list[Suite], site_days: pl.DataFrame
) -> None:
    """Derive these pending days, and mark their sites as due for new predictions."""
    derived = derive(database, config, suites, site_days, _assessed(database, config, site_days))
    with database.transaction(), database.using(derived_days=site_days):
        for table, rows in (
            (PERIODS, derived.periods),
            (LANE_PERIODS, derived.lanes),
            (SITE_DAYS, derived.days),
            (STATION_SPEEDS, derived.speeds),
        ):
            database.delete_days(table, site_days)
            database.append(table, rows)
        database.run("periods/clear_checks", suites=[suite.name for suite in suites])
        database.append(QUALITY_CHECKS, derived.checks)
        database.delete_matching(PENDING_DAYS, site_days.select("site_id", "day"))
        database.run("backlog/mark_changed_from")


def _derive(
    database: Database,
    config: Config,
    suites: list[Suite],
    site_days: pl.DataFrame,
    found: Assessment,
    quick: bool,
) -> tuple[pl.DataFrame, ...]:
    """Derive days in which each site has one layout, that from `first_day`."""
    minutes, site_ids = config.period_minutes, site_days["site_id"].unique()

    def of_layout(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.join(site_days, on=["site_id", "first_day"], how="semi")

    with database.using(
        derived_days=site_days.drop("first_day"),
        station_roles=of_layout(site_frames.station_roles(config, site_ids)),
        lane_roles=of_layout(site_frames.lane_roles(config, site_ids)),
        thresholds=of_layout(site_frames.thresholds(config, site_ids)),
        exclusions=site_frames.exclusions(config, site_ids),
        faults=found.faults,
        known_lanes=found.health,
        clock=_clock(site_days, config),
    ):
        counts = database.frame("periods/site_counts", **_bounds(site_days))
        counts, checks = count_checks.validate(counts, suites, config.detectors, quick=quick)
        with database.using(site_counts=counts):
            for step in _STEPS:
                database.run(f"periods/{step}", period_minutes=minutes)
            return (
                database.query("from derived_periods order by site_id, period_start"),
                checks,
                database.query("from derived_lanes order by site_id, period_start, lane"),
                database.frame("periods/site_days", period_minutes=minutes),
                database.frame("periods/station_speeds"),
            )


def _assessed(database: Database, config: Config, site_days: pl.DataFrame) -> Assessment:
    """What detector health has stored on the sites' stations, as far back as these days look."""
    site_ids = site_days["site_id"].unique()
    reach = max(config.quality_of(site_id).exit_lane_days for site_id in site_ids)
    stations = site_frames.station_roles(config, site_ids)
    with database.using(station_roles=stations):
        lanes = database.frame("periods/known_lanes", days_before=reach, **_bounds(site_days))
        return Assessment(lanes, database.frame("periods/faults", **_bounds(site_days)))


def _clock(site_days: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The periods of these days."""
    zone, days = config.timezone, site_days["day"].unique().sort()
    ends = (
        timezones.start_of_day(days[0], zone),
        timezones.start_of_day(days[-1] + timedelta(1), zone),
    )
    grid = timezones.period_grid(*ends, config.period_minutes, zone)
    return grid.filter(pl.col("local_time").dt.date().is_in(days.implode()))


def _bounds(site_days: pl.DataFrame) -> dict[str, object]:
    """The first and last of these days, as parameters that let DuckDB skip other days' blocks."""
    return {"first_day": site_days["day"].min(), "last_day": site_days["day"].max()}
