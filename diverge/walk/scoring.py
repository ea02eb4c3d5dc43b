"""Predictions, residuals and accuracy for the periods in which one calibration was in force."""

import numpy as np
import polars as pl

from diverge.model.arrays import Floats, both_exits
from diverge.model.bands import geh
from diverge.model.baselines import OURS, PAPER_FORM, Line, Model, misses
from diverge.model.costs import CostVector
from diverge.model.curve import Curve
from diverge.schema.results import ACCURACY, ACCURACY_BY_FLOW, EXITS, PREDICTIONS, RESIDUALS
from diverge.walk.history import DEMAND_KNOWN, LOCAL_DAY, USABLE, observations_of
from diverge.walk.predictor import Predictor, Row, predictor

FLOW_LEVEL_VPH = 1000


def series(
    periods: pl.DataFrame, calibration: Row, baselines: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    model = predictor(calibration)
    periods = periods.filter(DEMAND_KNOWN).with_columns(
        calibration_id=pl.lit(calibration["calibration_id"]),
        in_sample=calibration["window_last_day"] >= LOCAL_DAY,
        observed_x_b_1="x_b_1",
        observed_x_b_2="x_b_2",
    )
    predictions = model.predict(periods)
    scored = periods.filter(USABLE & ~pl.col("in_sample"))
    observations = observations_of(scored, model.period_minutes)
    models = {OURS: model.curve} | _baselines(baselines, model.curve)
    errors = {name: misses(each, observations) for name, each in models.items()}
    keys = scored.select("site_id", day=LOCAL_DAY, flow_from_vph=flow_level())
    return {
        PREDICTIONS.name: predictions,
        RESIDUALS.name: _residuals(predictions, model),
        ACCURACY.name: scores(keys.drop("flow_from_vph"), errors),
        ACCURACY_BY_FLOW.name: scores(keys, errors),
    }


def flow_level() -> pl.Expr:
    return pl.col("total_vph").floor().cast(pl.Int32) // FLOW_LEVEL_VPH * FLOW_LEVEL_VPH


def scores(keys: pl.DataFrame, errors: dict[str, Floats]) -> pl.DataFrame:
    """Each model's error by `keys`. NumPy adds in a fixed order, which a group_by does not."""
    groups = keys.unique(maintain_order=True)
    numbered = keys.join(groups.with_row_index(), on=keys.columns, maintain_order="left")
    index = numbered["index"].to_numpy()
    counts = np.bincount(index)
    return pl.concat(
        groups.with_columns(
            model=pl.lit(name),
            n_periods=counts,
            mae=np.bincount(index, abs(error[0]) + abs(error[1])) / (2 * counts),
            bias_b_1=np.bincount(index, error[0]) / counts,
            bias_b_2=np.bincount(index, error[1]) / counts,
        )
        for name, error in errors.items()
    )


def _baselines(rows: pl.DataFrame, curve: Curve) -> dict[str, Model]:
    models: dict[str, Model] = {}
    for (name,), pair in rows.sort("model", "exit").group_by("model", maintain_order=True):
        coefficients = pair.select("first", "second", "third").to_numpy().T
        if name == PAPER_FORM:
            costs = CostVector.from_ratios(coefficients)
            models[name] = Curve((costs,), curve.flows, curve.q_1_range)
        else:
            models[name] = Line(coefficients)
    return models


def _residuals(predictions: pl.DataFrame, model: Predictor) -> pl.DataFrame:
    frame = predictions.drop_nulls(["observed_x_b_1", "observed_x_b_2"])
    total_vph = frame["total_vph"].to_numpy()
    sds = model.sd(both_exits(frame["q_1"].to_numpy()), total_vph)
    columns: dict[str, Floats] = {}
    for i, sd in zip(EXITS, sds, strict=True):
        observed, predicted = frame[f"observed_x_b_{i}"].to_numpy(), frame[f"x_b_{i}"].to_numpy()
        residual = observed - predicted
        columns |= {
            f"predicted_x_b_{i}": predicted,
            f"residual_b_{i}": residual,
            f"residual_b_{i}_vph": residual * total_vph,
            f"z_b_{i}": residual / sd,
            f"geh_b_{i}": geh(observed * total_vph, predicted * total_vph),
        }
    return frame.with_columns(**columns)
