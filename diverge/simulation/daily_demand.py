"""A plausible day of demand at an urban diverge, for the demo."""

import random
from datetime import date

import numpy as np

from diverge.simulation.scenario import Demand

_STEP_S = 900

# Values on the hour, from midnight to midnight. Commuters favour exit 1 in the morning and exit 2
# in the evening, so one total flow comes with several splits.
# fmt: off
_WEEKDAY_VPH = (
    420, 270, 200, 200, 380, 1000, 2000, 2800, 2950, 2450, 2000, 1950,
    2050, 2100, 2300, 2650, 2900, 3000, 2550, 1850, 1400, 1150, 900, 620, 420,
)
_WEEKDAY_Q_1 = (
    .50, .50, .51, .53, .56, .59, .62, .63, .60, .57, .55, .52,
    .49, .46, .45, .43, .40, .38, .39, .42, .46, .49, .52, .51, .50,
)
_WEEKEND_VPH = (
    520, 380, 280, 200, 220, 350, 600, 900, 1300, 1750, 2100, 2350,
    2450, 2450, 2400, 2350, 2300, 2150, 1900, 1600, 1350, 1150, 950, 700, 520,
)
_WEEKEND_Q_1 = (
    .50, .51, .51, .50, .48, .46, .44, .42, .40, .39, .40, .43,
    .46, .50, .53, .56, .59, .60, .59, .57, .55, .53, .51, .50, .50,
)
# fmt: on
_LEVEL_FROM_MONDAY = (0.97, 0.99, 1.0, 1.01, 1.02, 1.0, 0.88)


def daily_demand(day: date, rng: random.Random) -> tuple[Demand, ...]:
    """Quarter hours from midnight: the day's profile, shifted as a whole and hour by hour."""
    is_weekend = day.weekday() >= 5
    usual_vph = _WEEKEND_VPH if is_weekend else _WEEKDAY_VPH
    usual_q_1 = _WEEKEND_Q_1 if is_weekend else _WEEKDAY_Q_1

    level = _LEVEL_FROM_MONDAY[day.weekday()] * rng.gauss(1, 0.025)
    lean = rng.gauss(0, 0.012)
    hourly_vph = [vph * level * rng.gauss(1, 0.02) for vph in usual_vph]
    hourly_q_1 = [q_1 + lean + rng.gauss(0, 0.012) for q_1 in usual_q_1]

    midpoints_h = np.arange(_STEP_S / 2, 24 * 3600, _STEP_S) / 3600
    totals = np.interp(midpoints_h, range(25), hourly_vph)
    splits = np.interp(midpoints_h, range(25), hourly_q_1)
    return tuple(
        Demand(_STEP_S, q_1 * total, (1 - q_1) * total)
        for total, q_1 in zip(totals, splits, strict=True)
    )
