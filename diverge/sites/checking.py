"""A configured site against the data. It derives afresh, so an edit can be tried before a run."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import polars as pl

from diverge.config import Config, Site
from diverge.periods import deriving
from diverge.periods.reasons import leading_reason
from diverge.quality import health
from diverge.quality.suites import Suite
from diverge.warehouse.database import Database

# Statuses whose counts are real and plentiful, so that they say something about the layout.
TELLING = ["ok", "lane_closed", "imbalance", "infeasible", "exit_congested"]
MISFITS = ["imbalance", "infeasible"]
MIN_PERIODS = 12
MIN_USABLE_SHARE = 0.25
MAX_MISFIT_SHARE = 0.2
MIN_PART_OF_BIFURCATING = 0.03

Verdict = tuple[str, Literal["ok", "warning", "problem"], str]


class Finding(NamedTuple):
    site_id: str
    check: str
    result: str
    detail: str


def check(
    database: Database, config: Config, suites: list[Suite], site_id: str, days: int
) -> list[Finding]:
    """Return the findings on one site, from its last days with data."""
    site = config.sites[site_id]
    station_days = database.frame("sites/station_days", stations=list(site.stations))
    verdicts = [_stations(site, station_days), *_lanes(site, station_days)]
    if not station_days.is_empty():
        recent = station_days.filter(pl.col("day").rank("dense", descending=True) <= days)
        trials = _trials(database, config, suites, site_id, recent)
        own = trials.filter(site_id="as written")
        verdicts += [_balance(config, own), _usable(own), *_lane_use(own), *_swaps(trials)]
        verdicts += _odd_days(config, own)
    return [Finding(site_id, *verdict) for verdict in verdicts]


def _trials(
    database: Database, config: Config, suites: list[Suite], site_id: str, recent: pl.DataFrame
) -> pl.DataFrame:
    """The site's periods as it is written, and as it would be after each common slip."""
    site = config.sites[site_id]
    across = min(site.lanes) + max(site.lanes)
    mirrored = {
        "feed_1": tuple(across - lane for lane in site.feed_1),
        "bifurcating": across - site.bifurcating,
        "feed_2": tuple(across - lane for lane in site.feed_2),
    }
    sites = {
        "as written": site,
        "swap exit_1 and exit_2": site.model_copy(
            update={"exit_1": site.exit_2, "exit_2": site.exit_1}
        ),
        "number the lanes from the other side": site.model_copy(update=mirrored),
    }
    exclude = [
        rule.model_copy(update={"site": None, "station": site.entry})
        for rule in config.exclusions_of(site_id)
    ]
    trial = config.model_copy(update={"sites": sites, "exclude": tuple(exclude)})
    site_days = (
        recent.select("day", pl.min("data_from"), pl.max("data_until"))
        .unique()
        .join(pl.DataFrame({"site_id": list(sites)}), how="cross")
    )
    found = health.assess(database, config.detectors, recent.select("station_id", "day"))
    return deriving.derive(database, trial, suites, site_days, found).periods


def _stations(site: Site, station_days: pl.DataFrame) -> Verdict:
    absent = [station for station in site.stations if station not in station_days["station_id"]]
    if absent:
        mend = "Load their files with `diverge ingest` or `diverge run`, or mend the ids"
        return "stations", "problem", f"No counts for {', '.join(absent)}. {mend}."
    days = station_days["day"].sort()
    return "stations", "ok", f"All {len(site.stations)} have counts, from {days[0]} to {days[-1]}."


def _lanes(site: Site, station_days: pl.DataFrame) -> Iterator[Verdict]:
    named = sorted(site.lanes)
    by_lane = station_days.drop_nulls("lanes")
    for station in site.stations:
        days = by_lane.filter(station_id=station)
        changes = days.filter(pl.col("lanes").ne_missing(pl.col("lanes").shift())).rows(named=True)
        if not changes:
            if station == site.entry and station in station_days["station_id"]:
                yield "lanes", "problem", f"Entry {station} has only totals; it needs lane counts."
            continue
        now = f"{station} reports lanes {changes[-1]['lanes']} since {changes[-1]['day']}"
        before = f"; before that, {changes[-2]['lanes']}" if len(changes) > 1 else ""
        if station == site.entry and changes[-1]["lanes"] != named:
            yield "lanes", "problem", f"Entry {now}{before}. diverge.toml gives roles to {named}."
        elif before:
            yield "lanes", "warning", f"Station {now}{before}."
        elif station == site.entry:
            yield "lanes", "ok", f"Entry {station} reports lanes {named}, as in diverge.toml."


