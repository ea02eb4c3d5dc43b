"""Time of day and kind of day, as terms that a fit can give offsets to."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from diverge.errors import ModelError
from diverge.model.arrays import Flags, Floats

KNOTS = 24  # offsets a day, joined by straight lines
TERMS = 2 * KNOTS  # for workdays, then for rest days
# The prior's standard deviation for an offset, in logits, once a kind of day has been seen often.
_OFFSET_SD = 0.15


@dataclass(frozen=True)
class Clock:
    """Each period's local day (counted from 1970), minute of that day, and kind of day."""

    day: NDArray[np.int64]
    minute: NDArray[np.int64]
    is_rest: Flags

    @classmethod
    def of(cls, local_time: pl.Series, holidays: Collection[date] = ()) -> Self:
        """Saturdays, Sundays and the holidays are rest days."""
        if local_time.dtype != pl.Datetime or local_time.has_nulls():
            raise ModelError("local_time must be a column of dates with times, and no nulls.")
        minutes = local_time.dt.replace_time_zone(None).dt.epoch("s").to_numpy() // 60
        day, minute = np.divmod(minutes, 24 * 60)
        listed = [(holiday - date(1970, 1, 1)).days for holiday in holidays]
        return cls(day, minute, ((day + 3) % 7 >= 5) | np.isin(day, listed))

    def __getitem__(self, rows: slice | Flags | NDArray[np.intp]) -> Self:
        return type(self)(self.day[rows], self.minute[rows], self.is_rest[rows])

    def terms(self) -> Floats:
        """Each period's weight on each offset: a row per period."""
        before, after, part = self._between()
        terms = np.zeros((len(self.day), TERMS))
        rows = np.arange(len(self.day))
        terms[rows, before], terms[rows, after] = 1 - part, part
        return terms

    def offsets(self, values: Floats) -> Floats:
        """Each period's offset, from `values` whose last axis has one for each term."""
        before, after, part = self._between()
        offsets: Floats = values[..., before] * (1 - part) + values[..., after] * part
        return offsets

    def prior_precision(self) -> Floats | None:
        """How firmly each offset is held to 0, or None where the days are too few for any.

        One day cannot tell the clock from the flow, which follows it, so the offsets are let go
        only as a kind of day is seen again and again.
        """
        days = [len(np.unique(self.day[self.is_rest == rest])) for rest in (False, True)]
        if max(days) < 2:
            return None
        freedom = np.maximum(np.array(days) - 0.9, 0.01) / (np.array(days) + 1)
        precision: Floats = np.repeat(1 / (_OFFSET_SD**2 * freedom), KNOTS)
        return precision

    def _between(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        knot, rest = np.divmod(self.minute * KNOTS, 24 * 60)
        first = self.is_rest * KNOTS
        return first + knot, first + (knot + 1) % KNOTS, rest / (24 * 60)
