"""Nights, backfills and the quick commands, as whole processes, on 50 simulated sites.

    python -m benchmarks.night_speed [FOLDER]

The history holds the sites' 150 stations. Each new day is a whole district, all of it stored.
"""

import os
import shutil
import statistics
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks import district
from benchmarks.table import DIVERGE, Row, Timing, markdown, timed
from diverge.workspace import Workspace

# Whole weeks, so that on the first night after them every site is due for a refit.
MONTH, YEAR = 28, 364
NIGHTS = ("all 50 refits due", "no refit due")


def measure(folder: Path) -> list[Row]:
    os.environ["PREFECT_API_URL"] = ""  # each run pays for Prefect's start-up
    history = folder / "site-days"
    if len(list(history.glob("*.gz"))) != YEAR:
        district.write_days(history, YEAR, sites_only=True)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        month, _ = _backfill(history, scratch / "month", MONTH, district.SITES)
        year, whole = _backfill(history, scratch / "year", YEAR, district.SITES)
        _, fewer_days = _backfill(history, scratch / "days", YEAR // 4, district.SITES)
        _, fewer_sites = _backfill(history, scratch / "sites", YEAR, district.SITES // 5)
        return [
            *_night_rows(_nights(month, MONTH, folder), _nights(year, YEAR, folder)),
            _nothing_new_row(year),
            _backfill_row(whole, fewer_days, fewer_sites),
            _report_row(year),
            *_command_rows(year),
        ]


def _backfill(history: Path, root: Path, days: int, sites: int) -> tuple[Workspace, Timing]:
    workspace = Workspace(root)
    workspace.inbox.mkdir(parents=True)
    for path in sorted(history.glob("*.gz"))[:days]:
        shutil.copy2(path, workspace.inbox)
    stations = "all" if sites == district.SITES else "sites"
    workspace.config_file.write_text(
        f'timezone = "{district.TIMEZONE}"\nstations = "{stations}"\n{district.sites_toml(sites)}'
    )
    return workspace, timed(DIVERGE, "run", "-w", root)


def _nights(workspace: Workspace, days_before: int, folder: Path) -> list[Timing]:
    timings = []
    for number in range(days_before, days_before + len(NIGHTS)):
        made = folder / f"district-day-{number}"
        if not made.is_dir():
            district.write_day(made, district.FIRST_DAY + timedelta(number))
        shutil.copytree(made, workspace.inbox, dirs_exist_ok=True)
        timings.append(timed(DIVERGE, "run", "-w", workspace.root))
    return timings


def _night_rows(months: list[Timing], years: list[Timing]) -> list[Row]:
    return [
        Row(
            f"A night: a new district day, 50 sites, a year of history, {kind}",
            "under 45 s; at most 1.5× the same with a month",
            f"{year.seconds:.1f} s, {year.seconds / month.seconds:.2f}×",
            f"with a month: {month.seconds:.1f} s",
            year.seconds < min(45, 1.5 * month.seconds),
        )
        for kind, month, year in zip(NIGHTS, months, years, strict=True)
    ]


def _nothing_new_row(workspace: Workspace) -> Row:
    before = workspace.latest.resolve()
    timing = timed(DIVERGE, "run", "-w", workspace.root)
    query = "select files_loaded, sites_updated from runs order by run_id desc limit 1"
    answer = timed(DIVERGE, "query", query, "--warehouse", "--format", "csv", "-w", workspace.root)
    files, sites = map(int, answer.output.splitlines()[1].split(","))
    releases = int(workspace.latest.resolve() != before)
    return Row(
        "A run with nothing new",
        "rereads no file, refits nothing, makes no release",
        f"{files} files, {sites} sites, {releases} releases",
        f"{timing.seconds:.1f} s",
        files == sites == releases == 0,
    )


def _backfill_row(whole: Timing, fewer_days: Timing, fewer_sites: Timing) -> Row:
    cores = whole.cpu_seconds / whole.seconds
    by_days, by_sites = whole.seconds / fewer_days.seconds, whole.seconds / fewer_sites.seconds
    return Row(
        "Backfill of 50 sites over a year",
        "both cores busy (over 1.5); time no worse than linear in days and in sites",
        f"{whole.seconds:.0f} s, {cores:.2f} cores; {by_days:.1f}× for 4× the days, "
        f"{by_sites:.1f}× for 5× the sites",
        f"13 weeks: {fewer_days.seconds:.0f} s; 10 sites: {fewer_sites.seconds:.0f} s",
        cores > 1.5 and by_days <= 4 and by_sites <= 5,
    )


def _report_row(workspace: Workspace) -> Row:
    megabytes = (workspace.latest / "report.html").stat().st_size / 1e6
    release = sum(path.stat().st_size for path in workspace.latest.iterdir()) / 1e6
    periods = (
        pl.scan_parquet(workspace.latest / "periods.parquet").select(pl.len()).collect().item()
    )
    beside = f"the whole release, {periods:,} periods: {release:.0f} MB"
    return Row(
        "report.html at 50 sites", "under 15 MB", f"{megabytes:.1f} MB", beside, megabytes < 15
    )


def _command_rows(workspace: Workspace) -> list[Row]:
    query = "select site_id, avg(abs(residual_b_1)) from residuals group by site_id"
    bare = _median(sys.executable, "-c", "pass")
    commands = [
        ("`diverge --help`", 0.3, _median(DIVERGE, "--help")),
        (
            "`diverge query` on that year",
            0.6,
            _median(DIVERGE, "query", query, "-w", workspace.root),
        ),
    ]
    return [
        Row(work, f"under {limit} s", f"{took:.2f} s", f"bare Python: {bare:.2f} s", took < limit)
        for work, limit, took in commands
    ]


def _median(*command: object) -> float:
    return statistics.median(timed(*command).seconds for _ in range(7))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(markdown(measure(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))))
