"""One pass over a file: its rows become batches of lane counts and of rows set aside."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from diverge.config.reading import DateOrder
from diverge.errors import InputError
from diverge.readers import counts, intervals, keys
from diverge.readers.checking import LOST_HOUR, Checker
from diverge.readers.layout import Layout
from diverge.readers.numbers import with_fault
from diverge.readers.options import Options
from diverge.readers.table import Chunk, Table

_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class Batch:
    counts: pl.DataFrame | None = None  # the columns of `lane_counts`
    set_aside: pl.DataFrame | None = None  # `line`, `reason` and `text`


@dataclass(frozen=True)
class Hindsight:
    """What an earlier pass found out too late."""

    regroup: bool = False
    order: DateOrder | None = None
    percent: bool | None = None


class ReadAgain(Exception):
    """Discard the batches so far, and start again with this hindsight."""

    def __init__(self, hindsight: Hindsight) -> None:
        self.hindsight = hindsight


@dataclass
class Account:
    """What became of a file's rows. Complete once its last batch has been taken."""

    format: str | None = None
    accepted: int = 0
    set_aside: int = 0
    other_stations: int = 0
    used_fallback: bool = False
    notices: list[str] = field(default_factory=list)


class Pass:
    def __init__(
        self, table: Table, layout: Layout, options: Options, hindsight: Hindsight, account: Account
    ) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._hindsight, self._account = hindsight, account
        self._checker = Checker(layout, options, hindsight.order, hindsight.percent)
        self._malformed = self._conflicting = 0
        self._example = self._conflict_example = ""

    def batches(self, scratch: Path) -> Iterator[Batch]:
        if self._hindsight.regroup or not isinstance(self._layout.seconds, int):
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                yield from self._regrouped(keys.Regrouped(Path(folder)))
        else:
            yield from self._streamed()
        self._refuse_if_mostly_wrong()
        self._note()

    def _streamed(self) -> Iterator[Batch]:
        rising = keys.Rising()
        held: list[pl.DataFrame] = []
        for chunk, rows in self._checked():
            rows = self._placed(rows.with_columns(instant="early"))
            if rows["fault"].count():
                yield self._set_aside(rows.drop_nulls("fault").join(chunk.texts(), on="line"))
                rows = rows.filter(pl.col("fault").is_null())
            if not rising.holds_for(rows):
                raise ReadAgain(replace(self._hindsight, regroup=True))
            finished, unfinished = counts.split_unfinished(
                pl.concat([*held, rows], how="diagonal_relaxed")
            )
            held = [unfinished] if unfinished.height else []
            yield from self._accepted(finished)
        for rows in held:
            yield from self._accepted(rows)

    def _regrouped(self, spill: keys.Regrouped) -> Iterator[Batch]:
        values = [number.name for number in self._layout.numbers]
        for chunk, rows in self._checked():
            # One type and order for every part, however each was parsed.
            rows = rows.join(chunk.texts(), on="line").cast(dict.fromkeys(values, pl.Float64))
            rows = rows.select(sorted(rows.columns))
            yield self._set_aside(rows.drop_nulls("fault"))
            spill.add(rows.filter(pl.col("fault").is_null()))
        spacing = None
        if self._layout.seconds is None:
            spacing = intervals.Spacing(spill.groups(*keys.SERIES, "early"))
        for rows in spill.groups():
            rows = spacing.applied_to(rows) if spacing else rows
            rows = self._placed(keys.settled(rows, values))
            if not isinstance(self._layout.seconds, int):
                rows = _without_overlaps(rows)
            yield self._set_aside(rows.drop_nulls("fault"))
            yield from self._accepted(rows.filter(pl.col("fault").is_null()))
        if spacing and self._account.accepted:
            self._account.notices += spacing.notices()

    def _checked(self) -> Iterator[tuple[Chunk, pl.DataFrame]]:
        checker = self._checker
        is_other = None if self._options.stations is None else checker.is_other
        for chunk in self._table.chunks(self._layout, is_other):
            self._account.other_stations += chunk.other_stations
            if chunk.frame.height:
                rows, others = checker.check(chunk)
                self._account.other_stations += others
                if rows.height:
                    yield chunk, rows
        order = checker.clock.better_order()
        if order and not self._hindsight.order:
            raise ReadAgain(replace(self._hindsight, order=order))
        if checker.looks_like_percent and not checker.percent:
            raise ReadAgain(replace(self._hindsight, percent=True))

    def _placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        return intervals.on_grid(rows, self._options.timezone, stamps_end=self._layout.stamps_end)

    def _accepted(self, rows: pl.DataFrame) -> Iterator[Batch]:
        if rows.height:
            self._account.accepted += rows.height
            yield Batch(counts=counts.lane_counts(rows, self._layout.lanes))

    def _set_aside(self, rows: pl.DataFrame) -> Batch:
        if rows.is_empty():
            return Batch()
        text = pl.col("text").str.slice(0, _LONGEST_TEXT)
        rows = rows.select("line", reason="fault", text=text).sort("line")
        self._account.set_aside += rows.height
        conflicting = rows.filter(reason=keys.CONFLICT)
        malformed = rows.filter(~pl.col("reason").is_in([keys.CONFLICT, keys.REPEAT, LOST_HOUR]))
        self._conflicting += conflicting.height
        self._malformed += malformed.height
        self._example = self._example or _example(malformed)
        self._conflict_example = self._conflict_example or _example(conflicting)
        return Batch(set_aside=rows)

    def _refuse_if_mostly_wrong(self) -> None:
        account, limits = self._account, self._options.limits
        judged = account.accepted + account.set_aside
        if not judged + account.other_stations:
            raise InputError("it has a header but no rows. Export it again.")
        # Where other stations were skipped, a few stray lines may be all that was judged.
        is_many = self._malformed > limits.malformed_rows or (
            2 * self._malformed > judged + account.other_stations
        )
        if is_many and self._malformed > limits.malformed_share * judged:
            raise InputError(
                f"{self._malformed:,} of {judged:,} rows are malformed, such as {self._example}. "
                f"{_mend(self._example)}"
            )
        # Rows that the file does not tell apart conflict, or by chance repeat.
        is_many = self._conflicting > max(limits.malformed_rows, limits.malformed_share * judged)
        if is_many and 2 * account.set_aside > judged:
            raise InputError(
                f"{self._conflicting:,} of {judged:,} rows conflict, such as "
                f"{self._conflict_example}. If a column tells them apart, name it as the lane "
                "under [[inputs]]; if the timestamps have lost their seconds, set interval_seconds."
            )

    def _note(self) -> None:
        checker, notices = self._checker, self._account.notices
        self._account.used_fallback = checker.clock.used_fallback
        notices += [*self._layout.notices, *checker.clock.notices()]
        if self._hindsight.percent:
            notices.append("occupancy was read as percent, since most of its values are over 1")
        if self._table.guessed_encoding and checker.has_foreign_ids:
            notices.append(
                "station ids were read as Windows-1252; if they look wrong, set encoding under "
                "[[inputs]]"
            )
        if checker.unmapped:
            notices.append(
                f"detectors that the map lacks ({len(checker.unmapped):,}, such as "
                f"{min(checker.unmapped)}) count as stations of their own"
            )


def _without_overlaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of different lengths can overlap without sharing a key."""
    if rows["seconds"].n_unique() == 1:
        return rows
    start = pl.col("interval_start")
    end = start + pl.duration(seconds=pl.col("seconds").clip(intervals.FIVE_MINUTES))
    span = [*keys.SERIES, "interval_start", "seconds"]
    overlaps = (start < end.cum_max().shift()) | (end > start.shift(-1))
    spans = rows.filter(pl.col("fault").is_null()).select(span).unique().sort(span)
    rows = rows.join(spans.with_columns(overlaps=overlaps.over(keys.SERIES)), on=span, how="left")
    return with_fault(rows, pl.col("overlaps"), keys.CONFLICT)


def _example(rows: pl.DataFrame) -> str:
    return "line {}: {}".format(*rows.row(0)) if rows.height else ""


def _mend(example: str) -> str:
    settings = {
        ": -": "missing",
        "no number": "missing",
        "occupancy is not": "occupancy_unit",
        "no date": "date_order",
        "grid": "interval_seconds",
    }
    setting = next((name for sign, name in settings.items() if sign in example), None)
    other = f", or see whether {setting} under [[inputs]] settles it" if setting else ""
    return f"Mend the file or export it again{other}."
