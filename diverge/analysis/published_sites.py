"""A release's sites, each with its newest calibration."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from diverge.common.wording import site_title
from diverge.config.section import closest
from diverge.errors import UsageError
from diverge.schema.periods import SITES
from diverge.warehouse.database import Database


@dataclass(frozen=True)
class PublishedSite:
    site_id: str
    name: str
    simulated: bool
    calibration: dict[str, Any] | None
    why_uncalibrated: str
    warnings: list[str]  # why its numbers may not be trusted: a failed update, or open alerts

    @property
    def title(self) -> str:
        return site_title(self.site_id, self.name, simulated=self.simulated)


def published_sites(database: Database, site_id: str | None) -> list[PublishedSite]:
    """Return all the release's sites, or the one named."""
    sites = database.read(SITES)
    known = sites["site_id"].to_list()
    if site_id is not None and site_id not in known:
        like = closest(site_id, known)
        hint = f'Did you mean "{like}"?' if like else f"It has: {', '.join(known) or 'none'}."
        raise UsageError(
            f'The latest release has no site "{site_id}". {hint} '
            "A new site appears after `diverge run`."
        )
    newest = database.frame("model/newest_calibrations").iter_rows(named=True)
    calibrations = {row["site_id"]: row for row in newest}
    warnings = defaultdict(list)
    for name, failure in sites.drop_nulls("failure")["site_id", "failure"].rows():
        warnings[name].append(f"The last update of {name} failed. {failure}")
    for name, kind, _, _, message in database.rows("status/open_alerts"):
        warnings[name].append(f"{name} has an open alert, {kind}: {message}")
    return [
        PublishedSite(
            row["site_id"],
            row["name"],
            row["simulated"],
            calibrations.get(row["site_id"]),
            row["finding"] or row["failure"] or "",
            warnings[row["site_id"]],
        )
        for row in sites.iter_rows(named=True)
        if site_id in (None, row["site_id"])
    ]
