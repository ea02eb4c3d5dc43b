"""Numbers, times and links as the report writes them. What is not known is never written as 0."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any
from urllib.parse import quote

NOT_KNOWN = "not known"


def number(value: float | None, digits: int = 0) -> str:
    """Write a number with thousands separators."""
    return NOT_KNOWN if value is None else f"{value:,.{digits}f}"


def hours(value: float | None) -> str:
    """Write a number of hours, with a decimal only where it is small."""
    return number(value, 1 if value and value < 10 else 0)


def percent(share: float | None) -> str:
    """Write a share in percent, so that some never rounds to none."""
    if share is None:
        return NOT_KNOWN
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    """Write a count and its noun, as in "1 day" and "2 days"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def day(value: date) -> str:
    """Write a day as "Mon 9 Oct"."""
    return f"{value:%a} {value.day} {value:%b}"


def full_day(value: date) -> str:
    """Write a day as "Mon 9 Oct 2017"."""
    return f"{day(value)} {value.year}"


def span(first: date, last: date) -> str:
    """Write days on end as "on Mon 9 Oct" or "from Mon 9 Oct to Fri 13 Oct"."""
    return f"on {day(last)}" if first == last else f"from {day(first)} to {day(last)}"


def clock(value: datetime) -> str:
    """Write a time of day as "06:30"."""
    return f"{value:%H:%M}"


def moment(value: datetime) -> str:
    """Write a time as "Mon 9 Oct 06:30"."""
    return f"{day(value)} {clock(value)}"


def anchor(site_id: str) -> str:
    """Return the id of a site's page. It follows the site's id, so links outlast a ranking."""
    return f"site-{quote(site_id, safe='')}"


def alert_kind(kind: str) -> str:
    """Name a kind of alert in an engineer's words."""
    names = {"drift": "lane use changed", "imbalance": "counts do not add up"}
    return names.get(kind, kind.replace("_", " "))


def faulty_lanes(fault: dict[str, Any]) -> str:
    """Say which of a station's lanes a row of the crew's list is about."""
    if fault["is_whole_station"]:
        return "all lanes"
    return f"lane{'s' * (len(fault['lanes']) > 1)} {', '.join(map(str, fault['lanes']))}"


_WRITERS: tuple[Callable[..., str], ...] = (
    *(number, hours, percent, counted),
    *(day, full_day, span, clock, moment),
    *(anchor, alert_kind, faulty_lanes),
)
FILTERS = {write.__name__: write for write in _WRITERS}
