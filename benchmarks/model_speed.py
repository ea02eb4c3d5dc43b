"""The speed of one calibration and of ten million equilibria, beside the plain ways.

python -m benchmarks.model_speed
"""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl
from scipy.optimize import root

from benchmarks.table import Row, markdown
from diverge import CostVector, calibrate, equilibrium
from diverge.model import milp
from diverge.model.arrays import Floats
from diverge.model.baselines import mae
from diverge.model.costs import PAPER_COSTS
from diverge.model.curve import Curve
from diverge.model.observations import Observations
from tests.support.synthetic_site import periods

Result = TypeVar("Result")

WINDOW = 28 * 96
MILP_LIMIT_S = 60
POINTS = 10_000_000
SCIPY_POINTS = 2000


def measure() -> list[Row]:
    return [*calibration_rows(), equilibria_row()]


def calibration_rows() -> list[Row]:
    """Fitted on all periods of 28 synthetic days, and scored on the 7 that follow."""
    sites = [periods(35, seed=seed) for seed in range(9)]
    calibrate(sites[0])  # imports and caches
    runs = [_timed(partial(calibrate, site.head(WINDOW))) for site in sites]
    seconds = statistics.median(elapsed for _, elapsed in runs)
    later = Observations.of(sites[0].slice(WINDOW))
    (rival, proven), rival_seconds = _timed(partial(per_point_milp, sites[0].head(WINDOW)))
    error = mae(runs[0][0], later)
    rival_error = None if rival is None else mae(rival, later)
    ending = "solved" if proven else f"stopped at its {MILP_LIMIT_S} s limit"
    found = "no vector found" if rival_error is None else f"error {rival_error:.4f}"
    return [
        Row(
            f"One calibration, 28 days ({WINDOW:,} periods)",
            "median under 0.3 s",
            f"{seconds:.3f} s",
            f"slowest of {len(runs)}: {max(elapsed for _, elapsed in runs):.3f} s",
            seconds < 0.3,
        ),
        Row(
            "The same, against the per-point MILP",
            "at least 100× faster, with lower error",
            f"{rival_seconds / seconds:.0f}×; error {error:.4f} on the next week (synthetic)",
            f"{rival_seconds:.0f} s, {ending}; {found}",
            rival_seconds >= 100 * seconds and (rival_error is None or error < rival_error),
        ),
    ]


def per_point_milp(frame: pl.DataFrame) -> tuple[Curve | None, bool]:
    """The first stage's programme with a switch for every period, and whether it was solved."""
    observations = Observations.of(frame)
    ratios, proven = [], True
    for side in (0, 1):
        built = milp.programme(observations.q, observations.x_b, (side,))
        try:
            built.run(timeLimit=MILP_LIMIT_S / 2)
        except milp.SolverError:
            return None, False
        proven &= built.is_proven
        ratios.append(built.values())
    return Curve((CostVector.from_ratios(np.stack(ratios, axis=1)),), None, (0, 1)), proven


def equilibria_row() -> Row:
    q_1 = np.random.default_rng(0).uniform(size=POINTS)
    seconds = statistics.median(_timed(lambda: equilibrium(PAPER_COSTS, q_1))[1] for _ in range(3))
    tracemalloc.start()
    shares = equilibrium(PAPER_COSTS, q_1)
    result_bytes, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    extra_mb = (peak_bytes - result_bytes) / 1e6
    solved, scipy_seconds = _timed(lambda: [_by_scipy(split) for split in q_1[:SCIPY_POINTS]])
    apart = abs(np.array(solved) - np.asarray(shares.x_b_1)[:SCIPY_POINTS]).max()
    return Row(
        "10 million equilibria",
        "within 1.5 s and 500 MB beyond the result",
        f"{seconds:.2f} s, {extra_mb:.0f} MB",
        f"SciPy, point by point: {scipy_seconds * POINTS / SCIPY_POINTS:,.0f} s, scaled up from "
        f"{SCIPY_POINTS:,} points, which agree to {apart:.0e}",
        seconds <= 1.5 and extra_mb <= 500,
    )


def _by_scipy(q_1: float) -> float:
    alpha, beta, gamma = PAPER_COSTS.ratios
    q = np.array([q_1, 1 - q_1])

    def unrest(y: Floats) -> Floats:
        return np.asarray(y - np.maximum((q - beta * y[::-1]) / (1 + alpha + gamma * y[::-1]), 0))

    return float(root(unrest, q / 2).x[0])


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


if __name__ == "__main__":
    print(markdown(measure()))
