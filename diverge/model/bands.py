"""How far observed shares scatter about the predicted ones."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from diverge.model.arrays import Floats

COVERAGE = 0.9
BAND_Z = NormalDist().inv_cdf((1 + COVERAGE) / 2)

# The assumed day-to-day variation weighs as much as this many observed days.
PRIOR_DAYS = 3
# About how many unknowns a fit spends on each exit; its residuals are smaller for it.
_UNKNOWNS = 5
# Counts are whole numbers, so even a perfect fit scatters.
_LEAST_COUNTING_SD = 0.05


@dataclass(frozen=True)
class Band:
    """The scatter about each exit's x_b: a part that falls as counts grow, and one that does
    not."""

    counting_sd: tuple[float, ...]
    steady_sd: tuple[float, ...]

    def sd(self, q: Floats, vehicles: Floats) -> Floats:
        counting, steady = np.array([self.counting_sd, self.steady_sd])[..., None]
        sd: Floats = np.sqrt(counting**2 * _counting_variance(q, vehicles) + steady**2)
        return sd


def fit_band(
    misses: Floats, q: Floats, vehicles: Floats, days: NDArray[np.int64], day_to_day_sd: float
) -> Band:
    """Fit a band to a fit's own residuals, widened by what they cannot show of days to come."""
    counting_sd, steady_sd = [], []
    _, day_index = np.unique(days, return_inverse=True)
    for miss, counting in zip(misses, _counting_variance(q, vehicles), strict=True):
        steady = _steady_part(miss, counting)
        spread = np.quantile(abs(miss) / np.sqrt(counting + steady), COVERAGE) / BAND_Z
        spread *= np.sqrt((len(miss) + _UNKNOWNS) / max(len(miss) - _UNKNOWNS, 1))
        # The fit absorbed its days' mean effect: a new day misses by that too, and the residuals
        # lack as much again.
        unseen = 2 * _day_variance(miss, day_index, day_to_day_sd) / (day_index.max() + 1)
        counting_sd.append(max(float(spread), _LEAST_COUNTING_SD))
        steady_sd.append(float(np.sqrt(spread**2 * steady + unseen)))
    return Band(tuple(counting_sd), tuple(steady_sd))


def geh(observed_vph: Floats, predicted_vph: Floats) -> Floats:
    """The GEH statistic, by which traffic engineers compare two flows."""
    mean = (observed_vph + predicted_vph) / 2
    return abs(observed_vph - predicted_vph) / np.sqrt(np.where(mean > 0, mean, 1))


def _counting_variance(q: Floats, vehicles: Floats) -> Floats:
    """The variance of a share, were the exit's vehicles a Poisson count plus one."""
    counted = np.maximum(vehicles, 1)
    return np.asarray((q * counted + 1) / counted**2)


def _steady_part(miss: Floats, counting: Floats) -> float:
    """The constant that best joins the counting variance, by Laplace likelihood."""
    candidates = np.median(counting) * np.array([0, 0.1, 0.25, 0.5, 1, 2])
    sd = np.sqrt(counting + candidates[:, None])
    deviance = np.log((abs(miss) / sd).mean(axis=1) + 1e-12) + np.log(sd).mean(axis=1)
    return float(candidates[deviance.argmin()])


def _day_variance(miss: Floats, day_index: NDArray[np.intp], assumed_sd: float) -> float:
    periods = np.bincount(day_index)
    means = np.bincount(day_index, miss) / periods
    squares = (periods / periods.max() * (means - miss.mean()) ** 2).sum()
    return float((PRIOR_DAYS * assumed_sd**2 + squares) / (PRIOR_DAYS + len(periods) - 1))
