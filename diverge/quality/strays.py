"""The `strays` table: isolated counts that set neither a site's span nor its lanes."""

import polars as pl

from diverge.config import Config
from diverge.schema.quality import STRAYS
from diverge.warehouse import site_frames
from diverge.warehouse.database import Database

_KINDS = {"date": "far from the rest of its data", "lane": "in a lane that it does not have"}


def update(database: Database, config: Config) -> list[str]:
    """Bring the table up to date. Returns a notice for each station and day that is new to it."""
    found = pl.DataFrame(schema=STRAYS.polars_schema())
    if config.sites:
        sites = {"station_roles": site_frames.station_roles(config)}
        with database.using(thresholds=site_frames.thresholds(config), **sites):
            found = database.frame("quality/strays")
    new = found.join(database.read(STRAYS), on=STRAYS.key, how="anti")
    with database.transaction():
        database.delete(STRAYS)
        database.append(STRAYS, found)
    places = new.group_by("station_id", "day", "kind").agg(pl.col("lane").unique().sort())
    return [
        f"Station {station} has stray counts on {day} (lane {', '.join(map(str, lanes))}), "
        f"{_KINDS[kind]}. They are stored but not used: see the table strays."
        for station, day, kind, lanes in places.sort("day", "station_id", "kind").rows()
    ]
