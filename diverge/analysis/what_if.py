"""Lane use at a site for any two demands."""

from typing import Any

import polars as pl

from diverge.analysis.published_sites import PublishedSite
from diverge.errors import DivergeError, UsageError
from diverge.walk import predictor

_MOST_VPH = 100_000


def what_if(site: PublishedSite, demand_1_vph: float, demand_2_vph: float) -> dict[str, Any]:
    """The columns of `predictions`, from the site's newest calibration."""
    total_vph = demand_1_vph + demand_2_vph
    if not (min(demand_1_vph, demand_2_vph) >= 0 and 0 < total_vph <= _MOST_VPH):
        raise UsageError(
            f"--demand takes the veh/h bound for exit 1 and for exit 2, such as 1500 1300: not "
            f"negative, and together above 0 and at most {_MOST_VPH:,}. "
            f"It got {demand_1_vph:g} {demand_2_vph:g}."
        )
    if site.calibration is None:
        raise DivergeError(f"{site.site_id} has no calibration. {site.why_uncalibrated}")
    asked = {
        "site_id": site.site_id,
        "simulated": site.simulated,
        "calibration_id": site.calibration["calibration_id"],
        "demand_1_vph": demand_1_vph,
        "demand_2_vph": demand_2_vph,
        "total_vph": total_vph,
        "q_1": demand_1_vph / total_vph,
    }
    return predictor(site.calibration).predict(pl.DataFrame([asked])).row(0, named=True)
