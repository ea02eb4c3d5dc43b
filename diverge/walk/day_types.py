"""Which days are alike. Lorries stay at home at weekends and on holidays, and lane use shows it."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from diverge.model.arrays import Floats
from diverge.schema.results import DAY_TYPES
from diverge.walk.history import History, ordinals

WORKDAY, SATURDAY, SUNDAY = DAY_TYPES
# Weekends must differ from workdays by this part of the flow for a day's flow to tell them apart.
_DISTINCT = 0.1


class DayTypes:
    def __init__(self, history: History) -> None:
        self._first = history.first_day.toordinal()
        self._days_back = history.brief.calibration.drift_baseline_days
        days = np.arange(self._first, history.last_day.toordinal() + 1)
        self._weekend = (days - 1) % 7 >= 5
        measured = history.measured
        cells = (ordinals(measured) - self._first) * 24 + measured[
            "local_time"
        ].dt.hour().to_numpy()
        flows = measured["total_vph"].to_numpy()
        self._sums = np.bincount(cells, flows, days.size * 24).reshape(-1, 24)
        self._counts = np.bincount(cells, minlength=days.size * 24).reshape(-1, 24)

    def of(self, day: date) -> str:
        """Return the day's type.

        A weekday whose hourly flows are a weekend's counts as a Sunday.
        """
        if day.weekday() >= 5:
            return SATURDAY if day.weekday() == 5 else SUNDAY
        index = day.toordinal() - self._first
        before = np.arange(max(index - self._days_back, 0), index)
        weekend = self._weekend[before]
        profiles = np.stack(
            [self._profile(rows) for rows in (np.array([index]), before[~weekend], before[weekend])]
        )
        own, work, rest = profiles[:, ~np.isnan(profiles).any(axis=0)]
        distinct = abs(work - rest).sum() > _DISTINCT * work.sum()
        return SUNDAY if distinct and abs(own - rest).sum() < abs(own - work).sum() else WORKDAY

    def _profile(self, rows: NDArray[np.int_]) -> Floats:
        counts = self._counts[rows].sum(axis=0)
        profile: Floats = self._sums[rows].sum(axis=0) / np.where(counts > 0, counts, np.nan)
        return profile
