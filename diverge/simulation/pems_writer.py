"""Write simulated loop counts as a PeMS Station 5-Minute file."""

import gzip
from datetime import date, datetime, time, timedelta
from pathlib import Path

import polars as pl

from diverge.simulation.scenario import SPEED_LIMIT_KMH

# California has twelve districts, so nobody can take these for real stations.
DISTRICT = 99
STATIONS = {"entry": 9900001, "exit_1": 9900002, "exit_2": 9900003}

_FREEWAYS = {"entry": 998, "exit_1": 998, "exit_2": 999}
_STATION_LENGTH_MILES = 0.3
_LANE_SLOTS = 8
_ABSENT_LANE = ("", "", "", "", "0")
_SAMPLES_PER_INTERVAL = 10
_FREE_FLOW_MPH = SPEED_LIMIT_KMH / 1.609344


def write_day(loops: pl.DataFrame, day: date, folder: Path, *, observed: bool = True) -> Path:
    """Write loops whose `start_s` counts from the midnight of a day with no clock change."""
    midnight = datetime.combine(day, time())
    # PeMS gives an empty lane an estimated speed, never a blank.
    filled = loops.with_columns(pl.col("speed_mph").fill_null(_FREE_FLOW_MPH))
    by_station = filled.sort("start_s", "road", "lane").group_by(
        "start_s", "road", maintain_order=True
    )
    text = "".join(
        _line(midnight + timedelta(seconds=start_s), road, lanes, observed)
        for (start_s, road), lanes in by_station
    )
    path = folder / f"simulated_d{DISTRICT}_text_station_5min_{day:%Y_%m_%d}.txt.gz"
    # With no time in its header, the file depends on the counts alone.
    with gzip.GzipFile(path, "wb", mtime=0) as file:
        file.write(text.encode("ascii"))
    return path


def _line(start: datetime, road: str, lanes: pl.DataFrame, observed: bool) -> str:
    flows, occupancies, speeds = (
        lanes[name].to_list() for name in ("vehicles", "occupancy", "speed_mph")
    )
    samples = _SAMPLES_PER_INTERVAL if observed else 0
    weights = flows if any(flows) else [1] * len(flows)
    mean_speed = sum(w * speed for w, speed in zip(weights, speeds, strict=True)) / sum(weights)
    fields = [
        f"{start:%m/%d/%Y %H:%M:%S}",
        STATIONS[road],
        DISTRICT,
        _FREEWAYS[road],
        "E",
        "ML",
        _decimal(_STATION_LENGTH_MILES, 3),
        samples * len(flows),
        100 if observed else 0,
        sum(flows),
        _decimal(sum(occupancies) / len(flows), 4),
        _decimal(mean_speed, 1),
    ]
    for flow, occupancy, speed in zip(flows, occupancies, speeds, strict=True):
        fields += [samples, flow, _decimal(occupancy, 4), _decimal(speed, 1), int(observed)]
    fields += _ABSENT_LANE * (_LANE_SLOTS - len(flows))
    return ",".join(map(str, fields)) + "\n"


def _decimal(value: float, places: int) -> str:
    """As PeMS spells numbers: .05, 62 and 0."""
    return f"{value:.{places}f}".strip("0").removesuffix(".") or "0"
