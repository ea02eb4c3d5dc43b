"""report.html: one file, with everything it needs inside it."""

from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from diverge.errors import explain
from diverge.monitoring import status
from diverge.report import charts
from diverge.schema.periods import SITES
from diverge.schema.quality import ALERTS
from diverge.schema.results import CALIBRATIONS, REFITS
from diverge.warehouse.database import Database

CALENDAR_WEEKS = 5
RECENT_DAYS = 28
LIST_LENGTH = 10

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Page:
    """What the report shows of one site."""

    status: status.SiteStatus
    layout: dict[str, Any]
    flows: dict[str, Any] | None
    charts: dict[str, Any] | None
    days: Rows
    errors: Rows
    history: Rows
    alerts: Rows


def write(release: Database, path: Path) -> dict[str, str]:
    """Write the report. Returns why a site's figures could not be drawn, for each such site."""
    environment = Environment(
        loader=PackageLoader("diverge.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    failures: dict[str, str] = {}
    pages = sorted(_pages(release, failures), key=_urgency, reverse=True)
    has_charts = any(page.charts for page in pages)
    library = files("plotly").joinpath("package_data", "plotly.min.js")
    html = environment.get_template("report.html").render(
        pages=pages,
        plotly=library.read_text(encoding="utf-8") if has_charts else None,
        status_days=status.RECENT_DAYS,
        list_length=LIST_LENGTH,
    )
    path.write_text(html, encoding="utf-8")
    return failures


def _pages(release: Database, failures: dict[str, str]) -> list[Page]:
    sites = release.read(SITES)
    if sites.is_empty():
        return []
    minutes = sites["period_minutes"][0]
    recent = release.frame("report/recent", days=RECENT_DAYS)
    days = release.frame("report/days", weeks=CALENDAR_WEEKS, periods_an_hour=60 // minutes)
    errors = release.frame("report/errors", days=RECENT_DAYS)
    calibrations = release.read(CALIBRATIONS).sort("valid_from")
    refits = release.read(REFITS)
    alerts = release.read(ALERTS).sort("is_open", "first_day", "kind", descending=True)
    pages = []
    for site in status.of_sites(release):
        own = pl.col("site_id") == site.site_id
        periods, fits = recent.filter(own), calibrations.filter(own)
        page = Page(
            status=site,
            layout=sites.row(by_predicate=own, named=True),
            flows=None,
            charts=None,
            days=days.filter(own).rows(named=True),
            errors=errors.filter(own).rows(named=True),
            history=[],
            alerts=alerts.filter(own).rows(named=True),
        )
        try:
            page = replace(
                page,
                flows=charts.lane_flows(periods, status.RECENT_DAYS),
                charts=charts.data(periods, fits, minutes),
                history=charts.history(refits.filter(own).tail(LIST_LENGTH), fits),
            )
        except Exception as error:
            failures[site.site_id] = f"Its figures could not be drawn. {explain(error)}"
            page = replace(page, status=replace(site, failure=failures[site.site_id]))
        pages.append(page)
    return pages


def _urgency(page: Page) -> tuple[bool, bool, int, float]:
    site = page.status
    return bool(site.failure), bool(site.finding), len(site.open_alerts), site.recent_mae or 0
