"""Regenerate the demo's files: python -m diverge.simulation.demo_files OUT_DIR"""

import argparse
import random
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from diverge import demo
from diverge.errors import DivergeError
from diverge.simulation.daily_demand import daily_demand
from diverge.simulation.pems_writer import write_day
from diverge.simulation.runner import PARALLEL_RUNS, simulate
from diverge.simulation.scenario import SPEED_LIMIT_KMH, Scenario

LOWERED_LIMIT_KMH = 94


def simulate_day(day: date) -> pl.DataFrame:
    """The day's loop counts. Its date is its seed, so days can run alone or in any order."""
    rng = random.Random(day.toordinal())
    limit_kmh = LOWERED_LIMIT_KMH if day >= demo.CHANGE_DAY else SPEED_LIMIT_KMH
    scenario = Scenario(daily_demand(day, rng), feed_2_limit_kmh=limit_kmh)
    return simulate(scenario, rng.getrandbits(31)).loops


def write_files(folder: Path) -> Iterator[Path]:
    """Yield each day's file as it is written."""
    folder.mkdir(parents=True, exist_ok=True)
    days = pl.date_range(demo.FIRST_DAY, demo.LAST_DAY, eager=True).to_list()
    days.remove(demo.IMPUTED_DAY)
    history = {}
    with ThreadPoolExecutor(PARALLEL_RUNS) as pool:
        for day, loops in zip(days, pool.map(simulate_day, days), strict=True):
            history[day] = _without_outage(loops) if day == demo.OUTAGE_DAY else loops
            yield write_day(history[day], day, folder)
    yield write_day(_impute(demo.IMPUTED_DAY, history), demo.IMPUTED_DAY, folder, observed=False)


def _without_outage(loops: pl.DataFrame) -> pl.DataFrame:
    start_s, end_s = (t.hour * 3600 + t.minute * 60 for t in (demo.OUTAGE_START, demo.OUTAGE_END))
    return loops.filter(~pl.col("start_s").is_between(start_s, end_s, closed="left"))


def _impute(day: date, history: dict[date, pl.DataFrame]) -> pl.DataFrame:
    """Each lane's mean, at that time of day, over the two weeks before on the same weekday."""
    earlier = pl.concat(history[day - timedelta(weeks=weeks)] for weeks in (1, 2))
    return earlier.group_by("road", "lane", "start_s").agg(
        pl.col("vehicles").mean().round().cast(pl.Int64), pl.col("occupancy", "speed_mph").mean()
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m diverge.simulation.demo_files",
        description="Simulate the demo's five weeks in SUMO and write them as PeMS files.",
    )
    parser.add_argument("folder", metavar="OUT_DIR", type=Path)
    folder = parser.parse_args().folder
    try:
        for path in write_files(folder):
            print(path, flush=True)
    except DivergeError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        sys.exit(f"Cannot write {error.filename or folder}: {error.strerror}.")


if __name__ == "__main__":
    main()
