import shutil
from datetime import time

import polars as pl
import pytest

from support.pipeline import published
from support.roads import site, workspace

clock = pl.col("local_time").dt.time()


@pytest.mark.parametrize("table", ["calibrations", "predictions", "residuals"])
def test_both_m42_diverges_are_published(m42_run, table):
    assert set(published(m42_run, table)["site_id"]) == {"j3a", "j7"}


def test_the_m42_counts_at_eight_equal_those_summed_without_the_product(m42_run):
    periods = published(m42_run, "periods").filter(clock == time(8))
    assert periods.select("site_id", pl.col("^.*_vehicles$")).rows() == [
        ("j3a", 452, 521, 399, 894, 478),
        ("j7", 171, 351, 730, 320, 987),
    ]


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
