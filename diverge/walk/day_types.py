"""Which days are alike. Lorries stay at home at weekends and on holidays, and lane use shows it."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from diverge.model.arrays import Floats
from diverge.model.clock import Clock
from diverge.schema.results import DAY_TYPES

WORKDAY, SATURDAY, SUNDAY = DAY_TYPES
# Flows between a workday's and a weekend's: some stay at home, while the weekday's rules hold.
HALF_HOLIDAY = "half_holiday"
REST_DAYS = (SATURDAY, SUNDAY)
_CLEARLY = 1.5
# Weekends must differ from workdays by this part of the flow for a day's flow to tell them apart.
_DISTINCT = 0.1


def calendar_type(day: date, holidays: Collection[date] = ()) -> str:
    """A day's type by the calendar. A listed holiday is a Sunday."""
    if day in holidays or day.weekday() == 6:
        return SUNDAY
    return SATURDAY if day.weekday() == 5 else WORKDAY


class DayTypes:
    """Tells holidays from the hourly flows of consecutive days."""

    def __init__(self, days: Sequence[date], clock: Clock, flows: Floats, days_back: int) -> None:
        self._first, self._days_back = days[0], days_back
        self._weekend = np.array([day.weekday() >= 5 for day in days])
        cells = (clock.day - (days[0] - date(1970, 1, 1)).days) * 24 + clock.minute // 60
        self._sums = np.bincount(cells, flows, len(days) * 24).reshape(-1, 24)
        self._counts = np.bincount(cells, minlength=len(days) * 24).reshape(-1, 24)

    def of_weekday(self, day: date, known_until: date | None = None) -> str:
        """Return a weekday's type: a holiday if its flows are nearer to the weekends'.

        It is compared with the days before it, or with those up to `known_until`.
        """
        index = (day - self._first).days
        if not self._counts[index].any():
            return WORKDAY
        last = (known_until - self._first).days if known_until else index
        before = np.arange(max(last - self._days_back, 0), last + 1)
        before = before[before != index]
        weekend = self._weekend[before]
        profiles = np.stack(
            [self._profile(rows) for rows in (np.array([index]), before[~weekend], before[weekend])]
        )
        own, work, rest = profiles[:, ~np.isnan(profiles).any(axis=0)]
        from_rest, from_work = abs(own - rest).sum(), abs(own - work).sum()
        if abs(work - rest).sum() <= _DISTINCT * work.sum() or from_rest >= from_work:
            return WORKDAY
        return SUNDAY if _CLEARLY * from_rest < from_work else HALF_HOLIDAY

    def _profile(self, rows: NDArray[np.int_]) -> Floats:
        counts = self._counts[rows].sum(axis=0)
        profile: Floats = self._sums[rows].sum(axis=0) / np.where(counts > 0, counts, np.nan)
        return profile
