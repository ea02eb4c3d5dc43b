"""Which file's count stands where several cover the same lane and time: the later file's."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from diverge.database import Database
from diverge.schema.counts import CHANGED_DAYS, FILE_DAYS

_LONGEST_INTERVAL_SECONDS = 3600
_STATIONS_AT_ONCE = 500  # bounds the memory that judging takes


def days_of(database: Database, file_id: int | None) -> pl.DataFrame:
    return database.read(FILE_DAYS, file_id=file_id)


def count_days(database: Database, file_id: int) -> pl.DataFrame:
    """Fill in `file_days` for those of a file's days that it lacks."""
    database.run("ingest/count_days", file_id=file_id)
    return days_of(database, file_id)


def withdraw(database: Database, file_id: int, successor: int | None = None) -> pl.DataFrame:
    """Drop a file's counts: all, or those that its next version stands for. Returns their days."""
    days, since = days_of(database, file_id), 0.0
    if successor is not None and days.height:
        ((old_day, _, old_end, _),) = database.rows("ingest/extent", file_id=file_id, other_id=None)
        ((new_day, new_start, _, shares_a_station),) = database.rows(
            "ingest/extent", file_id=successor, other_id=file_id
        )
        if not shares_a_station:
            return days.clear()
        days = days.join(days_of(database, successor), on="day", how="semi")
        # A rolling export starts in mid-day, where the last one stopped. What came before stays.
        if old_day < new_day or old_end <= new_start:
            since = new_start
    if days.height:
        dates: list[date] = days["day"].unique().to_list()
        for table in ("lane_counts", "superseded_counts"):
            database.run(f"ingest/drop_{table}", file_id=file_id, days=dates, since=since)
        database.run("ingest/drop_days", file_id=file_id, days=dates)
        count_days(database, file_id)
    return days


def settle(database: Database, changes: Sequence[pl.DataFrame]) -> set[int]:
    """Judge again wherever these rows of `file_days` came, went or changed their place in order.

    Returns the files that were involved.
    """
    touched = pl.concat([FILE_DAYS.polars_schema().to_frame(), *changes])
    if touched.is_empty():
        return set()
    with database.using(touched=touched):
        contested = database.frame(
            "ingest/contested", first_day=touched["day"].min(), last_day=touched["day"].max()
        )
    group = pl.col("station_id").rank("dense") // _STATIONS_AT_ONCE
    for _, part in contested.group_by("day", group.alias("group")):
        _judge(database, part)
    changed = [days.select(CHANGED_DAYS.column_names) for days in (touched, contested)]
    database.append(CHANGED_DAYS, pl.concat(changed).unique())
    return set(contested["file_id"])


def _judge(database: Database, contested: pl.DataFrame) -> None:
    since, until = contested.select(
        pl.col("first_start").min().dt.epoch("s") - _LONGEST_INTERVAL_SECONDS,
        pl.col("last_end").max().dt.epoch("s"),
    ).row(0)
    with database.using(contested=contested):
        database.run("ingest/judge", since=since, until=until)
    for step in ("keep_losers", "drop_losers", "restore_winners", "drop_winners"):
        database.run(f"ingest/{step}", since=since, until=until)
    database.run("ingest/count_verdicts")
    database.run("ingest/drop_verdicts")
