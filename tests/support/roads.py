"""Small made-up roads: counts written as a long table, and workspaces around them."""

import os
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from diverge.workspace import Workspace

MONDAY = datetime(2025, 6, 2)


def site(site_id="s", prefix="", **changes):
    """A site on the stations E, X1 and X2. A key set to None is left out."""
    keys = {
        "entry": f'"{prefix}E"',
        "feed_1": "[1]",
        "bifurcating": 2,
        "feed_2": "[3]",
        "exit_1": f'"{prefix}X1"',
        "exit_2": f'"{prefix}X2"',
    } | changes
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)
    return f"\n[sites.{site_id}]\n{lines}"


def workspace(folder, config=None, timezone="America/Los_Angeles"):
    made = Workspace(folder)
    made.inbox.mkdir(parents=True, exist_ok=True)
    text = f'timezone = "{timezone}"\n{site() if config is None else config}'
    made.config_file.write_text(text, encoding="utf-8")
    return made


def counts(lanes, start=MONDAY, intervals=3, minutes=5):
    """A row for each interval of each (station, lane), whose count is a number or a sequence."""
    times = [start + timedelta(minutes=minutes * i) for i in range(intervals)]
    return pl.concat(
        pl.DataFrame(
            {"timestamp": times, "vehicles": np.broadcast_to(vehicles, intervals).astype(float)}
        ).with_columns(
            station_id=pl.lit(station),
            lane=lane,
            # Never quite constant, as on a real loop.
            occupancy=(pl.col("vehicles") * (1 + pl.int_range(intervals) % 3 / 50) / 1000).round(5),
            speed_mph=60.0,
            observed=1,
        )
        for (station, lane), vehicles in lanes.items()
    )


def classes(f_1, b_1, b_2, f_2, prefix=""):
    """The lanes that these four classes of vehicles cross."""
    return {
        (f"{prefix}E", 1): f_1,
        (f"{prefix}E", 2): b_1 + b_2,
        (f"{prefix}E", 3): f_2,
        (f"{prefix}X1", 1): f_1,
        (f"{prefix}X1", 2): b_1,
        (f"{prefix}X2", 1): b_2,
        (f"{prefix}X2", 2): f_2,
    }


def day(number, prefix="", shift=0.0):
    """A busy day whose lane use is a line in the split, with counting noise."""
    random = np.random.default_rng([number, *prefix.encode()])
    phase = np.linspace(0, 2 * np.pi, 288)
    q_1 = 0.5 + 0.1 * np.sin(2 * phase)
    b_1, b_2 = 0.7 * q_1 - 0.17 + shift, 0.7 * (1 - q_1) - 0.17
    shares = np.array([q_1 - b_1, b_1, b_2, 1 - q_1 - b_2])
    vehicles = random.poisson(shares * (220 - 100 * np.cos(phase)))
    return counts(classes(*vehicles, prefix), MONDAY + timedelta(days=number), 288)


def changed(frame, where, **values):
    return frame.with_columns(
        pl.when(where).then(value).otherwise(name).alias(name) for name, value in values.items()
    )


def at(station, lane=None):
    is_station = pl.col("station_id") == station
    return is_station if lane is None else is_station & (pl.col("lane") == lane)


def hours(first, last):
    """From `first` hours after MONDAY began, up to `last`."""
    ends = (MONDAY + timedelta(hours=first), MONDAY + timedelta(hours=last))
    return pl.col("timestamp").is_between(*ends, closed="left")


def deliver(workspace, name, *frames, modified=1_750_000_000):
    path = workspace.inbox / name
    pl.concat(frames).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    os.utime(path, (modified, modified))
    return path
