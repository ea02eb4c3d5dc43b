import numpy as np
import polars as pl
import pytest

from diverge.walk import drift_episodes, walk
from diverge.walk.drift.variation import variation

from support.synthetic_site import brief, day, periods

local_day = pl.col("local_time").dt.date()


def watched(site, **settings):
    tables = walk(brief(**settings), site, {}, None).tables
    return drift_episodes(tables["drift_days"]), tables


def test_a_large_shift_is_reported_on_its_first_day_after_a_week():
    site = periods(8, shift=lambda i: (0, -0.05 * (i == 7)))
    [episode], _ = watched(site)
    assert episode[:4] == (day(7), day(7), day(7), True)
    flow = site.filter(local_day == day(7), status="ok")["total_vph"].mean()
    assert episode[-3:] == pytest.approx((0, -0.05 * flow, 0.05 * flow), abs=0.012 * flow)


def test_a_small_shift_is_reported_though_nightly_refits_absorb_it():
    site = periods(19, shift=lambda i: (0.015 * (i >= 14), 0))
    [episode], _ = watched(site, every_days=1, window_days=2)
    assert day(14) <= episode.detected_day <= day(18)


def test_a_slow_creep_is_reported():
    episodes, _ = watched(periods(42, shift=lambda i: (0.001 * max(i - 14, 0), 0)))
    assert episodes[0].shift_b_1 > 0


def test_a_lasting_change_is_one_episode_and_is_adopted():
    [episode], tables = watched(periods(29, shift=lambda i: (0.05 * (i >= 13), 0)))
    assert episode[:4] == (day(13), day(16), day(13), False)
    first = tables["calibrations"].filter(pl.col("window_last_day") >= day(13))[0]
    assert first["window_first_day", "window_last_day"].row(0) == (day(13), day(16))
    after = tables["accuracy"].filter(pl.col("day") > day(16), model="diverge")
    assert abs(after["bias_b_1"].mean()) < 0.006


@pytest.mark.parametrize("length", [3, 5], ids=["waited out", "adopted and undone"])
def test_roadworks_that_end_on_a_refit_day_leave_no_bias(length):
    refit_day = watched(periods(22))[1]["refits"]["day"][-1]
    last = (refit_day - day(0)).days
    site = periods(last + 8, shift=lambda i: (0.06 * (last - length < i <= last), 0))
    [episode], tables = watched(site)
    assert episode[:2] == (day(last - length + 1), refit_day)
    # Once adopted, works can be seen to have ended only after a day without them.
    after = tables["accuracy"].filter(pl.col("day") > day(last + (length > 3)), model="diverge")
    assert after["bias_b_1"].abs().max() < 0.02


def test_a_change_that_averages_to_nothing_over_a_day_is_reported():
    site = periods(17)
    by_noon = pl.when(pl.col("local_time").dt.hour() < 13).then(0.04).otherwise(-0.04)
    episodes, _ = watched(site.with_columns(pl.col("x_b_1") + by_noon * (local_day == day(16))))
    assert [episode.first_day for episode in episodes] == [day(16)]


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_a_sites_own_correlation_between_days_is_learnt(correlation):
    """How seldom it then alerts falsely takes site-years to tell: benchmarks/drift.py does."""
    days = np.random.default_rng(0).normal(0, 0.004, (365, 1, 3))
    for i in range(1, 365):
        days[i] += correlation * days[i - 1]
    surprises = np.stack([days, 0 * days], axis=1)
    found = variation(np.arange(365), surprises, np.full((1, 3), 0.004**2))
    assert found.correlation == pytest.approx(correlation, abs=0.1)


def test_a_passing_change_ends_by_itself():
    [episode], _ = watched(periods(17, shift=lambda i: (0.05 * (i in (9, 10)), 0)))
    assert episode[:4] == (day(9), day(10), day(9), False)


def test_a_second_change_is_not_hidden_by_an_open_one():
    episodes, _ = watched(periods(12, shift=lambda i: (0.03 * (i >= 9), 0.06 * (i >= 11))))
    assert [(e.first_day, e.is_open) for e in episodes] == [(day(9), False), (day(11), True)]


def test_weekends_and_holidays_are_no_drift():
    site = periods(24, holidays=[17], shift=lambda i: (0.04 * (i % 7 >= 5 or i == 17), 0))
    episodes, tables = watched(site)
    assert episodes == []
    assert tables["drift_days"]["day_type"][17] == "sunday"


def test_a_day_with_few_usable_hours_is_not_judged():
    site = periods(10, shift=lambda i: (0.05 * (i == 9), 0))
    lost = (local_day == day(9)) & (pl.col("local_time").dt.hour() >= 9)
    status = pl.when(lost).then(pl.lit("missing")).otherwise("status")
    assert watched(site.with_columns(status=status))[0] == []
    assert watched(site.filter(~lost))[0] == []


def test_extrapolated_periods_are_not_judged():
    site = periods(10, shift=lambda i: (0.05 * (i == 9), 0))
    busier = pl.col("total_vph") + pl.when(local_day == day(9)).then(5000).otherwise(0)
    assert watched(site.with_columns(busier))[0] == []


def test_a_drift_that_can_no_longer_be_judged_does_not_block_refits():
    site = periods(17, shift=lambda i: (0.05 * (i >= 8), 0))
    busier = pl.col("total_vph") + pl.when(local_day > day(8)).then(5000).otherwise(0)
    [episode], tables = watched(site.with_columns(busier))
    assert (episode.is_open, tables["refits"]["outcome"][-1]) == (False, "adopted")
