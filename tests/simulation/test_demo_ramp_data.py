"""The bundled files of the demo's off-ramp, read without the product's readers."""

import gzip
from datetime import date
from importlib.resources import files

import polars as pl
import pytest

ENTRY, MAINLINE, RAMP = 9900011, 9900012, 9900013
START = pl.col("start")
IS_WORKDAY = (START.dt.weekday() <= 5) & (START.dt.date() != date(2025, 9, 1))
LANES = ("lane_1", "lane_2", "lane_3")


@pytest.fixture(scope="module")
def rows():
    bundled = [file for file in (files("diverge.demo") / "data").iterdir() if "ramp" in file.name]
    text = b"".join(gzip.decompress(file.read_bytes()) for file in bundled)
    return pl.read_csv(text, has_header=False, infer_schema=False).select(
        start=pl.nth(0).str.to_datetime("%m/%d/%Y %H:%M:%S"),
        station=pl.nth(1).cast(int),
        flow=pl.nth(9).cast(int),
        speed=pl.nth(11).cast(float),
        **{lane: pl.nth(13 + 5 * n).cast(int) for n, lane in enumerate(LANES)},
    )


@pytest.fixture(scope="module")
def quarters(rows):
    """The entry's lanes in veh/h and its speed, by quarter hour, with the ramp's lowest speed."""

    def at(station, values):
        return values.filter(pl.col("station") == station)

    flow, speed = pl.col("flow"), pl.col("speed")
    return rows.group_by(START.dt.truncate("15m")).agg(
        **{lane: 4 * at(ENTRY, pl.col(lane)).sum() for lane in LANES},
        speed=at(ENTRY, flow * speed).sum() / at(ENTRY, flow).sum(),
        ramp_speed=at(RAMP, speed).min(),
    )


def test_every_interval_is_there_and_what_enters_leaves(rows):
    signed = pl.when(station=ENTRY).then("flow").otherwise(-pl.col("flow"))
    days = rows.group_by(START.dt.date()).agg(lost=signed.sum(), rows=pl.len())

    assert days["rows"].to_list() == [3 * 288] * 35
    assert days["lost"].abs().max() < 50


def test_the_busiest_lane_carries_what_a_real_one_can(quarters):
    assert 2000 <= quarters.select(pl.max_horizontal(LANES)).to_series().max() <= 2300


def test_most_workdays_queue_for_half_an_hour_or_more_and_only_in_the_peaks(quarters):
    slow = quarters.filter(pl.col("speed") < 40)
    minutes = slow.group_by(START.dt.date()).len()["len"] * 15

    assert slow.filter(~IS_WORKDAY).is_empty()
    assert set(slow["start"].dt.hour()) <= {6, 7, 8, 9, 16, 17, 18}
    assert (minutes >= 30).sum() > 24 / 2


def test_the_ramp_jams_on_some_mornings_and_never_in_the_evening(quarters):
    jammed = quarters.filter(pl.col("ramp_speed") < 10)["start"]

    assert set(jammed.dt.hour()) == {7, 8}
    assert 5 <= jammed.dt.date().n_unique() <= 15


def test_no_mainline_loop_looks_dead_by_day(rows):
    mainline = rows.filter(START.dt.hour().is_between(6, 20), station=MAINLINE)

    assert mainline.select(pl.min_horizontal(LANES)).to_series().min() > 0
