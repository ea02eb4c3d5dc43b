"""A site's periods, indexed by local day."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from diverge.common import timezones
from diverge.model.arrays import both_exits
from diverge.model.observations import Observations
from diverge.walk.settings import SiteSettings

ONE_DAY = timedelta(days=1)
LOCAL_DAY = pl.col("local_time").dt.date()
DEMAND_KNOWN = pl.col("q_1").is_not_null() & pl.col("total_vph").is_not_null()
SHARES_KNOWN = pl.col("x_b_1").is_not_null() & pl.col("x_b_2").is_not_null()
USABLE = (pl.col("status") == "ok") & DEMAND_KNOWN & SHARES_KNOWN & (pl.col("total_vph") > 0)
# These statuses speak of the traffic, not of the detectors, so their demand is real.
_MEASURED = DEMAND_KNOWN & pl.col("status").is_in(
    ["ok", "low_flow", "lane_closed", "exit_congested"]
)
_EPOCH = date(1970, 1, 1).toordinal()


class History:
    def __init__(self, brief: SiteSettings, periods: pl.DataFrame) -> None:
        self.brief = brief
        self.periods = periods
        self.measured = periods.filter(_MEASURED)
        usable = periods.filter(USABLE)
        self._usable = observations_of(usable, brief.period_minutes)
        self._usable_days = ordinals(usable)
        self.first_day: date = periods["local_time"][0].date()
        self.last_day: date = periods["local_time"][-1].date()
        self.end: datetime = periods["period_start"][-1] + timedelta(minutes=brief.period_minutes)

    def is_complete(self, day: date) -> bool:
        return self.end >= self.end_of(day)

    def end_of(self, day: date) -> datetime:
        return timezones.start_of_day(day + ONE_DAY, self.brief.timezone)

    def usable(self, first: date, last: date) -> tuple[Observations, NDArray[np.int64]]:
        """The usable periods of these days, and the ordinal of each one's day."""
        rows = slice(*np.searchsorted(self._usable_days, [first.toordinal(), last.toordinal() + 1]))
        return self._usable[rows], self._usable_days[rows]


def observations_of(usable: pl.DataFrame, period_minutes: int) -> Observations:
    total_vph = usable["total_vph"].to_numpy()
    return Observations(
        q=both_exits(usable["q_1"].to_numpy()),
        x_b=np.stack([usable["x_b_1"].to_numpy(), usable["x_b_2"].to_numpy()]),
        vehicles=total_vph * period_minutes / 60,
        total_vph=total_vph,
    )


def ordinals(periods: pl.DataFrame) -> NDArray[np.int64]:
    return (periods["local_time"].dt.date().cast(pl.Int64) + _EPOCH).to_numpy()
