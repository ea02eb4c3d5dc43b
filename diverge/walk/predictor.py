"""A row of `calibrations`, and the predictions that follow from it alone."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from diverge.model.arrays import Floats, both_exits
from diverge.model.bands import BAND_Z, Band
from diverge.model.calibration import Fit
from diverge.model.costs import COST_NAMES, CostVector
from diverge.model.curve import Curve
from diverge.model.observations import column
from diverge.schema.results import ANCHORS, EXITS

Row = dict[str, Any]


@dataclass(frozen=True)
class Predictor:
    curve: Curve
    band: Band
    period_minutes: int

    def predict(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame, with shares, bands and lane flows at each row's `q_1` and `total_vph`."""
        q, total_vph = both_exits(column(frame, "q_1", at_most=1)), column(frame, "total_vph")
        x_b = self.curve.x_b(q, total_vph)
        x_f = q - x_b
        reach = BAND_Z * self.sd(q, total_vph)
        low, high = np.maximum(x_b - reach, 0), np.minimum(x_b + reach, q)
        return frame.with_columns(
            extrapolated=self.curve.extrapolated(q[0], total_vph),
            x_f_1=x_f[0],
            x_b_1=x_b[0],
            x_f_2=x_f[1],
            x_b_2=x_b[1],
            x_b_1_low=low[0],
            x_b_1_high=high[0],
            x_b_2_low=low[1],
            x_b_2_high=high[1],
            feed_1_vph=x_f[0] * total_vph,
            bifurcating_vph=(x_b[0] + x_b[1]) * total_vph,
            feed_2_vph=x_f[1] * total_vph,
        )

    def sd(self, q: Floats, total_vph: Floats) -> Floats:
        return self.band.sd(q, total_vph * self.period_minutes / 60)


def predictor(calibration: Mapping[str, Any]) -> Predictor:
    """Return the predictor of a row of `calibrations`, given as a dict."""
    anchors = tuple(
        CostVector(*(calibration[prefix + name] for name in COST_NAMES))
        for prefix in (ANCHORS if calibration["flow_aware"] else [""])
    )
    low, reference, high = (calibration[name] for name in ANCHORS.values())
    return Predictor(
        Curve(anchors, (low, reference, high), (calibration["q_1_min"], calibration["q_1_max"])),
        Band(
            tuple(calibration[f"counting_sd_b_{i}"] for i in EXITS),
            tuple(calibration[f"steady_sd_b_{i}"] for i in EXITS),
        ),
        calibration["period_minutes"],
    )


def fitted_columns(fit: Fit, band: Band) -> Row:
    """The columns of `calibrations` that the fit and its band fill."""
    anchors = fit.anchors if fit.flow_aware else fit.anchors * len(ANCHORS)
    return {
        **{
            prefix + name: value
            for prefix, costs in zip(ANCHORS, anchors, strict=True)
            for name, value in asdict(costs).items()
        },
        **dict(zip(ANCHORS.values(), fit.flows or (), strict=True)),
        **{f"counting_sd_b_{i}": sd for i, sd in zip(EXITS, band.counting_sd, strict=True)},
        **{f"steady_sd_b_{i}": sd for i, sd in zip(EXITS, band.steady_sd, strict=True)},
        "q_1_min": fit.q_1_range[0],
        "q_1_max": fit.q_1_range[1],
        "flow_aware": fit.flow_aware,
        "is_unique": all(costs.is_unique for costs in anchors),
        "n_periods": fit.n_observations,
        "solver_status": fit.solver_status,
        "solver_gap": fit.solver_gap,
    }
