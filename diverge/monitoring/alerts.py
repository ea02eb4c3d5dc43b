"""Alerts: one row per episode, worded for an analyst. They are rebuilt from the tables each run."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from diverge import walk
from diverge.config import Config, Site
from diverge.database import Database
from diverge.schema.bookkeeping import ANNOUNCED_ALERTS
from diverge.schema.calibration import DRIFT_DAYS
from diverge.schema.quality import ALERTS

Alert = dict[str, Any]


def update(database: Database, config: Config) -> None:
    found = [
        *_drifts(database, config),
        *_outages(database, config),
        *_imbalances(database, config),
        *_stale_calibrations(database, config),
    ]
    with database.transaction():
        database.delete(ALERTS)
        database.append(ALERTS, pl.DataFrame(found, ALERTS.polars_schema()))


def unannounced(database: Database) -> pl.DataFrame:
    return database.frame("alerts/unannounced")


def mark_announced(database: Database) -> None:
    database.append(ANNOUNCED_ALERTS, unannounced(database))


def _drifts(database: Database, config: Config) -> Iterator[Alert]:
    for days in database.read(DRIFT_DAYS).partition_by("site_id"):
        site_id = days["site_id"][0]
        for episode in walk.drift_episodes(days):
            message = _drift_message(config.sites[site_id], episode)
            yield episode._asdict() | {"site_id": site_id, "kind": "drift", "message": message}


def _drift_message(site: Site, episode: walk.DriftEpisode) -> str:
    changes = [
        (episode.feed_1_vph, f"{_lanes(site.feed_1)} (exit 1 only)"),
        (episode.bifurcating_vph, f"lane {site.bifurcating} (bifurcating)"),
        (episode.feed_2_vph, f"{_lanes(site.feed_2)} (exit 2 only)"),
    ]
    listed = ", ".join(
        f"{abs(vph):,.0f} veh/h {'more' if vph > 0 else 'fewer'} in {lanes}"
        for vph, lanes in sorted(changes, key=lambda change: -abs(change[0]))
    )
    if episode.is_open:
        ending = "Look for roadworks, new markings or swapped loops."
    elif episode.was_adopted:
        ending = "It has lasted, and the calibration now follows it."
    else:
        ending = f"It last showed on {episode.last_day}."
    return f"Lane use changed on {episode.first_day}: at the same demand, {listed}. {ending}"


def _lanes(numbers: tuple[int, ...]) -> str:
    return f"lane{'s' if len(numbers) > 1 else ''} {'+'.join(map(str, numbers))}"


def _outages(database: Database, config: Config) -> Iterator[Alert]:
    stopped = database.frame("alerts/stopped_feeds", timezone=config.timezone)
    unmatched = {
        row["site_id"]: row
        for row in stopped.iter_rows(named=True)
        if not any(
            rule.start.date() <= row["last_day"] < rule.end.date()
            for rule in config.exclusions_of(row["site_id"])
        )
    }
    outages = database.frame(
        "alerts/outages",
        period_minutes=config.period_minutes,
        outage_hours=config.alerts.outage_hours,
        imputed_hours=config.alerts.imputed_hours,
    )
    for row in outages.iter_rows(named=True):
        message = (
            f"No usable counts for {row['hours']:,.1f} hours between {row['since']:%Y-%m-%d %H:%M} "
            f"and {row['until']:%Y-%m-%d %H:%M}: {row['reason']}."
        )
        # An outage that runs into a stopped feed is one episode.
        if row["is_open"] and (stop := unmatched.pop(row["site_id"], None)):
            row["last_day"] = stop["last_day"]
            message += f" {_stopped_message(stop)}"
        yield row | {"kind": "outage", "message": message}
    for stop in unmatched.values():
        yield stop | {"kind": "outage", "is_open": True, "message": _stopped_message(stop)}


def _stopped_message(stop: Alert) -> str:
    return (
        f"Its stations have sent nothing since {stop['since']:%Y-%m-%d %H:%M}, though other "
        f"stations have data through {stop['last_day']}."
    )


def _imbalances(database: Database, config: Config) -> Iterator[Alert]:
    found = database.frame(
        "alerts/imbalances",
        period_minutes=config.period_minutes,
        imbalance=config.alerts.imbalance,
        infeasible_share=config.alerts.infeasible_share,
        min_vehicles=config.alerts.imbalance_min_vehicles,
    )
    for row in found.iter_rows(named=True):
        days = f"Since {row['first_day']}"
        if not row["is_open"]:
            days = f"From {row['first_day']} to {row['last_day']}"
        if row["infeasible_share"] is None:
            message = (
                f"{days} the exits counted {abs(row['imbalance']):.0%} "
                f"{'more' if row['imbalance'] > 0 else 'fewer'} vehicles than the entry, or "
                f"{abs(row['vph']):,.0f} veh/h. Look for a loop that miscounts, or a ramp between "
                "the stations."
            )
        else:
            message = (
                f"{days}, in {row['infeasible_share']:.0%} of busy periods, an exit counted fewer "
                "vehicles than its own lanes bring. Look for swapped loops or wrong lane roles: "
                "`diverge sites check` can tell."
            )
        yield row | {"kind": "imbalance", "message": message}


def _stale_calibrations(database: Database, config: Config) -> Iterator[Alert]:
    found = database.frame("alerts/stale_calibrations", stale_refits=config.alerts.stale_refits)
    for row in found.iter_rows(named=True):
        message = (
            f"Predictions rest on data up to {row['fitted_day']}: {row['refits']} refits in a row "
            f"were not adopted. The last one: {row['reason']}"
        )
        yield row | {"kind": "stale_calibration", "message": message}
