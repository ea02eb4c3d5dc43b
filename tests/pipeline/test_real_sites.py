import shutil
from datetime import date, datetime, time

import polars as pl
import pytest

from benchmarks import real_sites
from diverge.workspace import Workspace

from support.pipeline import derive, published, stored
from support.roads import site, workspace

clock = pl.col("local_time").dt.time()


@pytest.mark.parametrize("table", ["calibrations", "predictions", "residuals"])
def test_all_m42_diverges_are_published(m42_run, table):
    assert set(published(m42_run, table)["site_id"]) == {"j2", "j3", "j3a", "j7", "j10"}


def test_the_m42_counts_at_eight_equal_those_summed_without_the_product(m42_run):
    periods = published(m42_run, "periods").filter(clock == time(8))
    assert periods.select("site_id", pl.col("^.*_vehicles$")).rows() == [
        ("j10", 0, 440, 363, 338, 472),
        ("j2", 0, 312, 688, 123, 903),
        ("j3", 0, 341, 733, 109, 960),
        ("j3a", 452, 521, 399, 894, 478),
        ("j7", 171, 351, 730, 320, 987),
    ]


def test_the_ramps_lanes_at_eight_equal_those_summed_without_the_product(m42_run):
    lanes = published(m42_run, "lane_periods").filter(clock == time(8))
    found = dict(lanes.group_by("site_id").agg(pl.col("vph") / 4).rows())
    assert [found[name] for name in ("j2", "j3", "j10")] == [
        [312, 329, 359],
        [341, 356, 377],
        [440, 363],
    ]


def test_the_m42s_peaks_equal_those_found_without_the_product(m42_run):
    days = published(m42_run, "site_days")
    columns = "peak_hour_start", "peak_hour_vph", "busiest_lane", "busiest_lane_vph"
    start = datetime(2017, 10, 9, 6, 15)
    assert days.filter(site_id="j2")[columns].row(0) == (start, 4477, 3, 2216)
    assert days.filter(site_id="j3")[columns].row(0) == (start, 4627, 3, 2308)
    assert days.filter(site_id="j3a")[columns[2:]].row(0) == (2, 2480)


def test_j7s_hard_shoulder_is_predicted_and_forecast_as_closed_at_night(m42_run):
    """About 40 veh/h are counted in it from 19:00 to 06:30, and about 750 by day."""
    for table, column in (("lane_periods", "predicted_vph"), ("lane_forecasts", "vph")):
        shoulder = published(m42_run, table).filter(site_id="j7", lane=1)
        assert shoulder.filter((clock >= time(19, 15)) | (clock < time(6, 15)))[column].mean() < 70
        assert shoulder.filter(clock.is_between(time(8), time(17)))[column].mean() > 500


def test_the_dutch_ramps_and_lane_drop_are_published(nightly, shared_data, tmp_path):
    made = Workspace(real_sites.DUTCH_SITES.workspace(shared_data, tmp_path))
    assert nightly(made) == 0
    lanes = published(made, "lane_periods")
    predicted = lanes.drop_nulls("predicted_vph").group_by("site_id").agg(pl.n_unique("lane"))
    assert dict(predicted.rows()) == {"a2-first": 5, "a2-second": 5, "a4": 6}
    faulty = lanes.filter(pl.col("local_time").dt.date() == date(2018, 4, 10), site_id="a2-first")
    assert faulty.height
    assert "ok" not in faulty["status"]
    a4 = lanes.filter(site_id="a4")
    # Periods with a missing minute are scaled up or left out, so the sum is close, not equal.
    assert a4["vph"].sum() / 4 == pytest.approx(603_471, rel=0.01)
    assert "infeasible" not in a4["status"]


def test_a_day_on_us_101_equals_that_found_without_the_product(shared_data, tmp_path):
    made = workspace(tmp_path, real_sites.WEEKS)
    shutil.copy(shared_data / "weeks/us101_month.csv.gz", made.inbox)
    derive(made)
    found = stored(made, "site_days").filter(site_id="402379", day=date(2018, 1, 17))
    columns = "vehicles", "peak_hour_vph", "busiest_lane", "busiest_lane_vph", "congested_minutes"
    assert found[columns].row(0) == (90_984, 6171, 2, 1916, 165)
    assert found["peak_hour_start"][0].time() == time(8)
    assert found["delay_hours_per_mile"][0] == pytest.approx(477.6, abs=0.05)


def test_j7_is_not_usable_while_its_hard_shoulder_is_closed(m42_run):
    night = published(m42_run, "periods").filter((clock >= time(19)) | (clock < time(6, 30)))
    assert night.filter(site_id="j7").height == 46
    assert night.filter(site_id="j7", status="ok").height <= 2


def test_the_checks_leave_j3a_its_daytime_periods(m42_run):
    periods = published(m42_run, "periods").filter(site_id="j3a")
    statuses = periods.filter(clock.is_between(time(6), time(20), closed="left"))["status"]
    assert (statuses == "ok").mean() >= 0.9


def test_whipple_avenue_is_not_calibrated_because_of_its_imbalance(
    nightly, shared_data, tmp_path, capsys
):
    lanes = {"feed_1": "[1, 2, 3]", "bifurcating": 4, "feed_2": "[5]"}
    made = workspace(tmp_path, site(entry=404532, exit_1=401834, exit_2=410094, **lanes))
    for path in shared_data.glob("pems/d04_text_station_5min_*.txt"):
        shutil.copy(path, made.inbox)
    assert nightly(made) == 0
    assert published(made, "calibrations").is_empty()
    (finding,) = published(made, "sites")["finding"]
    assert finding.startswith("The leading reason is imbalance")
    assert "28% fewer" in finding
    assert finding in capsys.readouterr().out
