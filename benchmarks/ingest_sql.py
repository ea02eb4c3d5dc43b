"""Ingest through `sql`, of a simulated day and of a file ten times its size.

    python -m benchmarks.ingest_sql [FOLDER]

The day has as many rows as a PeMS district's. Given a folder, it keeps the files there.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import duckdb
import psutil

from benchmarks.table import DIVERGE, Row, Timing, markdown, timed

DETECTORS = 3900
INTERVALS = 288
TIMES = 10
MOST_TIMES_AS_LONG = 11
MEMORY_MB = 1000
_WATCH_SECONDS = 0.1

# Date and time apart, rates in veh/h, and rows of totals to leave out. No interval is stated.
SETTINGS = """
timezone = "America/Los_Angeles"
[[inputs]]
pattern = "*"
sql = '''
select day + to_seconds(second) as timestamp, site as station_id, lane,
    rate / 12 as vehicles, scans / 18000 as occupancy, samples / 10 as coverage
from file where lane <> 'all'
'''
"""
_ROWS = """
select
    date '2025-04-07' + (slot // {intervals})::int as day, slot % {intervals} * 300 as second,
    400000 + detector // 5 as site, if(detector % 5 = 0, 'all', (detector % 5)::text) as lane,
    hash(slot, detector) % 150 * 12 as rate, hash(detector, slot) % 4000 as scans, 10 as samples
from (select range // {detectors} as slot, range % {detectors} as detector from range({rows}))
"""
_WRITE = """
import duckdb, sys
duckdb.sql(sys.argv[1]).write_csv(sys.argv[2], compression="gzip")
"""


def measure(folder: Path) -> list[Row]:
    (usual, usual_mb), (large, large_mb) = (_ingest(folder, days) for days in (1, TIMES))
    ratio = large.seconds / usual.seconds
    return [
        Row(
            f"A file of {TIMES * DETECTORS * INTERVALS:,} rows through `sql`, against a tenth",
            f"at most {MOST_TIMES_AS_LONG}× as long; under 1 GB",
            f"{large.seconds:.1f} s, {ratio:.1f}×; {large_mb:.0f} MB",
            f"A tenth: {usual.seconds:.1f} s; {usual_mb:.0f} MB. "
            f"CPU time: {large.cpu_seconds / usual.cpu_seconds:.1f}×",
            ratio <= MOST_TIMES_AS_LONG and large_mb < MEMORY_MB,
        )
    ]


def _ingest(folder: Path, days: int) -> tuple[Timing, float]:
    """Time one ingest and check what it stored. Memory is that of all its processes together."""
    file = folder / f"sql_{days}_days.csv.gz"
    rows = _ROWS.format(intervals=INTERVALS, detectors=DETECTORS, rows=days * DETECTORS * INTERVALS)
    if not file.exists():
        timed(sys.executable, "-c", _WRITE, rows, file.with_suffix(".part"))
        file.with_suffix(".part").rename(file)
    with tempfile.TemporaryDirectory(dir=folder) as name, ThreadPoolExecutor(1) as pool:
        workspace = Path(name)
        (workspace / "diverge.toml").write_text(SETTINGS)
        running, peak_mb = pool.submit(timed, DIVERGE, "ingest", "-w", workspace, file), 0.0
        while not running.done():
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process().children(recursive=True)
                peak_mb = max(peak_mb, sum(child.memory_info().rss for child in children) / 2**20)
            time.sleep(_WATCH_SECONDS)
        timing = running.result()
        warehouse = workspace / "state" / "warehouse.duckdb"
        with duckdb.connect(warehouse, read_only=True, config={"memory_limit": "100MB"}) as stored:
            found = stored.sql("select count(*), sum(vehicles) from lane_counts").fetchall()
            query = f"select count(*), sum(rate / 12) from ({rows}) where lane <> 'all'"
            if found != (expected := stored.sql(query).fetchall()):
                raise RuntimeError(f"The file has {expected}, but Diverge stored {found}")
    return timing, max(peak_mb, timing.peak_mb)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(markdown(measure(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))))
