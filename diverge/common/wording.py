"""Phrases that every command and page words alike."""

from collections.abc import Sequence


def site_title(site_id: str, name: str | None, *, simulated: bool) -> str:
    """A site's id, its name if it has one, and a label if its counts are simulated."""
    named = site_id if name in (None, site_id) else f"{site_id}: {name}"
    return f"{named} [simulated data]" if simulated else named


def lane_use(role: str, exit_names: Sequence[str]) -> str:
    """What a lane of this role is for, as in "option lane" or "A435 only"."""
    if role in ("feed_1", "feed_2"):
        return f"{exit_names[int(role[-1]) - 1]} only"
    return "option lane" if role == "bifurcating" else role


def lane_name(lane: int, role: str, exit_names: Sequence[str]) -> str:
    """A lane with its use, as in "lane 2 (option lane)"."""
    return f"lane {lane} ({lane_use(role, exit_names)})"
