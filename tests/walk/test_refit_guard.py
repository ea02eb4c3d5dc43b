"""The trial that a refit must pass, on a week: four days for the fit in force, two to train on, and
one held out."""

import zlib
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from diverge.walk import walk

from support.synthetic_site import brief, day, periods, true_shares

DAY_INDEX = np.repeat(range(7), 96)
TRAINING, HELD_OUT = np.isin(DAY_INDEX, [4, 5]), DAY_INDEX == 6
Q_1 = np.tile(np.linspace(0.4, 0.6, 96), 7)
USUAL = true_shares(Q_1)
# An error in both exits' x_b falls once on each feed lane, and twice on the middle one.
IN_LANES = 4 / 3
# On this site's own day of the cycle, the fourth is one too.
SITE_ID = next(name for name in "abcdefgh" if (20_094 + 3 + zlib.crc32(name.encode())) % 3 == 0)


def refits(x_b, **settings):
    """The rows of `refits` at a site with these shares."""
    site = periods(7).with_columns(
        q_1=Q_1, x_b_1=x_b[0], x_b_2=x_b[1], total_vph=3000.0, status=pl.lit("ok")
    )
    own = brief(
        every_days=3,
        window_days=3,
        holdout_days=1,
        clock_aware=False,
        drift_threshold=99,
        **settings,
    )
    return walk(replace(own, site_id=SITE_ID), site, {}, None).tables["refits"]


def refit(x_b, **settings):
    return refits(x_b, **settings).filter(day=day(6)).row(0, named=True)


def test_the_trial_fit_has_not_seen_the_periods_that_score_it():
    """A fit that is blind to them gives one prediction, wherever they lie.

    Its errors on shares 0.05 above it and 0.05 below it then add up to 0.1 exactly. A fit that
    has seen them leans towards them both times, and misses by less.
    """
    noisy = USUAL + np.random.default_rng(0).uniform(-0.02, 0.02, USUAL.shape)
    above, below = (refit(noisy + shift * HELD_OUT) for shift in (0.05, -0.05))
    assert above["held_out_periods"] == below["held_out_periods"] == 96
    assert above["new_mae"] + below["new_mae"] == pytest.approx(0.1 * IN_LANES, abs=1e-6)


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
    """The training days lie a little above the first days, and the held-out day well below it."""
    moved = true_shares(Q_1, scale=0.97)
    extra_error = (moved - USUAL).mean()
    old_error = extra_error / worse_by
    row = refit(np.where(TRAINING, moved, USUAL - old_error * HELD_OUT), **settings)
    assert row["old_mae"] == pytest.approx(old_error * IN_LANES, rel=0.01)
    assert row["new_mae"] == pytest.approx((old_error + extra_error) * IN_LANES, rel=0.01)
    assert row["outcome"] == outcome
    assert row["calibration_id"] == f"{SITE_ID}@{day(7 if outcome == 'adopted' else 4)}"


def test_a_fit_to_one_odd_day_is_not_kept_because_the_last_day_resembles_it():
    odd = np.isin(DAY_INDEX, [0, 3])
    assert set(refits(USUAL + 0.03 * odd)["outcome"][:3]) == {"adopted"}
