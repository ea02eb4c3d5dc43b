"""The settings of a walk."""

from dataclasses import dataclass

from diverge.config.calibration import Calibration


@dataclass(frozen=True)
class Brief:
    """All that the results depend on, besides the periods."""

    site_id: str
    timezone: str
    period_minutes: int
    symmetric: bool
    calibration: Calibration
