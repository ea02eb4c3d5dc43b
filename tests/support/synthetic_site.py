"""A made-up site whose true lane use is known. It shares no code with the model."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from diverge.config.refitting import Calibration
from diverge.walk import SiteSettings

Floats = NDArray[np.float64]

MONDAY = date(2025, 1, 6)
ZONE = "Europe/London"
# alpha, beta and gamma of the two exits.
RATIOS = np.array([[0.9, 1.3], [0.5, 0.4], [0.6, 0.3]])


def day(index: int) -> date:
    return MONDAY + timedelta(index)


def brief(**settings: Any) -> SiteSettings:
    return SiteSettings("site", ZONE, 15, False, Calibration(**settings))


def true_shares(q_1: Floats, ratios: Floats = RATIOS, scale: Floats | float = 1.0) -> Floats:
    """x_b of both exits, by letting them reply to each other. `scale` multiplies alpha."""
    alpha, beta, gamma = ratios[..., None]
    q = np.stack([q_1, 1 - q_1])
    y = np.zeros_like(q)
    for _ in range(100):
        y = np.maximum((q - beta * y[::-1]) / (1 + alpha * scale + gamma * y[::-1]), 0)
    return y


def counted(q_1: Floats, x_b: Floats, vehicles: Floats, rng: np.random.Generator) -> pl.DataFrame:
    """Each exit's vehicles pick the bifurcating lane one by one, at random."""
    total = np.round(vehicles).astype(int)
    to_1 = np.round(q_1 * total).astype(int)
    chances = np.clip(x_b / np.maximum([q_1, 1 - q_1], 1e-12), 0, 1)
    users = rng.binomial([to_1, total - to_1], chances) / total
    return pl.DataFrame(
        {"q_1": to_1 / total, "x_b_1": users[0], "x_b_2": users[1], "vehicles": total * 1.0}
    )


def periods(
    days: int,
    *,
    seed: int = 0,
    first: date = MONDAY,
    day_sd: float = 0.004,
    correlation: float = 0,
    shift: Callable[[int], Sequence[float]] = lambda index: (0, 0),
    holidays: Sequence[int] = (),
) -> pl.DataFrame:
    """Quarter hours with a commuting profile. `shift` adds to both x_b, by the day's index."""
    rng = np.random.default_rng(seed)
    start = datetime.combine(first, time())
    local = pl.Series([start, start + timedelta(days)]).dt.replace_time_zone(ZONE)
    instants = local.dt.convert_time_zone("UTC")
    starts = pl.datetime_range(instants[0], instants[1], "15m", closed="left", eager=True)
    clock = starts.dt.convert_time_zone(ZONE).dt.replace_time_zone(None)
    index = (clock.dt.date() - first).dt.total_days().to_numpy()
    hour = (clock.dt.hour() + clock.dt.minute() / 60).to_numpy()
    rest = (clock.dt.weekday() > 5).to_numpy() | np.isin(index, holidays)

    def peak(at: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((hour - at) / width) ** 2)))

    workday = 1900 * peak(13, 6) + 2000 * peak(8, 1.5) + 1800 * peak(17.5, 2)
    flow = 300 + np.where(rest, 2300 * peak(14, 5.5), workday) * rng.normal(1, 0.03, days)[index]
    vehicles = rng.poisson(flow / 4).astype(float)
    q_1 = 0.5 + 0.1 * peak(8, 3) - 0.1 * peak(17, 3) + rng.normal(0, 0.02, hour.size)
    x_b = true_shares(q_1, scale=(vehicles / 600) ** 0.3)
    wander = rng.normal(0, day_sd, (days, 2))
    for i in range(1, days):  # each day keeps this much of the last, and adds a step of `day_sd`
        wander[i] += correlation * wander[i - 1]
    by_day = np.array([shift(i) for i in range(days)]) + wander
    return counted(q_1, x_b + by_day[index].T, vehicles, rng).select(
        "q_1",
        "x_b_1",
        "x_b_2",
        site_id=pl.lit("site"),
        period_start=starts,
        local_time=clock,
        status=pl.when(pl.col("vehicles") < 150).then(pl.lit("low_flow")).otherwise(pl.lit("ok")),
        total_vph=pl.col("vehicles") * 4,
    )
