"""Phrases that every command and page words alike."""


def site_title(site_id: str, name: str | None, *, simulated: bool) -> str:
    """A site's id, its name if it has one, and a label if its counts are simulated."""
    named = site_id if name in (None, site_id) else f"{site_id}: {name}"
    return f"{named} [simulated data]" if simulated else named
