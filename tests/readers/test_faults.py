"""What goes wrong within a file, and the right outcome."""

import gzip
from datetime import UTC, datetime

import pytest

from support.ingesting import LONG_HEADER, as_bytes, pems_row, pems_rows, stamps


def utc(reading):
    return [f"{moment:%H:%M}" for moment in reading["interval_start"]]


def one_lane(times, flows):
    return [pems_row(time, flows=[flow]) for time, flow in zip(times, flows, strict=True)]


def test_two_values_for_one_key_are_both_set_aside(read, small_batches):
    rows = [*pems_rows(flows=[5]), pems_row(flows=[6])]
    reading = read(rows)
    assert [(line, text) for line, _, text in reading.set_aside] == [(1, rows[0]), (13, rows[12])]
    assert "other values" in reading.set_aside[0][1]
    assert reading["vehicles"] == [5] * 11


def test_a_row_that_stands_twice_counts_once(read):
    reading = read(pems_rows(flows=[5]) * 2)
    assert reading["vehicles"] == [5] * 12
    assert [line for line, _, _ in reading.set_aside] == list(range(13, 25))


def test_rows_in_any_order_give_the_same_counts(read, small_batches):
    rows = one_lane(stamps(), range(12)) + pems_rows(station=400002)
    assert read(rows[::-1]).counts.equals(read(rows).counts)


def test_rows_that_widen_or_shorten_are_all_read(read, small_batches):
    rows = pems_rows(n=30)
    rows[:10] = [row.replace(",,,,,0", "") for row in rows[:10]]
    rows[20:] = pems_rows("2024-03-15 09:40", n=10, flows=[10, 20, 30])
    reading = read(rows)
    assert (reading.set_aside, sum(reading["vehicles"])) == ([], 30 * 30 + 10 * 30)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda row: row.replace(",20,.05", ",2x,.05"), 'lane 2 flow is no number: "2x"'),
        (lambda row: row.replace(",20,.05", ",-3,.05"), "lane 2 flow is not from 0 to"),
        (lambda row: row.replace(",20,.05", ",inf,.05"), "lane 2 flow is not from 0 to"),
        (lambda row: row.replace(",20,.05", ",20,7.5"), "lane 2 occupancy is not from 0 to 1: 7.5"),
        (lambda row: row.replace("60,1,,", "60,2,,"), "lane 2 observed is not 0 or 1"),
        (lambda row: row.replace("03/15", "03/32"), "no date and time"),
        (lambda row: row.replace(":00,", ":30,"), "not on the grid"),
        (lambda row: row.replace("400001", "4.0E+05"), "no station id"),
        (lambda row: row.replace("ML", '"ML'), "quotation mark"),
        (lambda row: row + ",7", "too many fields"),
        (lambda row: row[:30], "too few fields"),
        (lambda row: row[: row.index(",20,.05") + 2], "no observed flag"),
        (lambda row: row[: row.index(",10,20,.05")], "cut short"),
    ],
)
@pytest.mark.parametrize("line", [1, 7])
def test_a_malformed_row_is_set_aside_and_the_rest_load(read, spoil, reason, line):
    rows = pems_rows()
    rows[line - 1] = spoil(rows[line - 1])
    reading = read(rows)
    ((found_line, found_reason, text),) = reading.set_aside
    assert (found_line, text) == (line, rows[line - 1])
    assert reason in found_reason
    assert (reading.account.accepted, reading.account.set_aside) == (11, 1)
    assert sum(reading["vehicles"]) == 11 * 30


def test_a_last_row_that_was_cut_off_does_not_pass_for_a_small_count(read):
    rows = as_bytes([f"{LONG_HEADER},occupancy", *(f"{t},A,1,125,0.1" for t in stamps())])
    reading = read(rows.removesuffix(b"5,0.1\n"))
    assert (reading["vehicles"], reading.set_aside[0][0]) == ([125] * 11, 13)


def test_a_long_row_does_not_hide_behind_a_short_one(read):
    rows = [f"{stamp},A,1,5,0.1" for stamp in stamps()]
    rows[3] += ",9"
    rows[4] = rows[4].removesuffix(",0.1")
    reading = read([f"{LONG_HEADER},occupancy", *rows])
    assert [line for line, _, _ in reading.set_aside] == [5]


def test_line_numbers_count_titles_and_blank_lines(read, small_batches):
    rows = ["An export", "", *pems_rows(n=20), "", "nonsense"]
    assert [line for line, _, _ in read("\r\n".join(rows)).set_aside] == [24]


