"""The `sites` table: each site's layout, and why it has no calibration if it has none."""

from collections.abc import Iterable, Mapping

import polars as pl

from diverge.config import Config
from diverge.periods.reasons import leading_reason
from diverge.schema import TABLES
from diverge.schema.bookkeeping import SITE_STATE
from diverge.schema.periods import SITES
from diverge.warehouse.database import Database


def update(database: Database, config: Config, failures: Mapping[str, str]) -> None:
    """Rebuild `sites` from the config, with why a site has failed or has no calibration."""
    calibrated = set(database.read(TABLES["calibrations"])["site_id"])
    statuses = database.frame("sites/statuses")
    shortfalls = dict(database.read(SITE_STATE).select("site_id", "shortfall").iter_rows())
    rows = []
    for site_id, site in config.sites.items():
        finding = None
        if site_id not in calibrated and site_id not in failures:
            own = statuses.filter(site_id=site_id)
            finding = _finding(own, shortfalls.get(site_id), site.stations)
        rows.append(
            {
                "site_id": site_id,
                "name": site.name or site_id,
                "entry": site.entry,
                "feed_1": _listed(site.feed_1),
                "bifurcating": site.bifurcating,
                "feed_2": _listed(site.feed_2),
                "exit_1": _listed(site.exit_1),
                "exit_2": _listed(site.exit_2),
                "symmetric": site.symmetric,
                "simulated": site.simulated,
                "timezone": config.timezone,
                "period_minutes": config.period_minutes,
                "finding": finding,
                "failure": failures.get(site_id),
            }
        )
    with database.transaction():
        database.delete(SITES)
        database.append(SITES, pl.DataFrame(rows, SITES.polars_schema()))


def _finding(statuses: pl.DataFrame, shortfall: str | None, stations: Iterable[str]) -> str:
    if statuses.is_empty():
        return (
            f"No file holds counts of its stations ({_listed(stations)}). "
            "Add their files to the inbox, or mend the ids in diverge.toml."
        )
    return " ".join(filter(None, [leading_reason(statuses), shortfall]))


def _listed(items: Iterable[object]) -> str | None:
    return ", ".join(map(str, items)) or None
