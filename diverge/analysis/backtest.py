"""A site's out-of-sample error beside the baselines'."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from diverge.analysis.published_sites import PublishedSite
from diverge.model.bands import BAND_Z
from diverge.model.baselines import MODELS
from diverge.model.comparison import cross_validated_misses
from diverge.model.observations import MIN_OBSERVATIONS
from diverge.walk.history import observations_of
from diverge.walk.scoring import flow_level, scores
from diverge.warehouse.database import Database

COLUMNS = ("flow_from_vph", "model", "n_periods", "mae", "bias_b_1", "bias_b_2")


@dataclass(frozen=True)
class Backtest:
    """A site's errors. `scores` has COLUMNS; a null flow level stands for all flows."""

    site: PublishedSite
    basis: Literal["walk_forward", "cross_validation"] | None
    explanation: str
    scores: pl.DataFrame

    def errors(self) -> list[tuple[int | None, int, dict[str, float]]]:
        """Return the periods and each model's error, for all flows and then for each level."""
        levels = self.scores.group_by("flow_from_vph", maintain_order=True)
        return [
            (level, rows["n_periods"][0], dict(rows.select("model", "mae").rows()))
            for (level,), rows in levels
        ]


def backtest(database: Database, site: PublishedSite) -> Backtest:
    """Score a site out of sample: walking forward, or else by cross-validation."""
    if site.calibration is None:
        return Backtest(site, None, f"No calibration. {site.why_uncalibrated}", pl.DataFrame())
    walked = database.frame("model/accuracy", site_id=site.site_id)
    if walked.is_empty():
        return _cross_validated(database, site, site.calibration)
    [(first, last, coverage)] = database.rows("model/scored_span", site_id=site.site_id, z=BAND_Z)
    explanation = (
        f"Usable periods from {first} to {last}, each predicted by a fit made before it. "
        f"The 90% bands covered {coverage:.1%}."
    )
    return Backtest(site, "walk_forward", explanation, _ordered(walked))


def _cross_validated(
    database: Database, site: PublishedSite, calibration: dict[str, Any]
) -> Backtest:
    periods = database.frame("model/usable_periods", site_id=site.site_id)
    is_even = (periods["local_time"].dt.hour() % 2 == 0).to_numpy()
    start = "No usable period has followed the first fit yet"
    if min(is_even.sum(), (~is_even).sum()) < MIN_OBSERVATIONS:
        return Backtest(site, None, f"{start}, so nothing is out of sample.", pl.DataFrame())
    errors = cross_validated_misses(
        observations_of(periods, calibration["period_minutes"]),
        is_even,
        symmetric=calibration["symmetric"],
        flow_aware=calibration["flow_aware"],
    )
    levels = periods.select(flow_from_vph=flow_level())
    overall = scores(levels.with_columns(flow_from_vph=0), errors).drop("flow_from_vph")
    found = pl.concat([scores(levels, errors), overall], how="diagonal")
    explanation = (
        f"{start}, so this is cross-validation: fitted on even hours and scored on odd ones, "
        "then the reverse. It leaves out day-to-day variation."
    )
    return Backtest(site, "cross_validation", explanation, _ordered(found))


def _ordered(found: pl.DataFrame) -> pl.DataFrame:
    return found.select(COLUMNS).sort("flow_from_vph", pl.col("model").cast(pl.Enum(MODELS)))