def _balance(config: Config, own: pl.DataFrame) -> Verdict:
    judged = own.filter(pl.col("status").is_in([*TELLING, "low_flow"])).drop_nulls("imbalance")
    if judged.is_empty():
        return "balance", "warning", "Not known: that needs sound counts on both exits."
    weighted = (pl.col("imbalance") * pl.col("total_vph")).sum() / pl.sum("total_vph")
    imbalance = judged.select(weighted).item()
    text = f"The exits count {abs(imbalance):.1%} {'more' if imbalance > 0 else 'fewer'} vehicles"
    busy = own.filter(pl.col("status").is_in(TELLING))
    unbalanced = busy.select((pl.col("status") == "imbalance").mean()).item() or 0
    if abs(imbalance) <= config.alerts.imbalance and unbalanced >= MAX_MISFIT_SHARE:
        mend = "Look for a station of another road or carriageway, or a wrong clock"
        doubt = f"but {unbalanced:.0%} of busy periods do not balance"
        return "balance", "problem", f"{text} than the entry, {doubt}. {mend}."
    if abs(imbalance) <= config.alerts.imbalance:
        return "balance", "ok", f"{text} than the entry."
    mend = "Look for a ramp between the stations, or a loop that miscounts"
    return "balance", "problem", f"{text} than the entry: an imbalance. {mend}."


def _usable(own: pl.DataFrame) -> Verdict:
    statuses = own.group_by("status").agg(
        periods=pl.len().cast(pl.Int64),
        reason=pl.col("reason").mode().sort().first(),
        imbalance=pl.mean("imbalance"),
    )
    counts = dict(statuses.sort(-pl.col("periods"), "status")["status", "periods"].iter_rows())
    share = counts.pop("ok", 0) / own.height
    others = "".join(f", {status} {count / own.height:.0%}" for status, count in counts.items())
    text = f"Of {own.height:,} periods: ok {share:.0%}{others}."
    misfits = sum(counts.get(status, 0) for status in MISFITS)
    if share < MIN_USABLE_SHARE:
        return "usable", "problem", f"{text} {leading_reason(statuses)}"
    if misfits >= MAX_MISFIT_SHARE * sum(own["status"].is_in(TELLING)):
        return "usable", "problem", f"{text} {leading_reason(statuses, among=MISFITS)}"
    return "usable", "ok", text


def _odd_days(config: Config, own: pl.DataFrame) -> Iterator[Verdict]:
    """Name the days on which many periods do not fit, which a sum over all days would hide."""
    misfits = pl.col("status").is_in(MISFITS)
    days = (
        own.filter(pl.col("status").is_in(TELLING))
        .group_by(day=pl.col("local_time").dt.date())
        .agg(share=misfits.mean(), minutes=misfits.sum() * config.period_minutes)
        .filter(pl.col("share") >= config.alerts.infeasible_share, pl.col("minutes") >= 60)
        .sort("day")["day"]
    )
    if len(days):
        yield (
            "days",
            "problem",
            f"On {len(days)} days from {days[0]} to {days[-1]}, many busy periods do not balance "
            "or do not fit the lane roles. Look for loops or stations that were swapped then.",
        )


def _lane_use(own: pl.DataFrame) -> Iterator[Verdict]:
    used = own.filter(pl.col("status").is_in(["ok", "exit_congested", "lane_closed"]))
    if used.height < MIN_PERIODS:
        yield "bifurcating lane", "warning", "Too few usable periods to tell how it is used."
        return
    to_1, to_2 = used.select((pl.col("x_b_1", "x_b_2") * pl.col("total_vph")).mean()).row(0)
    text = f"It carries {to_1:.0f} veh/h to exit 1 and {to_2:.0f} to exit 2, on average."
    if min(to_1, to_2) > MIN_PART_OF_BIFURCATING * (to_1 + to_2):
        yield "bifurcating lane", "ok", text
    else:
        doubt = f"Exit {1 if to_1 < to_2 else 2} hardly uses it: it may not lead to both exits."
        yield "bifurcating lane", "warning", f"{text} {doubt}"


def _swaps(trials: pl.DataFrame) -> Iterator[Verdict]:
    """Judge whether swapped exits or mirrored lanes would fit the counts better.

    A right layout has feasible periods, and feed lanes that fill as their exit's share grows.
    """
    scores = (
        trials.filter(pl.col("status").is_in(TELLING))
        .group_by("site_id")
        .agg(
            periods=pl.len(),
            feasible=pl.col("x_b_1").is_not_null().mean(),
            follows=pl.corr(
                (pl.col("feed_1_vehicles") - pl.col("feed_2_vehicles")) / pl.col("total_vph"), "q_1"
            ).fill_nan(0),
        )
        .fill_null(0)
        .filter(pl.col("periods") >= MIN_PERIODS)
        .sort("site_id", descending=True)
        .rows_by_key("site_id", named=True, unique=True)
    )
    own = scores.pop("as written", None)
    if own is None:
        return
    better = [
        mend
        for mend, other in scores.items()
        if other["feasible"] > own["feasible"] + 0.1
        or (other["feasible"] >= own["feasible"] and own["follows"] < -0.3 < 0.3 < other["follows"])
    ]
    text = f"{own['feasible']:.0%} of busy periods fit the lane roles."
    if better:
        hint = "The exits or the lane order look swapped: the counts fit better if you"
        yield "layout", "problem", f"{text} {hint} {', or '.join(better)}."
    else:
        yield "layout", "ok" if own["feasible"] > 1 - MAX_MISFIT_SHARE else "problem", text
