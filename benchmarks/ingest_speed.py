"""Ingest beside its rivals, as whole processes, on simulated district days.

    python -m benchmarks.ingest_speed [FOLDER]

It needs about 6 GB of disk. Given a folder, it keeps the generated days there for the next time.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import duckdb
from isal import igzip, isal_zlib

from benchmarks import district
from benchmarks.table import DIVERGE, TURNS, Row, Timing, markdown, middle, timed

DAYS = 7
MANY_DAYS = 70
DAYS_IN_ONE_FILE = 10
MEMORY_MB = 1000
# Peak memory varies by about this much between runs of the same work.
MEMORY_NOISE = 1.1
RIVALS = Path(__file__).with_name("ingest_rivals.py")
GZIP_FORMAT = 31

Totals = tuple[object, ...]


def measure(folder: Path) -> list[Row]:
    week = folder / "district-week"
    if len(list(week.glob("*.gz"))) != DAYS:
        # In a process of its own: a child's peak memory starts from its parent's.
        timed(sys.executable, "-c", _WRITE_WEEK, Path(__file__).parents[1], week, DAYS)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        only_sites, turns = 'stations = "sites"\n' + district.sites_toml(), []
        for _ in range(TURNS):
            every, totals = _ingest(week, scratch)
            duck = _rival("duckdb", week, scratch, totals)
            sites, _ = _ingest(week, scratch, only_sites)
            turns.append((every, duck, sites, timed("sh", "-c", 'zcat "$0"/*.gz >/dev/null', week)))
        every, duck, sites, zcat = map(middle, zip(*turns, strict=True))
        pandas = _rival("pandas", week, scratch, totals)
        first = min(week.glob("*.gz"))
        many, _ = _ingest(_repeated(first, scratch, MANY_DAYS, 1), scratch)
        large, _ = _ingest(_repeated(first, scratch, 1, DAYS_IN_ONE_FILE), scratch)
    largest = max(many.peak_mb, large.peak_mb)
    return [
        Row(
            f"`diverge ingest` of {DAYS} district days, all stations",
            "at most 1.0× DuckDB's unchecked load",
            f"{every.seconds:.1f} s, {every.seconds / duck.seconds:.2f}×",
            f"DuckDB {duck.seconds:.1f} s; pandas {pandas.seconds:.1f} s. CPU time: "
            f"{every.cpu_seconds:.1f} s against DuckDB's {duck.cpu_seconds:.1f} s",
            every.seconds <= duck.seconds,
        ),
        Row(
            f'The same with `stations = "sites"` and {district.SITES} sites',
            "at most 1.5× `zcat`",
            f"{sites.seconds:.1f} s, {sites.seconds / zcat.seconds:.2f}×",
            f"`zcat` {zcat.seconds:.1f} s",
            sites.seconds <= 1.5 * zcat.seconds,
        ),
        Row(
            "Peak memory of ingest",
            f"under 1 GB; no more (within 10%) for {MANY_DAYS} days, or a file ten times the size",
            f"{every.peak_mb:.0f} MB; {many.peak_mb:.0f} MB; {large.peak_mb:.0f} MB",
            f"{DAYS} days: DuckDB {duck.peak_mb:.0f} MB; pandas {pandas.peak_mb:.0f} MB",
            max(every.peak_mb, largest) < MEMORY_MB and largest <= MEMORY_NOISE * every.peak_mb,
        ),
    ]


_WRITE_WEEK = """
import pathlib, sys
sys.path.insert(0, sys.argv[1])
from benchmarks.district import write_days
write_days(pathlib.Path(sys.argv[2]), int(sys.argv[3]))
"""


def _ingest(files: Path, scratch: Path, settings: str = "") -> tuple[Timing, Totals]:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        workspace = Path(name)
        (workspace / "diverge.toml").write_text(f'timezone = "{district.TIMEZONE}"\n{settings}')
        timing = timed(DIVERGE, "ingest", "-w", workspace, files)
        return timing, _totals(workspace / "state" / "warehouse.duckdb")


def _rival(rival: str, files: Path, scratch: Path, expected: Totals) -> Timing:
    database = scratch / f"{rival}.duckdb"
    timing = timed(sys.executable, RIVALS, rival, files, database, district.TIMEZONE)
    if (totals := _totals(database)) != expected:
        raise RuntimeError(f"{rival} stored {totals}, but Diverge stored {expected}")
    database.unlink()
    return timing


def _totals(database: Path) -> Totals:
    with duckdb.connect(database, read_only=True, config={"memory_limit": "100MB"}) as connection:
        query = "select count(*), sum(vehicles), epoch(max(interval_start)) from lane_counts"
        return connection.sql(query).fetchall()[0]


def _repeated(first: Path, scratch: Path, files: int, days_each: int) -> Path:
    """The first day under other dates, which is far quicker to make than new days."""
    folder = scratch / "repeated"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    # From April on, so that no day has a clock change.
    days = (district.FIRST_DAY + timedelta(90 + n) for n in range(files * days_each))
    old = f"{district.FIRST_DAY:%m/%d/%Y}".encode()
    for number in range(files):
        packer = isal_zlib.compressobj(1, wbits=GZIP_FORMAT)
        with (folder / f"days_{number:02}.txt.gz").open("wb") as file:
            for _ in range(days_each):
                new = f"{next(days):%m/%d/%Y}".encode()
                file.writelines(packer.compress(part.replace(old, new)) for part in _blocks(first))
            file.write(packer.flush())
    return folder


def _blocks(path: Path) -> Iterator[bytes]:
    with igzip.open(path) as file:  # type: ignore[no-untyped-call]
        while block := file.read(1 << 22):
            yield block + file.readline()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(markdown(measure(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))))
