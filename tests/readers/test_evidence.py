"""Files that tools have reshaped, and what a file's own contents say against its form."""

import io
import re
from datetime import UTC, datetime

import pandas as pd
import pytest

from support.ingesting import LONG_HEADER, RULE, pems_row, pems_rows, stamps

STATION = "Timestamp,Station,District,Freeway,Direction,Lane Type,Station Length,Samples,% Observed"
LANE = ("Samples", "Flow", "Avg Occ", "Avg Speed", "Observed")
NAMES = [*STATION.split(","), "Total Flow", "Avg Occupancy", "Avg Speed"]
NAMES += [f"Lane {lane} {name}" for lane in range(1, 9) for name in LANE]
FLOWS = ["Timestamp", "Station", "Lane 1 Flow", "Lane 2 Flow", "Lane 3 Flow"]
LANES = [("400001", 1, 5, 10), ("400001", 2, 5, 20), ("400002", 1, 5, 7)]
SPELLINGS = {
    "R": lambda name: re.sub(r"\W", ".", name.replace("%", "X%")),
    "janitor": lambda name: name.replace("%", "percent").replace(" ", "_").lower(),
    "Snowflake": lambda name: name.replace("%", "PCT").replace(" ", "_").upper(),
    "from 0": lambda name: re.sub(r"\d", lambda digit: str(int(digit[0]) - 1), name),
    "suffixes": lambda name: re.sub(r"Lane (\d) (.*)", r"\2_\1", name),
}


def pems(seconds=300):
    times = stamps(seconds=seconds)
    rows = [row for t in times for row in (pems_row(t), pems_row(t, 400002, [7]))]
    return pd.read_csv(io.StringIO("\n".join(rows)), names=NAMES)


def lanes(reading):
    assert (reading.refusal, reading.set_aside) == (None, [])
    assert (len(set(reading["local_time"])), reading["local_time"][0].hour) == (12, 8)
    kinds = reading.counts["station_id", "lane", "interval_minutes", "vehicles"]
    return sorted(set(kinds.rows()))


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_any_selection_of_columns_is_read_however_it_is_spelled(read, spell):
    frame = pems()[[*FLOWS[::-1], "% Observed", "Lane 2 Avg Speed"]]
    frame.loc[0, "% Observed"] = 50
    reading = read(frame.rename(columns=spell).to_csv())
    assert (lanes(reading), reading.notices) == (LANES, "")
    assert (reading["observed"].count(False), reading["speed_mph"][:2]) == (2, [None, 60])


@pytest.mark.parametrize(("prefix", "first"), [("", 0), ("V", 1), ("_c", 0)])
@pytest.mark.parametrize("fields", [[0, 1, 4, 5, 9, 13, 18], [0, 1, 13, 16, 18, 21, 51]])
def test_a_numbered_header_says_which_fields_are_left(read, prefix, first, fields):
    frame = pems().iloc[:, fields].set_axis([f"{prefix}{n + first}" for n in fields], axis=1)
    assert lanes(read(frame.to_csv(index=False))) == LANES


@pytest.mark.parametrize(("columns", "header"), [(NAMES, True), (NAMES, False), (FLOWS, True)])
def test_date_and_time_may_stand_apart(read, columns, header):
    frame = pems()[columns]
    frame.insert(1, "Time", frame["Timestamp"].str[11:])
    frame = frame.assign(Timestamp=frame["Timestamp"].str[:10]).rename(
        columns={"Timestamp": "Date"}
    )
    assert lanes(read(frame.to_csv(index=False, header=header))) == LANES


def test_lanes_may_all_be_headed_n_as_in_pems_own_help(read):
    assert lanes(read(pems().to_csv(header=[re.sub(r"\d", "N", n) for n in NAMES]))) == LANES


def test_row_numbers_need_no_name_in_the_header(read):
    assert lanes(read(pems().to_csv(index_label=False))) == LANES


@pytest.mark.parametrize(("columns", "header"), [(NAMES, False), (FLOWS, True)])
def test_lanes_filled_with_zero_are_left_out(read, small_batches, columns, header):
    reading = read(pems()[columns].fillna(0).to_csv(index=False, header=header))
    assert (lanes(reading), "filler" in reading.notices) == (LANES, True)


def test_a_real_lane_that_counts_nothing_stays(read):
    frame = pd.read_csv(io.StringIO("\n".join(pems_rows(flows=[5, 0]))), names=NAMES)
    kept = [("400001", 1, 5, 5), ("400001", 2, 5, 0)]
    assert lanes(read(frame.fillna(0).to_csv(index=False))) == kept
    assert lanes(read(frame[FLOWS].to_csv(index=False))) == kept


@pytest.mark.parametrize("columns", [[*FLOWS[:3], "Total Flow"], NAMES[:17]])
def test_lanes_that_miss_their_total_are_noticed(read, columns):
    reading = read(pems()[columns].to_csv(index=False))
    assert "at 1 of its stations, such as 400001: line 2 has 10 vehicles" in reading.notices


@pytest.mark.parametrize(("seconds", "minutes"), [(900, 15), (3600, 60)])
def test_with_no_samples_the_timestamps_tell_the_interval(read, seconds, minutes):
    reading = read(pems(seconds)[FLOWS].to_csv(index=False))
    assert set(reading["interval_minutes"]) == {minutes}


