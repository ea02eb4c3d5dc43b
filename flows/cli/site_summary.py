"""Printing sites' states, in about a screen however many there are."""

from diverge.common.wording import site_title
from diverge.monitoring import status
from diverge.periods.reasons import TOTALS_ONLY

from .output import print_grid, print_rows, say

SITES_IN_FULL = 5
SITES_RANKED = 12


def print_sites(sites: list[status.SiteStatus], *, alerts: bool, every: bool = False) -> None:
    """Print a few sites in full; of many, the worst in a table, and what ails the rest in sum."""
    ranked = status.worst_first(sites)
    if every or len(sites) <= SITES_IN_FULL:
        for site in ranked:
            say(site.title)
            print_grid(status.describe(site, alerts=alerts))
        return
    if totals_only := [site for site in sites if site.finding == TOTALS_ONLY]:
        say(f"{_named(totals_only)}: {TOTALS_ONLY}")
    if worst := [site for site in ranked if site.busiest_lane_start][:SITES_RANKED]:
        say(f"The worst {len(worst)} of {len(sites)}, over their last {status.RECENT_DAYS} days:")
        columns = ["site", "delay h/mile a day", "congested min a day", "lowest mph"]
        print_rows([*columns, "busiest lane", "veh/h", "v/c", "when"], map(_row, worst), "table")
    uncalibrated = [site for site in sites if site.finding not in (None, TOTALS_ONLY)]
    for label, some in (
        ("Failed", [site for site in sites if site.failure]),
        ("Not calibrated", uncalibrated),
        ("With open alerts", [site for site in sites if site.open_alerts and alerts]),
    ):
        if some:
            say(f"{label}: {_named(some)}")
    if uncalibrated:
        say(f"  For instance {uncalibrated[0].site_id}: {uncalibrated[0].finding}")
    say("`diverge status --site ID` shows one site in full, and --all every site.")


def _row(site: status.SiteStatus) -> list[object]:
    def rounded(value: float | None, digits: int | None = None) -> float | None:
        return None if value is None else round(value, digits)

    return [
        site_title(site.site_id, None, simulated=site.simulated),
        rounded(site.delay_hours_per_mile_a_day, 1),
        rounded(site.congested_minutes_a_day),
        rounded(site.lowest_speed_mph),
        site.busiest_lane,
        rounded(site.busiest_lane_vph),
        rounded(site.busiest_lane_v_c, 2),
        f"{site.busiest_lane_start:%a %d %b %H:%M}",
    ]


def _named(sites: list[status.SiteStatus]) -> str:
    more = f" and {len(sites) - 3} more sites" if len(sites) > 3 else ""
    return ", ".join(site.site_id for site in sites[:3]) + more
