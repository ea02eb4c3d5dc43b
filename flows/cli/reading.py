"""`diverge query` and `diverge status`: commands that only read."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from diverge.workspace import Workspace

from .options import HERE, FormatOption, WorkspaceOption
from .output import print_grid, print_json, print_rows, say, warn


def query(
    sql: Annotated[str, Argument(metavar="SQL", help="A DuckDB query.")],
    form: FormatOption = "table",
    on_warehouse: Annotated[
        bool, Option("--warehouse", help="Query the warehouse, which has lane_counts.")
    ] = False,
    directory: WorkspaceOption = HERE,
) -> None:
    """Run read-only SQL on the latest release."""
    from diverge.analysis.query import result

    with result(Workspace.at(directory), sql, on_warehouse=on_warehouse) as (columns, rows):
        print_rows(columns, rows, form)


def status(
    form: FormatOption = "table",
    as_json: Annotated[bool, Option("--json", help="The same as --format json.")] = False,
    directory: WorkspaceOption = HERE,
) -> None:
    """Show each site's data, calibration, recent error and open alerts."""
    from diverge.monitoring import status as monitor
    from diverge.warehouse import latest_release

    workspace = Workspace.at(directory)
    config = workspace.config()
    with latest_release.read_release(workspace) as database:
        sites = monitor.of_sites(database)
        warnings = monitor.old_data_warnings(database, config, sites)
    if as_json or form == "json":
        print_json([asdict(site) for site in sites])
    elif form == "csv":
        rows = [asdict(site) | {"open_alerts": len(site.open_alerts)} for site in sites]
        print_rows(list(monitor.SiteStatus.__annotations__), [list(r.values()) for r in rows], form)
    elif not sites:
        say("The latest release has no sites.")
    else:
        for site in sites:
            say(site.title)
            print_grid(monitor.describe(site))
    for warning in [*warnings, *monitor.last_run_warnings(workspace)]:
        warn(f"Warning: {warning}")
