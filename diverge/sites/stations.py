"""The stored stations, for choosing and checking a site's."""

import polars as pl

from diverge.config import Config
from diverge.periods.reasons import unknown_stations
from diverge.warehouse import site_frames
from diverge.warehouse.database import Database


def stored_stations(
    database: Database, config: Config, containing: str = ""
) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each stored station whose id contains this text, and notices."""
    users = (
        site_frames.station_roles(config)
        .group_by("station_id")
        .agg(sites=pl.col("site_id").unique().sort().str.join(", "))
    )
    found = database.frame("sites/stations", containing=containing)
    notices = []
    if found.is_empty() and containing:
        known = database.query("select distinct station_id from file_days")["station_id"]
        notices = unknown_stations([containing], set(known))
    elif found.height and (found["lanes"] == "totals only").all():
        notices = ["These stations have totals only. A site's entry needs per-lane files."]
    return found.join(users, on="station_id", how="left", maintain_order="left"), notices
