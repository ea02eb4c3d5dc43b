from datetime import date, datetime

import pytest

from diverge.readers.cleaning import timestamps

from support.ingesting import LONG_HEADER, pems_row, pems_rows

MARCH, MAY = date(2024, 3, 5), date(2024, 5, 3)
UNSURE_PEMS = [pems_row("03/05/2024 08:00:00")]
UNSURE_TABLE = [LONG_HEADER, "03/05/2024 08:00,A,1,5"]


def first_day(reading):
    return reading["local_time"][0].date()


def test_pems_dates_are_month_first(read):
    reading = read(UNSURE_PEMS, settings='date_order = "day_first"')
    assert first_day(reading) == MARCH
    assert "month first" in reading.notices


def test_a_file_named_by_pems_needs_no_notice(read):
    assert read(UNSURE_PEMS, "d04_text_station_5min_2024_03_05.txt").notices == ""


def test_the_files_name_can_prove_day_first(read):
    assert first_day(read(UNSURE_PEMS, "d04_text_station_5min_2024_05_03.txt")) == MAY


def test_a_date_far_down_the_file_can_prove_day_first(read, small_batches):
    reading = read([*pems_rows("2024-03-05 08:00", 30), pems_row("13/05/2024 08:00:00")])
    assert (first_day(reading), reading.set_aside) == (MAY, [])
    assert "day first" in reading.notices


def test_one_damaged_date_does_not_overturn_the_files_name(read):
    rows = [*pems_rows("2024-03-05 08:00"), pems_row("13/05/2024 08:00:00")]
    reading = read(rows, "d04_text_station_5min_2024_03_05.txt")
    assert (first_day(reading), len(reading.set_aside)) == (MARCH, 1)


def test_pems_dates_with_dots_are_day_first(read):
    assert first_day(read([pems_row("03.05.2024 08:00:00")])) == MAY


@pytest.mark.parametrize("stamp", ["03/05/2024 08:00", "24-03-05 08:00"])
def test_an_order_that_cannot_be_told_is_asked_for(read, stamp):
    assert "date_order" in read([LONG_HEADER, f"{stamp},A,1,5"]).refusal


def test_the_order_can_be_given_in_three_places(read):
    by_pattern = '[[inputs]]\npattern = "*.txt"\ndate_order = "day_first"'
    assert first_day(read(UNSURE_TABLE, settings='date_order = "day_first"')) == MAY
    assert (
        first_day(read(UNSURE_TABLE, settings=f'date_order = "month_first"\n{by_pattern}')) == MAY
    )
    assert first_day(read(UNSURE_TABLE, settings=by_pattern, date_order="month_first")) == MARCH


def test_a_tables_own_dates_outrank_the_top_level_order(read):
    rows = [*UNSURE_TABLE, "03/05/2024 08:05,A,1,5", "03/13/2024 08:00,A,1,5"]
    assert first_day(read(rows, settings='date_order = "day_first"')) == MARCH


def test_an_order_given_for_a_folder_does_not_flip_a_file_that_pems_named(read):
    reading = read(UNSURE_PEMS, "d04_text_station_5min_2024_03_05.txt", date_order="day_first")
    assert first_day(reading) == MARCH
    assert "not as given" in reading.notices


def test_dates_without_times_are_refused(read):
    assert "no time of day" in read([LONG_HEADER, "2024-03-05,A,1,5"]).refusal


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-15 13:05:00",
        "2024-03-15T13:05",
        "2024/3/15 13:05:00.000",
        "2024-03-15 13:04:59.999",
        "3/15/24 1:05 PM",
        "3/15/2024 1:05:00\u202fp.m.",
        "15.03.2024 13.05",
        "15-Mar-24 13:05",
        "Fri, 15 March 2024 13:05",
        "Mar 15, 2024 1:05 pm",
        "20240315130500",
        "2024-03-15 14:05:00+01:00",
        "2024-03-15 07:35:00-0530",
        "2024-03-15 00:00:00 1899-12-31 13:05:00",
        "45366.5451388889",
        "1710507900",
        "1710507900000",
    ],
)
def test_spellings_of_one_moment(text):
    stamp = timestamps.parse(text)
    assert (stamp.month_first or stamp.day_first) == datetime(2024, 3, 15, 13, 5)


@pytest.mark.parametrize(
    "text",
    ["2024-02-30 08:00", "2024-03-15 25:00", "3/15/24 13:05 PM", "0024-03-15 08:00", "400001"],
)
def test_what_is_no_timestamp(text):
    assert timestamps.parse(text) is None


@pytest.mark.parametrize(("text", "day"), [("3/15/24 12:00 AM", 15), ("2024-03-15 24:00", 16)])
def test_spellings_of_midnight(text, day):
    assert timestamps.parse(text).month_first == datetime(2024, 3, day)
