"""diverge ingest"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from diverge.errors import UsageError, explain, is_disk_full

from .options import HERE, WorkspaceOption
from .output import say, warn

if TYPE_CHECKING:
    from diverge.ingest import Outcome


def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    directory: WorkspaceOption = HERE,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="The station of files that name none.")
    ] = None,
    date_order: Annotated[
        Literal["day_first", "month_first"] | None,
        typer.Option(help="How these files write a date such as 03/05/2024."),
    ] = None,
) -> None:
    """Load files or folders into the warehouse. Needs no site."""
    from diverge import warehouse
    from diverge.ingest import load, survey
    from diverge.progress import track
    from diverge.workspace import Workspace

    if station is not None and not (station := station.strip()):
        raise UsageError("--station is empty. Give a station's id, such as 401892.")
    workspace = Workspace.at(directory)
    config = workspace.config()
    outcomes, unreadable = [], 0
    with warehouse.writing(workspace) as database:
        found = survey(database, workspace, config, paths, station=station, date_order=date_order)
        for source in track(found.pending, "Reading files", len(found.pending)):
            try:
                outcomes.append(load(database, workspace, config, source))
            except OSError as error:
                if is_disk_full(error):
                    raise
                warn(f"{source.name} could not be read: {explain(error)}")
                unreadable += 1
    for notice in found.notices:
        warn(notice)
    for outcome in found.refused_earlier:
        say(f"{outcome.name}: refused earlier, as {outcome.reason}")
    for outcome in outcomes:
        say(f"{outcome.name}: {_described(outcome)}")
        for notice in outcome.notices:
            say(f"  {notice}")
    if found.unchanged:
        say(f"Already loaded and unchanged: {found.unchanged:,}")
    elif not (found.pending or found.refused_earlier):
        say("No files to read.")
    if unreadable or any(outcome.refused for outcome in outcomes):
        raise typer.Exit(3)


def _described(outcome: "Outcome") -> str:
    if outcome.status != "loaded":
        return f"{outcome.status}: {outcome.reason}" if outcome.reason else outcome.status
    parts = [f"{outcome.rows_read:,} rows read", f"{outcome.rows_stored:,} lane counts stored"]
    if outcome.rows_replaced:
        parts.append(f"{outcome.rows_replaced:,} replace an earlier file's")
    if outcome.rows_set_aside:
        parts.append(f"{outcome.rows_set_aside:,} set aside (see the table set_aside_rows)")
    return f"{outcome.format}, {', '.join(parts)}"
