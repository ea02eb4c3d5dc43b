"""Real agency files, against figures that were computed without Diverge."""

from datetime import date

import pytest

from diverge.readers.formats.pems_metadata import read_metadata

from support.ingesting import config_of, documented_inputs


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "pems/d04_text_station_5min_2022_11_08.txt",
            {"rows": 1728, "counts": 6327, "observed": 6021, "vehicles": 382736},
        ),
        (
            "pems/d04_text_station_5min_2022_12_06.txt",
            {"counts": 6321, "observed": 6033, "vehicles": 424450},
        ),
        (
            "pems/d04_text_station_5min_2022_12_27.txt",
            {"counts": 5916, "observed": 2959, "vehicles": 348911},
        ),
        ("pems/d04_text_station_5min_2022_11_08.csv", {"counts": 7762, "vehicles": 410163}),
        ("pems/pems_2026_01_06_stations.csv", {"counts": 1152, "vehicles": 57176}),
        ("pems/raw_bridge_2026_01_06.csv", {"vehicles": 57133}),
        ("pems/d05_text_station_raw_2012_01_21.txt.gz", {"rows": 28800, "vehicles": 66122}),
        ("pems/pems_output.xlsx", {"station": "759685", "counts": 5988, "vehicles": 214332}),
        ("pems/d12_5min_1008.parquet", {"rows": 695520, "top_lane": 0}),
        ("pems/d12_text_meta_201903.txt", {"counts": 0}),
        ("midas/m42_j3a_eastbound.tcd.csv.gz", {"vehicles": 252545}),
        ("midas/m42_j7_northbound.tcd.csv.gz", {"vehicles": 390158}),
        ("midas/m42_j10_no_option_lane.tcd.csv.gz", {"vehicles": 132093}),
        ("tables/portal_loopdata.csv", {"detectors": 69, "vehicles": 14405}),
        ("tables/ndw_a13.csv.gz", {"vehicles": 198884}),
        ("sumo/e1_sample.xml", {"rows": 102, "vehicles": 7498}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sample_gives_its_right_answers(depot, shared_data, name, expected):
    depot.config = config_of(documented_inputs())
    (outcome,) = depot.ingest([shared_data / name])
    assert (outcome.status, outcome.rows_set_aside) == ("loaded", 0)
    (values,) = depot.sql(
        "select count(vehicles), count(vehicles) filter (observed), sum(vehicles), "
        "min(station_id), max(lane), count(distinct (station_id, lane)) from lane_counts"
    )
    keys = ("rows", "counts", "observed", "vehicles", "station", "top_lane", "detectors")
    found = dict(zip(keys, (outcome.rows_read, *values), strict=True))
    assert {key: found[key] for key in expected} == expected


def test_the_m42s_counts_at_eight(depot, shared_data):
    depot.config = config_of('timezone = "Europe/London"')
    depot.ingest([shared_data / "midas/m42_j3a_eastbound.tcd.csv.gz"])
    assert depot.sql(
        "select sum(vehicles) from lane_counts where station_id = 'M42/6283A' and interval_start "
        "between '2017-10-09 07:00Z' and '2017-10-09 07:10Z' group by lane order by lane"
    ) == [(452,), (521,), (399,)]


def test_portlands_empty_volumes_lower_the_coverage(depot, shared_data):
    depot.config = config_of(documented_inputs())
    depot.ingest([shared_data / "tables/portal_loopdata.csv"])
    assert depot.sql("select round(sum(1 - coverage) * 15) from lane_counts") == [(13,)]


def test_the_field_help_is_refused(depot, shared_data):
    assert "unknown" in depot.ingest([shared_data / "pems/field_help.csv"])[0].reason


def test_the_day_first_export_is_refused_until_told(depot, shared_data):
    paths = [shared_data / "pems/timeseries_day_first.csv"]
    assert "--station" in depot.ingest(paths)[0].reason
    assert "date_order" in depot.ingest(paths, station="1")[0].reason
    depot.ingest(paths, date_order="day_first")
    days = depot.sql("select distinct local_time::date from lane_counts order by 1")
    assert days == [(date(2016, 3, day),) for day in (4, 7, 8)]


def test_raw_samples_roll_up_to_pems_own_values(depot, shared_data):
    for name in ("raw_bridge_2026_01_06.csv", "pems_2026_01_06_stations.csv"):
        depot.drop(name, (shared_data / "pems" / name).read_bytes())
    depot.ingest()
    ((equal, whole),) = depot.sql(
        "select count(*) filter (raw.vehicles = own.vehicles), count(*) "
        "from superseded_counts as raw join lane_counts as own "
        "using (station_id, lane, interval_start) where raw.coverage = 1"
    )
    print(f"{equal} of {whole} intervals with all ten samples are equal")
    assert whole == 1148
    assert equal / whole >= 0.99


def test_the_metadata_lists_every_station(shared_data):
    stations = read_metadata(shared_data / "pems/d04_text_meta_2021_03_19.txt")
    assert stations.height == 3960
    assert stations.filter(station_id="401892")["freeway", "direction", "lanes"].row(0) == (
        "80",
        "E",
        6,
    )
