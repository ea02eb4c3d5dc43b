"""The length of each row's interval, and its place on the grid."""

import math
from collections.abc import Iterable

import polars as pl

from diverge.config.reading import is_interval
from diverge.errors import InputError
from diverge.readers.keys import SERIES
from diverge.readers.numbers import with_fault

FIVE_MINUTES = 300
_GAPS_TO_TELL = 12  # with fewer in a day, a station takes the file's interval
_DAY = pl.col("early").dt.date().alias("utc_day")


class Spacing:
    """The interval of a table that does not state it, from the gaps between its timestamps."""

    def __init__(self, groups: Iterable[pl.DataFrame]) -> None:
        self._own: list[tuple[object, ...]] = []
        everywhere: dict[int, int] = {}
        for rows in groups:
            gap = pl.col("early").diff().dt.total_seconds().over(SERIES)
            gaps = rows.unique().sort("early").with_columns(_DAY, gap=gap).drop_nulls("gap")
            tally = gaps.group_by("station_id", "utc_day", "gap").agg(n=pl.col("early").n_unique())
            for station, day, sizes, counts in (
                tally.group_by("station_id", "utc_day").agg("gap", "n").rows()
            ):
                here = dict(zip(sizes, counts, strict=True))
                if sum(counts) >= _GAPS_TO_TELL:
                    self._own.append((station, day, _interval(here)))
                for size, count in here.items():
                    everywhere[size] = everywhere.get(size, 0) + count
        self.is_guess = not everywhere
        self._usual = _interval(everywhere) if everywhere else FIVE_MINUTES
        self._by_day = pl.DataFrame(
            self._own, {"station_id": pl.String, "utc_day": pl.Date, "own": pl.Int32}, orient="row"
        )

    def applied_to(self, rows: pl.DataFrame) -> pl.DataFrame:
        # A day with too few rows to tell takes its station's nearest day that does.
        rows = (
            rows.with_columns(_DAY)
            .sort("utc_day")
            .join_asof(
                self._by_day.sort("utc_day"),
                on="utc_day",
                by="station_id",
                strategy="nearest",
                check_sortedness=False,
            )
        )
        return rows.with_columns(seconds=pl.col("own").fill_null(self._usual)).drop("own")


def _interval(gaps: dict[int, int]) -> int:
    """The usual gap, or what divides all gaps but the odd stray one."""
    usual = min(gaps, key=lambda size: (-gaps[size], size))
    common = [size for size, count in gaps.items() if 10 * count >= gaps[usual]]
    for seconds in (math.gcd(*common), usual):
        # Stamps that jitter by a second or two have a common divisor that means nothing.
        if is_interval(seconds) and (seconds in gaps or seconds >= FIVE_MINUTES):
            return seconds
    raise InputError(
        f"its timestamps are mostly {usual:,} seconds apart, which neither divides five minutes "
        "nor is 10, 15, 20, 30 or 60 minutes. If rows are missing in between, set "
        "interval_seconds for this file under [[inputs]]."
    )


def on_grid(rows: pl.DataFrame, timezone: str, *, stamps_end: bool) -> pl.DataFrame:
    """Add `interval_start` and `local_time`. Short samples take those of their five minutes."""
    seconds = pl.col("seconds").cast(pl.Int64)
    start = pl.col("instant") - pl.duration(seconds=seconds) if stamps_end else pl.col("instant")
    floored = pl.when(seconds < FIVE_MINUTES).then(start.dt.truncate("5m")).otherwise(start)
    rows = rows.with_columns(interval_start=floored)
    starts = rows["interval_start"]
    local = starts.rle().struct["value"].dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    rows = rows.with_columns(local_time=local.gather(starts.rle_id()))
    step = seconds.clip(FIVE_MINUTES)
    reason = pl.format("its time is not on the grid of its {}-minute intervals", step // 60)
    return with_fault(rows, pl.col("local_time").to_physical() % (step * 1_000_000) != 0, reason)
