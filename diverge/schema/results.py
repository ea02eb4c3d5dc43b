"""What the walk through a site's history produces."""

from diverge.schema.common import (
    DAY,
    DEMAND_AND_SHARES,
    PERIOD,
    Q_1,
    SHARES,
    SITE_ID,
    STATUS,
    TOTAL_VPH,
)
from diverge.schema.declaring import Column, Table

EXITS = (1, 2)
DAY_TYPES = ("workday", "saturday", "sunday")
# The prefixes of a calibration's three cost vectors, and the flows at which they hold.
ANCHORS = {"low_": "low_vph", "": "reference_vph", "high_": "high_vph"}

_COSTS = {
    **{f"c_f_{i}": f"Cost of exit {i}'s feed-through lanes" for i in EXITS},
    "c_b": "Cost of the bifurcating lane",
    **{f"lambda_{i}": f"Weight for exit {i} of its own bifurcating-lane users" for i in EXITS},
    **{f"mu_{i}": f"Weight for exit {i} of the other exit's bifurcating-lane users" for i in EXITS},
    "nu": "Cost of mixed destinations (1, which fixes the scale)",
}
_CALIBRATION_ID = Column("calibration_id", "varchar", "The calibration used: site@first day.")
_IN_SAMPLE = Column("in_sample", "boolean", "True in the first fit's own window.")
_EXTRAPOLATED = Column("extrapolated", "boolean", "The split or flow is outside the range fitted.")
_PREDICTED_PERIOD = (*PERIOD, _CALIBRATION_ID, STATUS, _IN_SAMPLE, _EXTRAPOLATED)
_LANE_FLOWS = (
    Column("feed_1_vph", "double", "Predicted flow in exit 1's feed-through lanes, veh/h."),
    Column("bifurcating_vph", "double", "Predicted flow in the bifurcating lane, veh/h."),
    Column("feed_2_vph", "double", "Predicted flow in exit 2's feed-through lanes, veh/h."),
)
_MODEL = Column(
    "model",
    "varchar",
    "`diverge`, or a baseline: `paper_form`, `constant`, `line` (in q_1), "
    "`line_with_flow` (in q_1 and log flow).",
)
_SCORES = (
    Column("n_periods", "integer", "`ok` periods scored, all later than their calibration."),
    Column("mae", "double", "Mean absolute error in x_b, over both exits."),
    *(Column(f"bias_b_{i}", "double", f"Mean of observed minus predicted x_b_{i}.") for i in EXITS),
)

CALIBRATIONS = Table(
    "calibrations",
    "fit that was put in force",
    (
        SITE_ID,
        Column("calibration_id", "varchar", "The site's id, `@`, and the first day in force."),
        Column("valid_from", "timestamptz", "The local midnight at which its window ends."),
        Column("window_first_day", "date", "The first day with a period in the fit."),
        Column("window_last_day", "date", "The day at whose end it was fitted."),
        Column("n_periods", "integer", "`ok` periods in the fit."),
        Column("period_minutes", "smallint", "The length of the periods that its band is for."),
        Column("symmetric", "boolean", "Whether the paper's symmetry constraints were imposed."),
        Column("flow_aware", "boolean", "Whether the costs follow flow; else the three are equal."),
        *(
            Column(prefix + name, "double", f"{meaning}, at `{ANCHORS[prefix]}`.")
            for prefix in ("", "low_", "high_")
            for name, meaning in _COSTS.items()
        ),
        Column("low_vph", "double", "The lowest total flow fitted, veh/h."),
        Column("reference_vph", "double", "A typical total flow of the window, veh/h."),
        Column("high_vph", "double", "The highest total flow fitted, veh/h."),
        Column("q_1_min", "double", "The lowest q_1 fitted."),
        Column("q_1_max", "double", "The highest q_1 fitted."),
        Column("is_unique", "boolean", "Theorem 1's condition holds at every flow."),
        *(
            Column(f"counting_sd_b_{i}", "double", f"Band: exit {i}'s scatter per √vehicle.")
            for i in EXITS
        ),
        *(
            Column(f"steady_sd_b_{i}", "double", f"Band: scatter in x_b_{i} at any count.")
            for i in EXITS
        ),
        Column("solver_status", "varchar", "The first stage's end: `optimal` or `node_limit`."),
        Column("solver_gap", "double", "The first stage's relative optimality gap."),
        Column("in_sample_mae", "double", "Mean absolute error in x_b over its own window."),
    ),
    key=("site_id", "calibration_id"),
)

