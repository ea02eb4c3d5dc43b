"""The trial that a refit must pass, on four days: one first fit, two to train on, one held out."""

import numpy as np
import polars as pl
import pytest

from diverge.walk import walk

from support.synthetic_site import brief, day, periods, true_shares

DAY_INDEX = np.repeat(range(4), 96)
TRAINING, HELD_OUT = np.isin(DAY_INDEX, [1, 2]), DAY_INDEX == 3
Q_1 = np.tile(np.linspace(0.4, 0.6, 96), 4)
USUAL = true_shares(Q_1)


def refit(x_b, **settings):
    """The row of `refits` for the last day, at a site with these shares."""
    site = periods(4).with_columns(
        q_1=Q_1, x_b_1=x_b[0], x_b_2=x_b[1], total_vph=3000.0, status=pl.lit("ok")
    )
    settings = brief(every_days=3, window_days=3, holdout_days=1, **settings)
    return walk(settings, site, {}, None).tables["refits"].filter(day=day(3)).row(0, named=True)


def test_the_trial_fit_has_not_seen_the_periods_that_score_it():
    """A fit that is blind to them gives one prediction, wherever they lie.

    Its errors on shares 0.05 above it and 0.05 below it then add up to 0.1 exactly. A fit that
    has seen them leans towards them both times, and misses by less.
    """
    noisy = USUAL + np.random.default_rng(0).uniform(-0.02, 0.02, USUAL.shape)
    above, below = (refit(noisy + shift * HELD_OUT) for shift in (0.05, -0.05))
    assert above["held_out_periods"] == below["held_out_periods"] == 96
    assert above["new_mae"] + below["new_mae"] == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(
    ("worse_by", "settings", "outcome"),
    [
        (0.03, {}, "adopted"),
        (0.08, {}, "worse"),
        (0.25, {"refit_tolerance": 0.3}, "adopted"),
        (0.35, {"refit_tolerance": 0.3}, "worse"),
    ],
)
def test_a_refit_may_be_worse_by_refit_tolerance_and_no_more(worse_by, settings, outcome):
    """The training days lie a little above the first day, and the held-out day well below it."""
    moved = true_shares(Q_1, scale=0.97)
    extra_error = (moved - USUAL).mean()
    old_error = extra_error / worse_by
    row = refit(np.where(TRAINING, moved, USUAL - old_error * HELD_OUT), **settings)
    assert row["old_mae"] == pytest.approx(old_error, rel=0.01)
    assert row["new_mae"] == pytest.approx(old_error + extra_error, rel=0.01)
    assert row["outcome"] == outcome
    assert row["calibration_id"] == f"site@{day(4 if outcome == 'adopted' else 1)}"
