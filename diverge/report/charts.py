"""The numbers behind one site's figures, rounded so that fifty sites fit in one small file."""

from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from diverge.walk import predictor

# Two weeks of 15-minute periods.
SERIES_SPAN_PERIODS = 1344
SERIES = [f"{name}_{i}" for name in ("observed", "predicted", "low", "high") for i in (1, 2)]


def data(periods: pl.DataFrame, fits: pl.DataFrame, minutes: int) -> dict[str, Any] | None:
    periods = periods.drop_nulls("predicted_1")
    if periods.is_empty():
        return None
    span = timedelta(minutes=minutes * SERIES_SPAN_PERIODS)
    last = periods.filter(pl.col("local_time") > pl.max("local_time") - span)
    start = last["local_time"][0]
    return {
        "start": start.isoformat(),
        "minutes": minutes,
        "step": ((last["local_time"] - start).dt.total_minutes() // minutes).to_list(),
        # The curve is drawn over the periods that it was fitted on, and those since.
        "before_window": int((last["local_time"].dt.date() < fits["window_first_day"][-1]).sum()),
        "in_sample": bool(periods["in_sample"].any()),
        **{name: _thousandths(last[name]) for name in ("q_1", *SERIES)},
        "curves": _curves(fits.row(-1, named=True)),
        "residuals": _hourly_residuals(periods),
    }


def lane_flows(periods: pl.DataFrame, days: int) -> dict[str, Any] | None:
    """Mean flows of the four classes over the last days' usable periods, in veh/h."""
    is_recent = pl.col("local_time").dt.date() > pl.max("local_time").dt.date() - timedelta(days)
    last = periods.filter(status="ok").filter(is_recent)
    if last.is_empty():
        return None
    flows = {}
    for kind in ("observed", "predicted"):
        b_1, b_2 = pl.col(f"{kind}_1"), pl.col(f"{kind}_2")
        shares = {"f_1": pl.col("q_1") - b_1, "b_1": b_1, "b_2": b_2, "b": b_1 + b_2}
        shares["f_2"] = 1 - pl.col("q_1") - b_2
        means = {name: (share * pl.col("total_vph")).mean() for name, share in shares.items()}
        flows[kind] = last.select(**means).row(0, named=True)
    return flows


def history(refits: pl.DataFrame, fits: pl.DataFrame) -> list[dict[str, Any]]:
    """Refits, newest first. Coefficients cannot be compared, so each shows what it predicts at
    one and the same demand."""
    rows = refits.reverse().rows(named=True)
    if fits.is_empty():
        return [row | {"at": None} for row in rows]
    demand = fits.tail(1).select(
        q_1=((pl.col("q_1_min") + pl.col("q_1_max")) / 2).round(2),
        total_vph=pl.col("reference_vph").round(0),
    )
    for row in rows:
        fit = fits.filter(pl.col("calibration_id").eq_missing(row["calibration_id"]))
        row["at"] = None
        if not fit.is_empty():
            row["at"] = predictor(fit.row(0, named=True)).predict(demand).row(0, named=True)
    return rows


def _curves(calibration: dict[str, Any]) -> list[dict[str, Any]]:
    """The equilibrium against the split: at a typical flow, then at the lowest and highest."""
    model = predictor(calibration)
    low, high = calibration["q_1_min"] - 0.03, calibration["q_1_max"] + 0.03
    splits = pl.DataFrame({"q_1": np.linspace(max(low, 0), min(high, 1), 30)})
    flows = ["reference_vph", "low_vph", "high_vph"][: 3 if calibration["flow_aware"] else 1]
    curves = []
    for flow in flows:
        shares = model.predict(splits.with_columns(total_vph=calibration[flow]))
        columns = {name: shares[name].round(4).to_list() for name in ("q_1", "x_b_1", "x_b_2")}
        curves.append({"vph": round(calibration[flow]), **columns})
    return curves


def _hourly_residuals(periods: pl.DataFrame) -> dict[str, list[Any]]:
    hours = (
        periods.group_by(day=pl.col("local_time").dt.date(), hour=pl.col("local_time").dt.hour())
        .agg(
            ((pl.col(f"observed_{i}") - pl.col(f"predicted_{i}")) * pl.col("total_vph"))
            .mean()
            .round()
            .cast(pl.Int32)
            .alias(f"vph_{i}")
            for i in (1, 2)
        )
        .sort("day", "hour")
    )
    days = pl.date_range(hours["day"][0], hours["day"][-1], eager=True)
    grid = days.to_frame("day").join(
        pl.DataFrame({"hour": pl.Series(range(24), dtype=pl.Int8)}), how="cross"
    )
    filled = grid.join(hours, on=["day", "hour"], how="left").sort("hour", "day")
    return {
        "days": days.cast(pl.String).to_list(),
        **{f"vph_{i}": filled[f"vph_{i}"].reshape((24, len(days))).to_list() for i in (1, 2)},
    }


def _thousandths(shares: pl.Series) -> list[int]:
    return (shares * 1000).round().cast(pl.Int32).to_list()
