import gzip
from datetime import date

import polars as pl

from diverge.simulation.pems_writer import write_day

ABSENT_LANES = ",,,,,0" * 6


def write_exit(folder, lanes, **options):
    loops = pl.DataFrame(
        [("exit_1", number, 29100, *lane) for number, lane in enumerate(lanes, start=1)],
        schema=["road", "lane", "start_s", "vehicles", "occupancy", "speed_mph"],
        orient="row",
    )
    return write_day(loops, date(2025, 9, 3), folder, **options).read_bytes()


def test_a_station_sums_its_lanes_and_weights_speed_by_flow(tmp_path):
    written = write_exit(tmp_path, [(30, 0.1, 60.0), (10, 0.025, 50.04)])

    assert gzip.decompress(written).decode() == (
        "09/03/2025 08:05:00,9900002,99,998,E,ML,.3,20,100,40,.0625,57.5,"
        f"10,30,.1,60,1,10,10,.025,50,1{ABSENT_LANES}\n"
    )


def test_empty_imputed_lanes_have_no_samples_and_the_free_flow_speed(tmp_path):
    written = write_exit(tmp_path, [(0, 0.0, None), (0, 0.0, None)], observed=False)

    assert gzip.decompress(written).decode() == (
        "09/03/2025 08:05:00,9900002,99,998,E,ML,.3,0,0,0,0,62.1,"
        f"0,0,0,62.1,0,0,0,0,62.1,0{ABSENT_LANES}\n"
    )


def test_the_gzip_header_holds_no_time(tmp_path):
    assert write_exit(tmp_path, [(30, 0.1, 60.0)])[4:8] == bytes(4)