def test_thirty_second_flows_under_pems_names_are_summed(read):
    assert read(pems(30)[FLOWS].to_csv(index=False))["vehicles"] == [100, 200, 20, 40, 70, 14]


@pytest.mark.parametrize("columns", [NAMES, NAMES[:12]])
def test_samples_show_that_hourly_rows_are_single_five_minutes(read, columns):
    reading = read(pems(3600)[columns].to_csv(index=False))
    assert set(reading["interval_minutes"]) == {5}
    assert "3,600 seconds apart" in reading.notices


def test_daily_totals_are_refused_as_such(read):
    rows = [f"{t},400001,58000" for t in stamps("2024-03-15", seconds=86_400)]
    assert "whole days" in read(["Timestamp,Station,Total Flow", *rows]).refusal


@pytest.mark.parametrize(("form", "could_help"), [("%F %R", True), ("%F %T", False)])
def test_conflicts_name_the_interval_only_where_seconds_are_lost(read, form, could_help):
    rows = [f"{t},A,1,{n}" for t in stamps(seconds=60, form=form) for n in (5, 6)]
    assert ("interval_seconds" in read([LONG_HEADER, *rows]).refusal) == could_help


@pytest.mark.parametrize("stated", [30, 300])
def test_an_interval_set_shorter_than_the_stamps_show_is_noticed(read, stated):
    rows = [LONG_HEADER, *(f"{t},A,1,5" for t in stamps(n=30, seconds=2 * stated))]
    notices = read(rows, settings=f"{RULE}interval_seconds = {stated}").notices
    assert f"mostly {2 * stated} seconds apart" in notices


def test_rates_taken_for_counts_are_noticed(read):
    assert "flow_unit" in read([LONG_HEADER, *(f"{t},A,1,1200" for t in stamps())]).notices


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        ("2024-11-03 01:00:00 PDT", 8),
        ("2024-11-03 01:00:00 PST", 9),
        ("11/03/2024 1:00 AM EDT", 5),
        ("Sun Nov 03 01:00:00 PST 2024", 9),
        ("2024-11-03 01:00:00.000 -0800", 9),
        ("2024-11-03T01:00-08:00[America/Los_Angeles]", 9),
        ("2024-11-03 10:00:00 Europe/Oslo", 9),
    ],
)
def test_a_zones_letters_give_the_instant(read, text, hour):
    reading = read([LONG_HEADER, f"{text},A,1,5"], date_order="month_first")
    assert reading["interval_start"] == [datetime(2024, 11, 3, hour, tzinfo=UTC)]


@pytest.mark.parametrize("text", ["2024-07-15 00:00:00 PST", "2024-07-15T00:00:00Z"])
def test_a_doubtful_mark_is_noticed_and_can_be_ignored(read, text):
    rows = [LONG_HEADER, f"{text},A,1,5"]
    assert "ignore_offsets" in read(rows).notices
    reading = read(rows, settings=f"{RULE}ignore_offsets = true")
    assert reading["local_time"] == [datetime(2024, 7, 15)]


def test_int96_times_that_pandas_wrote_stay_local(read):
    frame = pems().astype({"Timestamp": "datetime64[ns]"})
    assert lanes(read(frame.to_parquet(use_deprecated_int96_timestamps=True))) == LANES


def test_midas_outside_britain_gets_the_mend(read):
    rows = ["Geographic Address,Date,Time,Number of Lanes,Flow(Lane 1)", "M1/1A,19-10-17,8:00,1,5"]
    assert 'timezone = "Europe/London"' in read(rows).notices
    assert read(rows, settings='timezone = "Europe/London"').notices == ""


@pytest.mark.parametrize("name", ["flow_2", "imputed", "pct_coverage", "n_samples"])
def test_an_unread_column_that_may_matter_is_noticed(read, name):
    notices = read([f"{LONG_HEADER},{name},road", *(f"{t},A,1,5,1,x" for t in stamps())]).notices
    assert (f'"{name}"' in notices, "road" in notices) == (True, False)


@pytest.mark.parametrize(
    ("name", "text"), [("occupancy", 266), ("speed_mph", "high"), ("observed", 80), ("coverage", 0)]
)
def test_an_unmapped_column_never_gets_a_file_refused(read, name, text):
    reading = read([f"{LONG_HEADER},{name}", *(f"{t},A,1,5,{text}" for t in stamps())])
    assert (reading["vehicles"], f'"{name}"' in reading.notices) == ([5] * 12, True)


@pytest.mark.parametrize(
    ("row", "mend"),
    [
        ("{},A,1,-1,0.1", "missing = [-1]"),
        ("{},A,shoulder,5,0.1", "Number such lanes"),
        ("{},A,1,5,266", "Convert such values"),
        ("day 3,A,1,5,0.1", "Build the timestamp"),
        ("{:.15}4:00,A,1,5,0.1", "its interval's start"),
    ],
)
def test_a_refusal_suggests_only_what_could_help(read, row, mend):
    rows = [f"{LONG_HEADER},k", *(row.format(t) for t in stamps(seconds=600))]
    refusal = read(rows, settings=f'{RULE}columns.occupancy = "k"').refusal
    assert mend in refusal
    assert not re.search("malformed|again|occupancy_unit|date_order|interval_seconds", refusal)
