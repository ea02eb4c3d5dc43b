"""The demand that a site usually has: in its peak hour, or in any hour of the week."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import polars as pl

from diverge.analysis.published_sites import PublishedSite, last_layout_days
from diverge.errors import DivergeError, UsageError
from diverge.warehouse.database import Database

DAYS = 28
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# A week that no list of holidays reaches into. Only its weekdays matter.
_MONDAY = datetime(1973, 1, 1)


@dataclass(frozen=True)
class UsualHour:
    """An hour's usual demand for each exit, in veh/h."""

    start: datetime
    demands: tuple[float, float]
    description: str
    is_congested: bool


def parse_time(text: str) -> datetime:
    """Read "Tue 08:00", "08:00" for a workday, or a date and time."""
    pattern = r"(?:([a-z]{3})[a-z]*\.?,? +)?([01]?\d|2[0-3])[:.]([0-5]\d)"
    if (found := re.fullmatch(pattern, text.strip().lower())) and (found[1] or "tue") in _WEEKDAYS:
        day = _WEEKDAYS.index(found[1] or "tue")
        return _MONDAY + timedelta(day, hours=int(found[2]), minutes=int(found[3]))
    try:
        if ":" in text:
            return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    except ValueError:
        pass
    raise UsageError(
        f'--at "{text}" is no time. Give one such as "Tue 08:00" or "2025-03-04 08:00".'
    )


def usual_hour(database: Database, site: PublishedSite, at: datetime | None) -> UsualHour:
    """The median demand in the hour from `at` on like days, or in the workdays' peak hour."""
    changed, last = last_layout_days(database, site.site_id)
    first = max(changed, last - timedelta(DAYS - 1))
    periods = database.frame("model/measured_demand", site_id=site.site_id, first=first)
    is_rest = at is not None and at.weekday() >= 5
    like, kind = periods.filter(is_rest=is_rest), "rest days" if is_rest else "workdays"
    if like.is_empty():
        like, kind = periods, "days"
    slots = pl.int_range(0, 24 * 60, site.period_minutes, eager=True).to_frame("minute")
    medians = like.group_by("minute").agg(
        pl.col("total_vph", "q_1").median(), pl.mean("is_congested")
    )
    count = 60 // site.period_minutes
    by_slot = slots.join(medians, on="minute", how="left").sort("minute")
    hours = (
        pl.concat([by_slot, by_slot.head(count - 1)])  # the last hours run into the next day
        .with_columns(demand_1=pl.col("total_vph") * pl.col("q_1"))
        .select("minute", pl.exclude("minute").rolling_mean(count).shift(1 - count))
        .filter(pl.col("total_vph") > 0)
    )
    if at:
        minute = at.hour * 60 + at.minute
        hours = hours.filter(minute=minute - minute % site.period_minutes)
    if hours.is_empty():
        raise DivergeError(
            f"{site.site_id} has no whole hour of sound counts{' at that time' if at else ''} "
            f"since {first}, so its usual demand is not known. Give it with --demand D1 D2."
        )
    hour = hours.sort("total_vph", descending=True, maintain_order=True).row(0, named=True)
    day = at.date() if at else (_MONDAY + timedelta(1 if kind == "workdays" else 5)).date()
    start = datetime.combine(day, time(*divmod(hour["minute"], 60)))
    description = (
        f"the usual {'hour' if at else 'peak hour'} from {start:%H:%M} "
        f"(the median of {kind} up to {last}; counted: {like['day'].n_unique()})"
    )
    demands = hour["demand_1"], hour["total_vph"] - hour["demand_1"]
    return UsualHour(start, demands, description, hour["is_congested"] >= 0.25)
