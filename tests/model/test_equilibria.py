import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from diverge import CostVector, ModelError, Shares, all_equilibria, equilibrium, wardrop_gap

PAPER = CostVector(1.45, 1.45, 1.45, 0.87, 0.87, 0.69, 0.69, 1.0)
THREE = CostVector(1, 1, 4, 0.25, 0.25, 1, 1, 1)

cost, part = st.floats(0.02, 50), st.floats(0.01, 1)
vectors = st.builds(CostVector, cost, cost, cost, part, part, part, part, cost)


def worst_term(c, x):
    """Definition 1, as the paper prints it."""
    terms = []
    for c_f, lam, mu, x_f, x_b, other in (
        (c.c_f_1, c.lambda_1, c.mu_1, x.x_f_1, x.x_b_1, x.x_b_2),
        (c.c_f_2, c.lambda_2, c.mu_2, x.x_f_2, x.x_b_2, x.x_b_1),
    ):
        j_f, j_b = c_f * x_f, c.c_b * (lam * x_b + mu * other) + c.nu * x_b * other
        terms += [x_f * (j_f - j_b), x_b * (j_b - j_f)]
    return np.max(terms)


def test_the_papers_vector_gives_the_known_shares():
    x = equilibrium(PAPER, [0, 0.25, 0.3, 1150 / 3000, 0.5, 0.55, 0.8])
    assert x.x_b_1 == pytest.approx(
        [0, 0, 0.023524, 0.089515, 0.185993, 0.228806, 0.427807], abs=1e-6
    )
    assert x.x_b_2 == pytest.approx(
        [0.534759, 0.401070, 0.362507, 0.287255, 0.185993, 0.144060, 0], abs=1e-6
    )


@hypothesis_settings(max_examples=400)
@given(vectors, st.sampled_from([0.0, 1.0]) | st.floats(0, 1))
def test_every_equilibrium_meets_definition_1(costs, q_1):
    try:
        found = all_equilibria(costs, q_1)
    except ModelError as error:
        if "whole curve" not in str(error) or costs.is_unique:
            raise
        return
    assert found
    for x in found:
        assert min(x) >= 0
        assert (x.x_f_1 + x.x_b_1, x.x_f_2 + x.x_b_2) == pytest.approx((q_1, 1 - q_1))
        assert worst_term(costs, x) < 1e-9
    assert len(found) == 1 or not costs.is_unique
    if len(found) == 1:
        assert equilibrium(costs, q_1) == pytest.approx(found[0], abs=1e-9)


def test_no_equilibrium_is_missed():
    """They are the fixed points of one reply to the other, which a fine grid brackets."""
    rng = np.random.default_rng(0)
    counts = []
    for _ in range(200):
        costs = CostVector(
            *rng.uniform([0.5, 0.5, 1, 0.01, 0.01, 0.3, 0.3, 0.1], [2, 2, 8, 0.5, 0.5, 1, 1, 9])
        )
        q_1 = rng.uniform(0.2, 0.8)

        def reply(q, c_f, lam, mu, other, c=costs):
            return np.maximum(
                (c_f * q - c.c_b * mu * other) / (c_f + c.c_b * lam + c.nu * other), 0
            )

        y_1 = np.linspace(-1e-6, q_1, 20001)
        y_2 = reply(1 - q_1, costs.c_f_2, costs.lambda_2, costs.mu_2, y_1)
        above = reply(q_1, costs.c_f_1, costs.lambda_1, costs.mu_1, y_2) > y_1
        counts.append(np.count_nonzero(np.diff(above)))
        assert len(all_equilibria(costs, q_1)) == counts[-1]
    assert {1, 3} <= set(counts)


def test_three_equilibria_are_listed():
    found = [(x.x_b_1, x.x_b_2) for x in all_equilibria(THREE, 0.5)]
    assert np.array(found) == pytest.approx(
        np.array([(0, 0.25), (0.082207, 0.082207), (0.25, 0)]), abs=1e-6
    )


def test_one_of_several_is_never_picked_silently():
    with pytest.raises(ModelError, match=r"3 equilibria at q_1 = 0\.5"):
        equilibrium(THREE, [0.01, 0.5])


@pytest.mark.parametrize("solve", [equilibrium, all_equilibria])
def test_a_curve_of_equilibria_is_named(solve):
    with pytest.raises(ModelError, match="whole curve"):
        solve(CostVector(1, 1, 2, 0.5, 0.5, 1, 1, 1), 0.5)


def test_theorem_1_must_hold_at_both_exits():
    assert PAPER.is_unique
    assert CostVector(1, 1, 1, 0.5, 0.5, 0.5, 0.5, 1).is_unique
    assert not CostVector(1, 0.9, 1, 0.5, 0.5, 0.5, 0.5, 1).is_unique
    assert not CostVector(0.9, 1, 1, 0.5, 0.5, 0.5, 0.5, 1).is_unique


def test_shares_take_the_shape_of_the_splits():
    assert isinstance(equilibrium(PAPER, 0.5).x_b_1, float)
    assert equilibrium(PAPER, []).x_b_1.shape == (0,)
    x = equilibrium(PAPER, np.linspace(0, 1, 30000).reshape(3, -1))
    assert x.x_b_1.shape == (3, 10000)
    assert worst_term(PAPER, x) < 1e-12


def test_the_wardrop_gap_is_the_mean_saving():
    # Everyone in the feed-through lanes pays 1.45 x 0.5, and the bifurcating lane is free.
    assert wardrop_gap(PAPER, Shares(0.5, 0, 0.5, 0)) == pytest.approx(0.725)
    assert wardrop_gap(PAPER, Shares(0, 1, 0, 0)) == pytest.approx(1.45 * 0.87)
    assert wardrop_gap(PAPER, equilibrium(PAPER, [0.1, 0.5])) == pytest.approx([0, 0], abs=1e-12)


def test_the_wardrop_gap_refuses_shares_that_do_not_add_up():
    with pytest.raises(ModelError, match="add up to 1"):
        wardrop_gap(PAPER, Shares(0.5, 0.2, 0.5, 0.2))


def test_ratios_give_back_the_papers_vector():
    assert vars(CostVector.from_ratios(PAPER.ratios)) == pytest.approx(vars(PAPER))


@pytest.mark.parametrize(
    ("name", "value"),
    [("c_b", 0), ("nu", -1), ("mu_2", 1.1), ("c_f_1", float("nan")), ("c_f_2", "1")],
)
def test_an_invalid_cost_is_named(name, value):
    with pytest.raises(ModelError, match=f"{name} must"):
        CostVector(**vars(PAPER) | {name: value})


@pytest.mark.parametrize("q_1", [-0.1, 50, float("nan"), [0.5, None], "0.5"])
def test_an_invalid_split_is_refused(q_1):
    with pytest.raises(ModelError, match="q_1 must"):
        equilibrium(PAPER, q_1)


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, diverge; print({'numpy', 'prefect', 'great_expectations'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
