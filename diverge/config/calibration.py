"""The [calibration] section."""

from pydantic import Field

from diverge.config.section import Section


class Calibration(Section):
    every_days: int = Field(default=7, ge=1, le=3650)
    """Days between refits."""
    window_days: int = Field(default=28, ge=1, le=3650)
    """Days of history that a fit uses."""
    flow_aware: bool = True
    """Let the costs follow total flow; `false` gives the paper's form."""
