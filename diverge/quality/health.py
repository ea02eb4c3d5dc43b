"""Detector health: a verdict for each lane and day, and the runs of intervals that are faulty."""

from dataclasses import dataclass

import polars as pl

from diverge.config import Config
from diverge.config.quality import Detectors
from diverge.schema.counts import CHANGED_DAYS
from diverge.schema.quality import DETECTOR_FAULTS, DETECTOR_HEALTH
from diverge.warehouse import backlog
from diverge.warehouse.database import Database


@dataclass(frozen=True)
class Assessment:
    """Rows for `detector_health` and `detector_faults`."""

    health: pl.DataFrame
    faults: pl.DataFrame


def assess(database: Database, detectors: Detectors, station_days: pl.DataFrame) -> Assessment:
    """Return the verdicts and faults of these stations' days. Nothing is stored."""
    with database.using(station_days=station_days, limits=pl.DataFrame([detectors.model_dump()])):
        database.run("quality/intervals")
        with database.using(lane_days=database.frame("quality/lane_days")):
            faults = database.frame("quality/faults")
            with database.using(faults=faults):
                return Assessment(database.frame("quality/health"), faults)


def update(database: Database, config: Config, station_days: pl.DataFrame) -> None:
    """Assess these changed days and pass them on to the sites that use them."""
    found = assess(database, config.detectors, station_days)
    with database.transaction():
        for table in (DETECTOR_HEALTH, DETECTOR_FAULTS, CHANGED_DAYS):
            database.delete_matching(table, station_days)
        database.append(DETECTOR_HEALTH, found.health)
        database.append(DETECTOR_FAULTS, found.faults)
        backlog.pass_to_sites(database, config, station_days)
