"""The test for drift: do the latest days' residuals differ from those of like days before them?

One calibration predicts both sides. So a refit that has absorbed a change cannot hide it, and a
poor first fit is no change.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from diverge.config.refitting import Calibration
from diverge.model.arrays import Floats
from diverge.model.bands import PRIOR_DAYS
from diverge.model.baselines import misses
from diverge.model.curve import Curve
from diverge.schema.results import DAY_TYPES, EXITS
from diverge.walk.history import History

MIN_BASELINE_DAYS = 5
# Residuals further than this many median deviations from their day's median are drawn in to there.
_REACH = 4
# Variation beyond the assumed is estimated over both exits, but may all lie at one of them.
_DOUBT = 2


@dataclass(frozen=True)
class DaySummary:
    day: date
    type_index: int
    periods: int
    residual: Floats
    counting_variance: Floats
    total_vph: float


@dataclass(frozen=True)
class Shift:
    days: list[DaySummary]
    size: Floats
    levels: Floats  # each day type's mean residuals before; NaN where there was no such day
    z: float
    day_sd: float


def summarise(history: History, curve: Curve, day: date, day_type: str) -> DaySummary | None:
    """The day's mean residuals within the range fitted; None where it has too few of them."""
    usable, _ = history.usable(day, day)
    usable = usable[~curve.extrapolated(usable.q[0], usable.total_vph)]
    brief = history.brief
    if len(usable) < max(brief.calibration.drift_min_hours * 60 / brief.period_minutes, 2):
        return None
    residuals = misses(curve, usable)
    median = np.median(residuals, axis=1, keepdims=True)
    reach = _REACH * np.median(abs(residuals - median), axis=1, keepdims=True)
    residuals = np.clip(residuals, median - reach, median + reach)
    return DaySummary(
        day,
        DAY_TYPES.index(day_type),
        len(usable),
        residuals.mean(axis=1),
        residuals.var(axis=1, ddof=1) / len(usable),
        float(usable.vehicles.mean()) * 60 / brief.period_minutes,
    )


def representative(days: list[DaySummary]) -> list[DaySummary]:
    """Drop the days with under half of their type's usual periods, which show other hours."""
    usual = {
        kind: np.median([day.periods for day in days if day.type_index == kind])
        for kind in {day.type_index for day in days}
    }
    return [day for day in days if 2 * day.periods >= usual[day.type_index]]


def find_shift(days: list[DaySummary], earliest: date, settings: Calibration) -> Shift | None:
    """Return the run of last days that stands out most from those before, if any does."""
    ordinal = np.array([day.day.toordinal() for day in days])
    residual = np.array([day.residual for day in days])
    counting = np.array([day.counting_variance for day in days])
    of_type = np.eye(len(DAY_TYPES))[[day.type_index for day in days]]
    best = None
    for start in range(int(np.searchsorted(ordinal, earliest.toordinal())), len(days)):
        first = int(np.searchsorted(ordinal, ordinal[start] - settings.drift_baseline_days))
        if start - first < MIN_BASELINE_DAYS:
            continue
        before, run = slice(first, start), slice(start, None)
        n_before, n_run = of_type[before].sum(axis=0), of_type[run].sum(axis=0)
        # Each day type gives a difference of means; they are pooled by their precision.
        weights = n_before * n_run / np.maximum(n_before + n_run, 1)
        if not weights[days[start].type_index]:
            continue
        levels = _means(of_type[before], residual[before])
        run_levels = _means(of_type[run], residual[run])
        size = (weights[:, None] * (run_levels - levels)).sum(axis=0) / weights.sum()
        # A week of history says little of the day-to-day variation, so the run's days count too.
        deviations = np.concatenate(
            [residual[before] - of_type[before] @ levels, residual[run] - of_type[run] @ run_levels]
        )
        means = int((n_before > 0).sum() + (n_run > 0).sum())
        variance = _day_variance(deviations, means, counting[before], counting[run], settings)
        z = np.where(abs(size) >= settings.drift_min_shift, abs(size), 0) / np.sqrt(
            variance / weights.sum()
        )
        if z.max() >= (best.z if best else settings.drift_threshold):
            known = np.where(n_before[:, None] > 0, levels, np.nan)
            best = Shift(days[run], size, known, float(z.max()), float(np.sqrt(variance.max())))
    return best


def _means(of_type: Floats, residual: Floats) -> Floats:
    sums = np.einsum("dt,di->ti", of_type, residual)
    return np.asarray(sums / np.maximum(of_type.sum(axis=0), 1)[:, None])


def _day_variance(
    deviations: Floats,
    means: int,
    counting_before: Floats,
    counting_run: Floats,
    settings: Calibration,
) -> Floats:
    """The variance of a day's mean residual: the site's own, and never below the assumed."""
    counting = counting_before.mean(axis=0)
    assumed = settings.day_to_day_sd**2 + counting
    freedom = len(EXITS) * (len(deviations) - means)
    excess = ((deviations**2).sum() - freedom * assumed.mean()) / (PRIOR_DAYS + freedom)
    variance: Floats = (
        assumed + _DOUBT * max(excess, 0) + np.maximum(counting_run.mean(axis=0) - counting, 0)
    )
    return variance
