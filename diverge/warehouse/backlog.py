"""The work that is left to do, kept in tables so that a run that dies is resumed by the next.

Each step takes its work from a table, and hands it on in the transaction that stores its results:

    changed_days → detector health → pending_days → periods → site_state.changed_from → walk
"""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from uuid import uuid4

import polars as pl

from diverge.common import digests, timezones
from diverge.config import Config
from diverge.schema.bookkeeping import PENDING_DAYS, SITE_STATE
from diverge.schema.periods import BY_DAY, QUEUES
from diverge.schema.results import SERIES, STATE
from diverge.warehouse import fingerprints, site_frames
from diverge.warehouse.database import Database

# A batch is a transaction, and bounds memory: a district's day of stations, or half that of sites.
STATION_DAYS_PER_BATCH = 4000
SITE_DAYS_PER_BATCH = 200


def apply_config(database: Database, config: Config, suites: Sequence[object]) -> None:
    """Forget whatever was derived under other settings."""
    with database.transaction():
        _apply_detector_settings(database, config)
        _apply_sites(database, config, suites)


def changed_station_days(database: Database) -> list[pl.DataFrame]:
    """Return batches of the stations' days whose counts have changed."""
    return list(
        database.query(
            "select distinct station_id, day from changed_days order by day, station_id"
        ).iter_slices(STATION_DAYS_PER_BATCH)
    )


def pass_to_sites(database: Database, config: Config, station_days: pl.DataFrame) -> None:
    """Mark as pending the sites' days whose periods depend on these stations' days."""
    if config.sites:
        sites = {
            "station_roles": site_frames.station_roles(config),
            "thresholds": site_frames.thresholds(config),
        }
        with database.using(station_days=station_days, **sites):
            _add_pending(database, database.frame("backlog/dependent_days"))
    # Any new value tells publishing that the counts are not those of the latest release.
    fingerprints.store(database, "counts", {"": uuid4().hex})


def pending_site_days(database: Database, config: Config) -> list[pl.DataFrame]:
    """Batches of the sites' days to derive, once each site's span has been brought up to date."""
    with database.transaction():
        with database.using(station_roles=site_frames.station_roles(config)):
            spans = database.frame("backlog/spans")
        _add_pending(database, _moved_days(spans, database.read(SITE_STATE), config.timezone))
        with database.using(spans=spans):
            database.run("backlog/store_spans")
    return list(database.frame("backlog/pending_days").iter_slices(SITE_DAYS_PER_BATCH))


def current_sites(database: Database, config: Config, suites: Sequence[object]) -> list[str]:
    """Return the sites whose stored periods follow from the counts and the config as they are."""
    has_work = database.execute(
        "from (select day from changed_days union all select day from pending_days) limit 1"
    )
    if has_work or fingerprints.stored(database, "health") != _health_digests(config):
        return []
    stored = fingerprints.stored(database, "periods")
    return [i for i in config.sites if stored.get(i) == _periods_digest(config, i, suites)]


def rederive(database: Database, site_ids: Iterable[str]) -> None:
    """Have the next run derive these sites afresh from their counts."""
    spoiled = dict.fromkeys(site_ids, "")
    fingerprints.store(database, "periods", fingerprints.stored(database, "periods") | spoiled)


def sites_to_walk(database: Database) -> list[str]:
    """Return the sites whose periods are newer than their predictions."""
    return database.read(SITE_STATE).drop_nulls("changed_from")["site_id"].to_list()


def _health_digests(config: Config) -> dict[str, str]:
    return {
        "timezone": timezones.rules_digest(config.timezone),
        "detectors": digests.digest(config.detectors.model_dump()),
    }


def _apply_detector_settings(database: Database, config: Config) -> None:
    new = _health_digests(config)
    if fingerprints.stored(database, "health") == new:
        return
    database.execute(
        "insert into changed_days select distinct station_id, day from detector_health"
    )
    fingerprints.store(database, "health", new)


def _apply_sites(database: Database, config: Config, suites: Sequence[object]) -> None:
    old_periods, old_walks = (fingerprints.stored(database, work) for work in ("periods", "walk"))
    periods = {site_id: _periods_digest(config, site_id, suites) for site_id in config.sites}
    walks = {
        site_id: digests.digest(
            site.symmetric, config.calibration_of(site_id).model_dump(), config.holidays
        )
        for site_id, site in config.sites.items()
    }
    if (periods, walks) == (old_periods, old_walks):
        return
    for site_id in old_periods:
        if periods.get(site_id) != old_periods[site_id]:
            for table in (*BY_DAY, QUEUES, PENDING_DAYS, SITE_STATE, *STATE, *SERIES):
                database.delete(table, site_id=site_id)
            database.execute(
                "delete from quality_checks where subject = $site_id and suite not like 'release%'",
                site_id=site_id,
            )
        elif walks[site_id] != old_walks.get(site_id):
            for table in (*STATE, *SERIES):
                database.delete(table, site_id=site_id)
            database.update(
                SITE_STATE, {"changed_from": date.min, "shortfall": None}, site_id=site_id
            )
    fresh = [{"site_id": key} for key in periods if periods[key] != old_periods.get(key)]
    database.append(SITE_STATE, pl.DataFrame(fresh, SITE_STATE.polars_schema()))
    fingerprints.store(database, "periods", periods)
    fingerprints.store(database, "walk", walks)


def _periods_digest(config: Config, site_id: str, suites: Sequence[object]) -> str:
    site = config.sites[site_id]
    return digests.digest(
        config.timezone,
        timezones.rules_digest(config.timezone),
        config.period_minutes,
        site.model_dump(exclude={"name", "simulated", "symmetric", "calibration", "quality"}),
        config.lane_capacity_vph,
        config.traffic.model_dump(),
        config.quality_of(site_id).model_dump(),
        [rule.model_dump() for rule in config.exclusions_of(site_id)],
        suites,
    )


def _moved_days(spans: pl.DataFrame, before: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """The sites' days that an end of their span has moved across: gaps need periods too."""
    both = spans.join(before, on="site_id", suffix="_before")
    ends = [
        (pl.col("data_from"), pl.coalesce("data_from_before", "data_until")),
        (pl.coalesce("data_until", "data_from_before"), pl.col("data_until_before")),
    ]
    moves = pl.concat(
        both.filter(one != other).select(
            "site_id",
            first=pl.min_horizontal(one, other),
            last=pl.max_horizontal(one, other) - timedelta(seconds=1),
        )
        for one, other in ends
    )
    first, last = (timezones.local_times(moves[n], timezone).dt.date() for n in ("first", "last"))
    return moves.select("site_id", day=pl.date_ranges(first, last)).explode("day")


def _add_pending(database: Database, site_days: pl.DataFrame) -> None:
    with database.using(due=site_days):
        database.execute(
            "insert into pending_days select site_id, day from due except from pending_days"
        )
