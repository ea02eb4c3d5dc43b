import numpy as np
import polars as pl
import pytest

from diverge import ModelError, calibrate, equilibrium
from diverge.model import milp
from diverge.model.baselines import fit_lines, verdict
from diverge.model.observations import Observations

from support.synthetic_site import RATIOS, counted, true_shares

PAPER_RATIOS = np.array([[0.87, 0.87], [0.69, 0.69], [1 / 1.45, 1 / 1.45]])
SPLITS = np.linspace(0.3, 0.7, 41)


def exact(q_1, ratios=RATIOS):
    x_b = true_shares(q_1, ratios)
    return pl.DataFrame({"q_1": q_1, "x_b_1": x_b[0], "x_b_2": x_b[1]})


def worst_miss(fit, truth, total_vph=2000.0):
    predicted = fit.predict(pl.DataFrame({"q_1": SPLITS, "total_vph": total_vph}))
    return abs(predicted.select("x_b_1", "x_b_2").to_numpy().T - truth).max()


def following_flow(rows=2000):
    rng = np.random.default_rng(0)
    q_1, flow = rng.uniform(0.3, 0.7, rows), rng.uniform(1000, 5000, rows)
    frame = counted(q_1, true_shares(q_1, scale=(flow / 2500) ** 0.5), flow, rng)
    return frame.with_columns(total_vph=flow)


@pytest.mark.parametrize("ratios", [RATIOS, PAPER_RATIOS])
@pytest.mark.parametrize("kind", ["anywhere", "one_sided"])
def test_the_curve_is_recovered_through_noise_and_outliers(ratios, kind):
    rng = np.random.default_rng(1)
    q_1 = rng.uniform(0.25, 0.75, 2000)
    x_b = true_shares(q_1, ratios)
    anywhere = rng.uniform(size=(2, 400)) * [q_1[:400], 1 - q_1[:400]]
    x_b[:, :400] = anywhere if kind == "anywhere" else x_b[:, :400] + 0.1
    fit = calibrate(counted(q_1, x_b, np.full(2000, 750), rng))
    assert worst_miss(fit, true_shares(SPLITS, ratios)) < 0.002


def test_the_milp_alone_ignores_a_wild_point():
    frame = exact(np.linspace(0.3, 0.7, 15))
    frame[3, "x_b_1"] = 0.37
    fit = calibrate(frame, method="milp")
    assert (fit.solver_status, fit.solver_gap) == ("optimal", 0)
    assert worst_miss(fit, true_shares(SPLITS)) < 1e-4


def test_a_stop_at_the_node_limit_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(milp, "_NODE_LIMIT", 1)
    monkeypatch.setattr(milp, "BINS", 40)
    rng = np.random.default_rng(0)
    q_1 = rng.uniform(0.3, 0.7, 40)
    fit = calibrate(counted(q_1, true_shares(q_1), np.full(40, 60), rng), method="milp")
    assert fit.solver_status == "node_limit"
    assert fit.solver_gap > 0


@pytest.mark.parametrize("method", ["robust", "milp"])
def test_symmetry_holds_even_where_the_road_is_not_symmetric(method):
    for costs in calibrate(following_flow(300), symmetric=True, method=method).anchors:
        assert costs.c_f_1 == costs.c_f_2 == costs.c_b
        assert (costs.lambda_1, costs.mu_1) == (costs.lambda_2, costs.mu_2)


def test_costs_follow_flow():
    fit = calibrate(following_flow())
    for flow in (1200.0, 2500.0, 4800.0):
        assert worst_miss(fit, true_shares(SPLITS, scale=(flow / 2500) ** 0.5), flow) < 0.003


def test_at_any_flow_the_prediction_is_the_unique_equilibrium_of_a_paper_vector():
    fit = calibrate(following_flow(300))
    for flow in np.linspace(0, 6000, 13):
        costs = fit.costs_at(flow)
        assert costs.is_unique
        x = equilibrium(costs, SPLITS)
        assert worst_miss(fit, [x.x_b_1, x.x_b_2], flow) < 1e-12