def packed():
    return gzip.compress(as_bytes(pems_rows(n=100)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pems_rows(n=80) + ["nonsense"] * 20, "20 of 100 rows are malformed, such as line 81"),
        (b"", "empty"),
        (gzip.compress(b"\n\n"), "empty"),
        ([LONG_HEADER], "no rows"),
        (packed()[:-30], "truncated"),
        (packed()[:-8] + b"\0\0\0\0" + packed()[-4:], "checksum"),
        (["name,age", "Ada,36"], "format is unknown"),
        (bytes(range(256)), "not text"),
        ("<!DOCTYPE html><html>Log in</html>", "web page"),
        (b"PAR1 and no more", "Parquet"),
        (b"PK\x03\x04 and no more", "damaged"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><detector/>', "DOCTYPE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_cause(read, content, cause):
    assert cause in read(content).refusal


def test_an_hourly_file_does_not_pass_for_five_minutes(read):
    rows = [f"{stamp},400001,4,101,N,ML,.4,480,100,5000,.1,60" for stamp in stamps(seconds=3600)]
    assert read(rows).counts["interval_minutes", "vehicles"].rows() == [(60, 5000)] * 12


def test_a_file_past_the_size_limit_is_refused_before_it_is_parsed(read):
    bomb = gzip.compress(b"parsing would call this an unknown format\n" * 25_000) * 100
    assert "limits.unpacked_mb" in read(bomb, settings="limits.unpacked_mb = 90").refusal


@pytest.mark.parametrize("end", ["\n", ""])
def test_a_line_past_the_limit_is_refused(read, end):
    assert "limits.line_bytes" in read(as_bytes(pems_rows()) + b"9" * 70_000 + end.encode()).refusal


def test_zero_and_missing_stay_apart(read):
    reading = read([pems_row(flows=[0, None])])
    assert (reading["lane"], reading["vehicles"], reading["coverage"]) == (
        [1, 2],
        [0, None],
        [1, 0],
    )


def test_occupancy_in_percent_is_read_as_such_with_a_notice(read, small_batches):
    reading = read(pems_rows(n=6, occupancy=".5") + pems_rows("2024-03-15 09:00", occupancy="7.5"))
    assert set(reading["occupancy"]) == {0.005, 0.075}
    assert "percent" in reading.notices


def test_an_impossible_flow_is_stored_for_the_quality_step(read):
    assert read([pems_row(flows=[520])])["vehicles"] == [520]


@pytest.mark.parametrize(("flow", "speed"), [(12, 0), (0, 65)])
def test_flow_without_speed_and_speed_without_flow_keep_the_count(read, flow, speed):
    reading = read([pems_row(flows=[flow], speed=speed)])
    assert (reading["vehicles"], reading["speed_mph"]) == ([flow], [None])


def test_rows_in_springs_lost_hour_are_set_aside(read):
    reading = read(one_lane(stamps("2024-03-10 01:00", 36), range(36)))
    assert reading["vehicles"] == [*range(12), *range(24, 36)]
    assert utc(reading)[11:13] == ["09:55", "10:00"]
    assert [line for line, _, _ in reading.set_aside] == list(range(13, 25))


HOUR = stamps("2024-11-03 01:00")
BEFORE, AFTER = ["11/03/2024 00:55:00"], ["11/03/2024 02:00:00"]


def test_autumns_repeated_hour_is_two_hours_in_file_order(read, small_batches):
    reading = read(one_lane(BEFORE + HOUR + HOUR + AFTER, range(26)))
    assert reading["vehicles"] == list(range(26))
    assert utc(reading) == stamps("2024-11-03 07:55", 26, form="%H:%M")
    assert reading["local_time"][1] == reading["local_time"][13] == datetime(2024, 11, 3, 1)


def test_two_equal_autumn_hours_are_still_two(read):
    assert len(read(one_lane(BEFORE + HOUR + HOUR + AFTER, [0] * 26))["vehicles"]) == 26


def test_a_gap_in_the_first_autumn_hour_does_not_pull_the_second_forward(read):
    reading = read(one_lane(HOUR[6:] + HOUR, range(18)))
    assert (reading["vehicles"], utc(reading)[0]) == (list(range(18)), "08:30")


def test_a_sorted_file_keeps_both_autumn_hours(read):
    reading = read(one_lane(sorted(HOUR * 2), [1, 2] * 12))
    assert reading["vehicles"] == [1] * 12 + [2] * 12


def test_a_file_that_runs_backwards_keeps_autumns_hours_apart(read):
    rows = one_lane(BEFORE + HOUR + HOUR + AFTER, range(26))
    assert read(rows[::-1])["vehicles"] == list(range(26))


@pytest.mark.parametrize("copies", [1, 2])
def test_an_autumn_hour_that_appears_once_is_the_first(read, copies):
    reading = read(one_lane(BEFORE + HOUR + AFTER, range(14)) * copies)
    assert utc(reading)[-2:] == ["08:55", "10:00"]


def test_end_stamps_cross_the_clock_changes(read):
    settings = '[[inputs]]\npattern = "*"\nstamp = "end"\ninterval_seconds = 1800'

    def starts(day, times):
        rows = [f"{day} {time},A,1,{n}" for n, time in enumerate(times)]
        reading = read([LONG_HEADER, *rows], settings=settings)
        assert reading["vehicles"] == list(range(len(times)))
        return utc(reading)

    for change in ("02:00", "03:00"):
        assert starts("2024-03-10", ["01:30", change, "03:30"]) == ["09:00", "09:30", "10:00"]
    for change in ("01:00", "02:00"):
        times = ["00:30", "01:00", "01:30", change, "01:30", "02:00", "02:30"]
        assert starts("2024-11-03", times) == stamps("2024-11-03 07:00", 7, 1800, "%H:%M")
    assert starts("2024-11-03", ["01:30", "02:00", "02:30"]) == ["08:00", "08:30", "10:00"]


def test_an_offset_outranks_the_workspaces_zone(read):
    reading = read([LONG_HEADER, "2024-11-03T01:00:00-08:00,A,1,5", "2024-11-03T09:05:00Z,A,1,6"])
    assert reading["interval_start"][0] == datetime(2024, 11, 3, 9, tzinfo=UTC)
    assert reading["local_time"][1] == datetime(2024, 11, 3, 1, 5)