REFITS = Table(
    "refits",
    "fit that was due",
    (
        SITE_ID,
        Column("day", "date", "The day at whose end it was due."),
        Column(
            "outcome",
            "varchar",
            "`adopted`, or why not: `too_little_data`, `solver_failed`, `worse`.",
        ),
        Column("reason", "varchar", "The outcome in words, with its figures."),
        Column("calibration_id", "varchar", "The calibration in force afterwards, if any."),
        Column("n_periods", "integer", "`ok` periods in the window."),
        Column("held_out_periods", "integer", "The last of them, on which it was tried."),
        Column("old_mae", "double", "Error on those of the calibration in force."),
        Column("new_mae", "double", "Error on those of a fit to the rest of the window."),
    ),
    key=("site_id", "day"),
)

BASELINES = Table(
    "baselines",
    "calibration, baseline and exit",
    (
        SITE_ID,
        _CALIBRATION_ID,
        _MODEL,
        Column("exit", "smallint", "1 or 2."),
        Column("first", "double", "A line's intercept; the paper's form's alpha."),
        Column("second", "double", "A line's slope in q_1; the paper's form's beta."),
        Column("third", "double", "A line's slope in log flow; the paper's form's gamma."),
    ),
    key=("site_id", "calibration_id", "model", "exit"),
    published=False,
)

DRIFT_DAYS = Table(
    "drift_days",
    "site and complete day, with the latest drift as it stood that night",
    (
        SITE_ID,
        DAY,
        Column("day_type", "varchar", "`workday`, `saturday` or `sunday`; holidays are Sundays."),
        Column("state", "varchar", "`steady` or `drifting`; on its end, `adopted` or `returned`."),
        Column("regime_from", "date", "The first day of the last drift that was adopted."),
        Column("first_day", "date", "When the drift began."),
        Column("last_day", "date", "The last day on which it showed."),
        Column("detected_day", "date", "When it was detected."),
        Column("shifted_days", "integer", "Days on which it showed."),
        Column("calm_days", "integer", "Judged days since it last showed."),
        *(Column(f"shift_b_{i}", "double", f"Its mean shift in x_b_{i}.") for i in EXITS),
        Column("total_vph", "double", "The mean flow of the periods judged, veh/h."),
        Column("day_sd", "double", "The standard deviation of a day's mean residual before it."),
        *(
            Column(f"{kind}_b_{i}", "double", f"A {kind}'s mean residual in x_b_{i} before it.")
            for kind in DAY_TYPES
            for i in EXITS
        ),
    ),
    key=("site_id", "day"),
    published=False,
)

FORECASTS = Table(
    "forecasts",
    "site and period of the seven days after its data ends",
    (
        *PERIOD,
        _CALIBRATION_ID,
        _EXTRAPOLATED,
        *DEMAND_AND_SHARES,
        *_LANE_FLOWS,
    ),
    key=("site_id", "period_start"),
)

PREDICTIONS = Table(
    "predictions",
    "site and period with known demand",
    (
        *_PREDICTED_PERIOD,
        TOTAL_VPH,
        Q_1,
        *SHARES,
        *(
            Column(f"x_b_{i}_{end}", "double", f"The {end} end of the 90% band of x_b_{i}.")
            for i in EXITS
            for end in ("low", "high")
        ),
        *_LANE_FLOWS,
    ),
    key=("site_id", "period_start"),
)

RESIDUALS = Table(
    "residuals",
    "prediction with an observation",
    (
        *_PREDICTED_PERIOD,
        *(
            Column(name, "double", meaning)
            for i in EXITS
            for name, meaning in {
                f"observed_x_b_{i}": f"x_b_{i} as the detectors measured it.",
                f"predicted_x_b_{i}": f"x_b_{i} as the model predicted it.",
                f"residual_b_{i}": f"Observed minus predicted x_b_{i}.",
                f"residual_b_{i}_vph": "The same as a flow, veh/h.",
                f"z_b_{i}": "The same in standard deviations; the 90% band is ±1.645.",
                f"geh_b_{i}": "GEH of the observed and predicted flows in veh/h; under 5 is good.",
            }.items()
        ),
    ),
    key=("site_id", "period_start"),
)

ACCURACY = Table(
    "accuracy",
    "site, day and model, out of sample",
    (SITE_ID, DAY, _MODEL, *_SCORES),
    key=("site_id", "day", "model"),
)

ACCURACY_BY_FLOW = Table(
    "accuracy_by_flow",
    "site, day, level of flow and model, out of sample",
    (
        SITE_ID,
        DAY,
        Column("flow_from_vph", "integer", "The level: total flows from this to 1,000 veh/h more."),
        _MODEL,
        *_SCORES,
    ),
    key=("site_id", "day", "flow_from_vph", "model"),
)

STATE = (CALIBRATIONS, REFITS, BASELINES, DRIFT_DAYS, FORECASTS)
SERIES = (PREDICTIONS, RESIDUALS, ACCURACY, ACCURACY_BY_FLOW)
TABLES = (*STATE, *SERIES)