def test_beyond_the_flows_seen_the_trend_goes_on_and_levels_off():
    fit = calibrate(following_flow(300))
    flows = pl.DataFrame({"q_1": 0.5, "total_vph": [4000.0, 5000, 6000, 1e6, 1e7]})
    within, beyond, _, far = fit.predict(flows)["x_b_1"].diff()[1:]
    assert 0.5 < beyond / within < 1
    assert abs(far) < 1e-3
    assert fit.costs_at(1e7).is_unique


def test_one_vector_serves_where_asked_or_where_flow_barely_varies():
    frame = following_flow(300)
    assert not calibrate(frame, flow_aware=False).flow_aware
    assert not calibrate(frame.with_columns(total_vph=3000 + pl.col("total_vph") / 20)).flow_aware


def test_larger_counts_weigh_more():
    rng = np.random.default_rng(0)
    frame = exact(rng.uniform(0.3, 0.7, 200)).with_columns(vehicles=np.tile([10000, 10], 100))
    off = pl.col("x_b_1") + pl.when(pl.col("vehicles") == 10).then(0.02).otherwise(0)
    assert worst_miss(calibrate(frame.with_columns(off)), true_shares(SPLITS)) < 0.001


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(
    ("q_1", "x_b_1", "x_b_2"), [(0.5, 0.2, 0.2), (1.0, 0.55, 0.0), (0.0, 0.0, 0.55)]
)
def test_a_constant_split_or_an_idle_exit_is_reproduced(q_1, x_b_1, x_b_2, symmetric):
    frame = pl.DataFrame(
        {"total_vph": np.linspace(1000, 4000, 30), "q_1": q_1, "x_b_1": x_b_1, "x_b_2": x_b_2}
    )
    predicted = calibrate(frame, symmetric=symmetric).predict(frame)
    assert predicted.select(frame.columns).to_numpy() == pytest.approx(frame.to_numpy(), abs=0.001)


def test_an_unused_bifurcating_lane_is_predicted_empty():
    fit = calibrate(pl.DataFrame({"q_1": SPLITS, "x_b_1": 0.0, "x_b_2": 0.0}))
    assert worst_miss(fit, 0) < 0.001


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop("x_b_2"), "no column x_b_2"),
        (lambda frame: frame.head(2), "needs 3 observations"),
        (lambda frame: frame.with_columns(vehicles=0), "needs 3 observations"),
        (lambda frame: frame.with_columns(pl.col("q_1") * 100), "q_1 must be from 0 to 1"),
        (lambda frame: frame.with_columns(pl.col("x_b_1").shift()), "missing at index 0"),
        (lambda frame: frame.with_columns(x_b_1=0.6), "above the exit's whole demand"),
        (lambda frame: frame.to_dict(), "Polars DataFrame"),
    ],
)
def test_bad_observations_are_refused(spoil, message):
    with pytest.raises(ModelError, match=message):
        calibrate(spoil(exact(SPLITS)))


def test_the_lines_are_least_squares():
    frame = following_flow(100)
    design = np.column_stack([np.ones(100), frame["q_1"], np.log(frame["total_vph"])])
    lines = fit_lines(Observations.of(frame))
    for name, terms in (("constant", 1), ("line", 2), ("line_with_flow", 3)):
        expected = np.linalg.lstsq(design[:, :terms], frame.select("x_b_1", "x_b_2").to_numpy())[0]
        assert lines[name].coefficients[:terms] == pytest.approx(expected)
        assert not lines[name].coefficients[terms:].any()


def test_the_verdict_says_when_a_baseline_wins():
    assert verdict({"diverge": 0.02, "line": 0.01, "constant": 0.03}).startswith(
        "A baseline wins: line"
    )
    assert verdict({"diverge": 0.01, "line": 0.02}).startswith("diverge wins")
