"""Out-of-sample error beside the baselines: on the M42, on the demo and on simulated sweeps.

python -m benchmarks.accuracy DATA_DIR

DATA_DIR holds midas/ (the M42's files) and sumo/ (class counts at 3,000 and 3,200 veh/h).
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from benchmarks.real_sites import M42
from benchmarks.table import DIVERGE, timed
from diverge import demo
from diverge.analysis import class_counts
from diverge.analysis.fitting import validate
from diverge.model.baselines import MODELS, OURS, PAPER_FORM
from diverge.model.comparison import cross_validated_misses
from diverge.walk.history import DEMAND_KNOWN, SHARES_KNOWN, observations_of

M42_FILES = ("m42_j3a_eastbound.tcd.csv.gz", "m42_j7_northbound.tcd.csv.gz")


@dataclass(frozen=True)
class Result:
    data: str
    periods: int
    errors: dict[str, float]
    target: str = ""
    met: bool = True


def m42(data: Path, workspace: Path) -> Iterator[Result]:
    """Fitted on even hours and scored on odd ones, then the reverse."""
    (workspace / "inbox").mkdir(parents=True)
    (workspace / "diverge.toml").write_text(f'timezone = "Europe/London"\n{M42}', encoding="utf-8")
    for name in M42_FILES:
        shutil.copyfile(data / "midas" / name, workspace / "inbox" / name)
    timed(DIVERGE, "run", "-w", workspace)
    periods = (
        _published(workspace, "periods").filter(DEMAND_KNOWN, SHARES_KNOWN).sort("period_start")
    )
    busy = pl.col("total_vph") >= 1200
    shoulder_open = pl.col("feed_1_vehicles") * 4 > 300
    for site_id, chosen, limit in (("j3a", busy, 0.0165), ("j7", busy & shoulder_open, 0.011)):
        site = periods.filter(site_id=site_id)
        count, errors = _cross_validated(site.filter(chosen))
        yield Result(
            f"M42 {site_id}, busy periods", count, errors, f"≤ {limit}", errors[OURS] <= limit
        )
        yield Result(f"M42 {site_id}, `ok` periods", *_cross_validated(site.filter(status="ok")))


def walked_demo(workspace: Path) -> Result:
    """Walking forward, up to the day on which lane use changes."""
    timed(DIVERGE, "demo", workspace)
    before = _published(workspace, "accuracy").filter(pl.col("day") < demo.CHANGE_DAY)
    weighted = (pl.col("mae") * pl.col("n_periods")).sum() / pl.col("n_periods").sum()
    errors = dict(before.group_by("model").agg(weighted).rows())
    scored = (
        _published(workspace, "predictions")
        .filter(pl.col("local_time").dt.date() < demo.CHANGE_DAY, status="ok", in_sample=False)
        .join(_published(workspace, "residuals"), on="period_start")
    )
    inside = [
        pl.col(f"observed_x_b_{i}").is_between(f"x_b_{i}_low", f"x_b_{i}_high") for i in (1, 2)
    ]
    coverage = scored.select(pl.mean_horizontal(inside).mean()).item()
    gain = 1 - errors[OURS] / errors[PAPER_FORM]
    return Result(
        "Demo (simulated)",
        scored.height,
        errors,
        f"≥ 25% below `{PAPER_FORM}` (is {gain:.0%}); bands cover 85–95% (is {coverage:.1%})",
        gain >= 0.25 and 0.85 <= coverage <= 0.95,
    )


def sweeps(data: Path) -> Iterator[Result]:
    for name, symmetric in (("symmetric", True), ("symmetric", False), ("keep_right", False)):
        fitted, later = (class_counts.read(data / "sumo" / f"{name}_{v}.csv") for v in (3000, 3200))
        scores = validate(fitted, later, symmetric=symmetric).scores
        errors = {s.model: s.validation_mae for s in scores if s.validation_mae is not None}
        label = f"Sweep `{name}` (simulated){', `--symmetric`' if symmetric else ''}"
        yield Result(label, later.height, errors, "≤ 0.008", errors[OURS] <= 0.008)


def _cross_validated(periods: pl.DataFrame) -> tuple[int, dict[str, float]]:
    is_even = (periods["local_time"].dt.hour() % 2 == 0).to_numpy()
    misses = cross_validated_misses(
        observations_of(periods, 15), is_even, symmetric=False, flow_aware=True
    )
    return periods.height, {name: float(abs(miss).mean()) for name, miss in misses.items()}


def _published(workspace: Path, table: str) -> pl.DataFrame:
    return pl.read_parquet(workspace / "published" / "latest" / f"{table}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    data = parser.parse_args().data
    if not (data / "midas").is_dir() or not (data / "sumo").is_dir():
        parser.error(f"{data} must hold the folders midas and sumo")
    with tempfile.TemporaryDirectory() as folder:
        results = [
            *m42(data, Path(folder, "m42")),
            walked_demo(Path(folder, "demo")),
            *sweeps(data),
        ]
    print("| Data | Periods | " + " | ".join(f"`{name}`" for name in MODELS) + " | Target |")
    print("|---" * (len(MODELS) + 3) + "|")
    for result in results:
        best = min(round(result.errors[name], 4) for name in MODELS)
        texts = (f"{result.errors[name]:.4f}" for name in MODELS)
        cells = " | ".join(f"**{text}**" if float(text) == best else text for text in texts)
        target = result.target and f"{result.target}: {'met' if result.met else '**missed**'}"
        print(f"| {result.data} | {result.periods:,} | {cells} | {target} |")
    sys.exit(0 if all(result.met for result in results) else "A target was missed.")


if __name__ == "__main__":
    main()
