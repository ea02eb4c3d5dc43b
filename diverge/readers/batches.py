"""One pass over a file: its rows become batches of lane counts and of rows set aside."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from diverge.config.reading import DateOrder
from diverge.readers import counts, intervals, keys
from diverge.readers.checking import Checker
from diverge.readers.doubts import Doubts
from diverge.readers.layout import Layout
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
    has_doubtful_interval: bool = False  # told from only a few timestamps
    notices: list[str] = field(default_factory=list)


class Pass:
    def __init__(
        self, table: Table, layout: Layout, options: Options, hindsight: Hindsight, account: Account
    ) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._hindsight, self._account = hindsight, account
        self._checker = Checker(layout, options, hindsight.order, hindsight.percent)
        self._doubts = Doubts(table, layout, options)

    def batches(self, scratch: Path) -> Iterator[Batch]:
        if self._hindsight.regroup or not isinstance(self._layout.seconds, int):
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                yield from self._regrouped(keys.Regrouped(Path(folder)))
        else:
            yield from self._streamed()
        account = self._account
        self._doubts.refuse_if_any(account.accepted, account.set_aside, account.other_stations)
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
                rows = intervals.without_overlaps(rows)
            yield self._set_aside(rows.drop_nulls("fault"))
            yield from self._accepted(rows.filter(pl.col("fault").is_null()))
        if spacing and self._account.accepted:
            self._account.notices += spacing.notices()
            self._account.has_doubtful_interval = spacing.is_doubtful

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
            found = counts.lane_counts(rows, self._layout.lanes)
            self._doubts.see_counts(found)
            yield Batch(counts=found.with_columns(pl.col("coverage").clip(0, 1)))

    def _set_aside(self, rows: pl.DataFrame) -> Batch:
        if rows.is_empty():
            return Batch()
        text = pl.col("text").str.slice(0, _LONGEST_TEXT)
        rows = rows.select("line", reason="fault", text=text).sort("line")
        self._account.set_aside += rows.height
        self._doubts.see_set_aside(rows)
        return Batch(set_aside=rows)

    def _note(self) -> None:
        checker, notices = self._checker, self._account.notices
        self._account.used_fallback = checker.clock.used_fallback
        notices += [*self._layout.notices, *checker.clock.notices(), *self._doubts.notices()]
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
