"""Demand and lane use in the week after the data ends."""

from datetime import UTC, timedelta

import numpy as np
import polars as pl

from diverge.common import timezones
from diverge.walk.history import LOCAL_DAY, History
from diverge.walk.predictor import Row, predictor

_AHEAD = timedelta(days=7)
_TIME = pl.col("local_time").dt
_CLOCK = {
    "minute": _TIME.hour().cast(pl.Int32) * 60 + _TIME.minute(),
    "weekday": _TIME.weekday(),
    "weekend": _TIME.weekday() > 5,
}
_DEMAND = ("total_vph", "q_1")


def forecast(history: History, calibration: Row) -> pl.DataFrame | None:
    """Return the rows of `forecasts`, or None where no recent demand was measured."""
    since = history.last_day - timedelta(history.brief.calibration.profile_days)
    past = history.measured.filter(LOCAL_DAY.gt(since)).select(*_DEMAND, **_CLOCK)
    if past.is_empty():
        return None
    future = _with_usual_demand(_future_periods(history).with_columns(**_CLOCK), past)
    q_2 = 1 - pl.col("q_1")
    predicted = predictor(calibration).predict(
        future.with_columns(
            site_id=pl.lit(history.brief.site_id),
            calibration_id=pl.lit(calibration["calibration_id"]),
            q_2=q_2,
            demand_1_vph=pl.col("q_1") * pl.col("total_vph"),
            demand_2_vph=q_2 * pl.col("total_vph"),
        )
    )
    is_unseen = ~pl.col("minute").is_in(past["minute"].unique().to_list())
    return predicted.with_columns(pl.col("extrapolated") | is_unseen)


def _future_periods(history: History) -> pl.DataFrame:
    zone, start = history.brief.timezone, history.end.astimezone(UTC)
    end = (start.astimezone(timezones.zone(zone)) + _AHEAD).astimezone(UTC)
    return timezones.period_grid(start, end, history.brief.period_minutes, zone)


def _with_usual_demand(future: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    """The median at that time on that weekday, else on like days, else on any or between times."""
    medians = [pl.col(name).median() for name in _DEMAND]
    daily = past.group_by("minute").agg(medians)
    future = future.with_columns(
        **{
            name: np.interp(future["minute"], daily["minute"], daily[name], period=24 * 60)
            for name in _DEMAND
        }
    )
    for keys in (["minute", "weekend"], ["minute", "weekday"]):
        future = future.update(past.group_by(keys).agg(medians), on=keys)
    return future
