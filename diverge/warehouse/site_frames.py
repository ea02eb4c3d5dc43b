"""The sites in diverge.toml as frames, so that SQL takes them as data and never as text."""

import polars as pl

from diverge.config import Config


def station_roles(config: Config) -> pl.DataFrame:
    """One row per site and station, with its role: `entry`, `exit_1` or `exit_2`."""
    rows = [
        (site_id, station, role)
        for site_id, site in config.sites.items()
        for role, stations in (
            ("entry", (site.entry,)),
            ("exit_1", site.exit_1),
            ("exit_2", site.exit_2),
        )
        for station in stations
    ]
    schema = dict.fromkeys(("site_id", "station_id", "role"), pl.String)
    return pl.DataFrame(rows, schema, orient="row")


def lane_roles(config: Config) -> pl.DataFrame:
    """One row per site and entry lane, with its role."""
    rows = [
        (site_id, lane, role)
        for site_id, site in config.sites.items()
        for role, lanes in (
            ("feed_1", site.feed_1),
            ("bifurcating", (site.bifurcating,)),
            ("feed_2", site.feed_2),
        )
        for lane in lanes
    ]
    schema = {"site_id": pl.String, "lane": pl.Int16, "role": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def thresholds(config: Config) -> pl.DataFrame:
    """One row per site, with its [quality] settings and which exits are measured."""
    return pl.DataFrame(
        [
            {
                "site_id": site_id,
                "entry_lanes": len(site.lanes),
                "measures_exit_1": bool(site.exit_1),
                "measures_exit_2": bool(site.exit_2),
                **{key: float(value) for key, value in config.quality_of(site_id)},
            }
            for site_id, site in config.sites.items()
        ]
    )


def exclusions(config: Config) -> pl.DataFrame:
    """One row per site and [[exclude]] entry that applies to it."""
    rows = [
        (site_id, rule.start, rule.end, rule.reason)
        for site_id in config.sites
        for rule in config.exclusions_of(site_id)
    ]
    schema = {"site_id": pl.String, "starts": pl.Datetime, "ends": pl.Datetime, "reason": pl.String}
    return pl.DataFrame(rows, schema, orient="row")
