"""Signs, gathered over a whole file, that it is not what it was taken for."""

import re
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from diverge.errors import InputError
from diverge.readers.cleaning.duplicates import CONFLICT, REPEAT
from diverge.readers.cleaning.intervals import FIVE_MINUTES
from diverge.readers.cleaning.row_checks import LOST_HOUR
from diverge.readers.column_map import ColumnMap
from diverge.readers.containers.raw_table import RawTable, plain_name
from diverge.readers.options import ReadOptions

_OVERFULL = 1.25  # jitter can push one more sample into an interval, but not a quarter more
_TOTAL_TOLERANCE = 0.02
_INTERVALS_TO_TELL = 12
_ROWS_TO_SEARCH = 1000
_SETTING_BY_SIGN = {
    ": -": "missing",
    "no number": "missing",
    "occupancy is not": "occupancy_unit",
    "\ufffd": "encoding",
    "no date": "date_order",
    "grid": "interval_seconds",
}


@dataclass
class _Tally:
    rows: int = 0
    example: str = ""

    def add(self, rows: pl.DataFrame) -> None:
        if rows.height and not self.rows:
            self.example = "line {}: {}".format(*rows.row(0))
        self.rows += rows.height


class FileChecks:
    """Gathers evidence from a file's rows, and at its end refuses it or gives notices."""

    def __init__(self, table: RawTable, columns: ColumnMap, options: ReadOptions) -> None:
        self._limits = options.limits
        self._seconds = columns.seconds if isinstance(columns.seconds, int) else FIVE_MINUTES
        headers = (row.names for row in table.head if row.line == columns.first_line - 1)
        names = next(headers, [])
        self._places = {
            name: index
            for index, name in enumerate(names)
            if name and not name.isdigit() and names.count(name) == 1
        }
        self._names_lanes = columns.lane is not None
        self._beside_lanes = self._off_their_sum = 0.0  # vehicles in lane 0
        self._malformed, self._conflicting = _Tally(), _Tally()
        self._counts = self._overfull = 0
        self._best_coverage = 0.0
        self._starts: set[datetime] = set()

    def see_set_aside(self, rows: pl.DataFrame) -> None:
        malformed = rows.filter(~pl.col("reason").is_in([CONFLICT, REPEAT, LOST_HOUR]))
        self._malformed.add(malformed)
        self._conflicting.add(rows.filter(reason=CONFLICT))
        for line, text in malformed.head(_ROWS_TO_SEARCH)["line", "text"].rows():
            names = enumerate(map(plain_name, re.split(r"[,;\t|]", text)))
            known = [(at, self._places[name]) for at, name in names if name in self._places]
            if len(known) > 2 and any(here != there for here, there in known):
                raise InputError(
                    f"line {line} is a second header, with its columns in another order. "
                    "Split the file there."
                )

    def see_counts(self, counts: pl.DataFrame) -> None:
        if self._seconds < FIVE_MINUTES and counts.height:
            coverage = counts["coverage"].to_numpy()
            self._counts += counts.height
            self._overfull += int((coverage > _OVERFULL).sum())
            self._best_coverage = max(self._best_coverage, coverage.max())
            if len(self._starts) < _INTERVALS_TO_TELL:
                self._starts.update(counts["interval_start"].unique())
        if self._names_lanes and (counts["lane"] == 0).any():
            self._compare_totals(counts)

    def notices(self) -> list[str]:
        if self._off_their_sum <= _TOTAL_TOLERANCE * self._beside_lanes:
            return []
        return [
            "lane 0 is stored as a station's total, yet it is not the sum of the other lanes; "
            "if lanes are numbered from 0, set first_lane = 0 under [[inputs]]"
        ]

    def refuse_if_any(self, accepted: int, set_aside: int, other_stations: int) -> None:
        limits, malformed, conflicting = self._limits, self._malformed, self._conflicting
        judged = accepted + set_aside
        allowed = limits.malformed_share * judged
        if not judged + other_stations:
            raise InputError("it has a header but no rows. Export it again.")
        # Where other stations were skipped, a few stray lines may be all that was judged.
        is_most = 2 * malformed.rows > judged + other_stations
        if malformed.rows > allowed and (malformed.rows > limits.malformed_rows or is_most):
            signs = (name for sign, name in _SETTING_BY_SIGN.items() if sign in malformed.example)
            setting = next(signs, None)
            other = f", or see whether {setting} under [[inputs]] settles it" if setting else ""
            raise InputError(
                f"{malformed.rows:,} of {judged:,} rows are malformed, such as "
                f"{malformed.example}. Mend the file or export it again{other}."
            )
        # Rows that the file does not tell apart conflict, or by chance repeat.
        if conflicting.rows > max(limits.malformed_rows, allowed) and 2 * set_aside > judged:
            raise InputError(
                f"{conflicting.rows:,} of {judged:,} rows conflict, such as {conflicting.example}. "
                "If a column tells them apart, name it as columns.lane under [[inputs]]; if the "
                "timestamps have lost their seconds, set interval_seconds there."
            )
        are_single = round(self._best_coverage * FIVE_MINUTES) == self._seconds
        if 2 * self._overfull > self._counts or (
            are_single and len(self._starts) >= _INTERVALS_TO_TELL
        ):
            raise InputError(
                f"its rows should be {self._seconds}-second samples, but its timestamps are "
                f"{'further apart' if are_single else 'closer together'}. Export it as it was "
                "recorded; for a long table, mend interval_seconds under [[inputs]]."
            )

    def _compare_totals(self, counts: pl.DataFrame) -> None:
        vehicles, is_total = pl.col("vehicles"), pl.col("lane") == 0
        both = (
            counts.group_by("station_id", "interval_start")
            .agg(
                total=(vehicles * is_total).sum(),
                lanes=(vehicles * ~is_total).sum(),
                has_both=is_total.any() & ~is_total.all(),
            )
            .filter("has_both")
        )
        self._beside_lanes += float(both["total"].sum())
        self._off_their_sum += float((both["total"] - both["lanes"]).abs().sum())
