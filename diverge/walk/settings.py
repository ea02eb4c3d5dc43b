"""The settings of a walk."""

from dataclasses import dataclass

from diverge.config.refitting import Calibration


@dataclass(frozen=True)
class SiteSettings:
    """All that a site's results depend on, besides its periods."""

    site_id: str
    timezone: str
    period_minutes: int
    symmetric: bool
    calibration: Calibration
