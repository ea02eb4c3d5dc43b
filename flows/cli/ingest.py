"""`diverge ingest` and `diverge forget`: commands that put files in and take them out."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from diverge.errors import UsageError, explain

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
    from diverge.common.progress import track
    from diverge.ingest import load, survey
    from diverge.warehouse import access
    from diverge.warehouse.isolation import stops_everything
    from diverge.workspace import Workspace

    if station is not None and not (station := station.strip()):
        raise UsageError("--station is empty. Give a station's id, such as 401892.")
    workspace = Workspace.at(directory)
    config = workspace.config()
    outcomes, unreadable = [], 0
    with access.write_warehouse(workspace) as database:
        found = survey(database, workspace, config, paths, station=station, date_order=date_order)
        for source in track(found.pending, "Reading files", len(found.pending)):
            try:
                outcomes.append(load(database, workspace, config, source))
            except Exception as error:
                if stops_everything(error):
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
    for name in found.forgotten:
        say(f"{name}: forgotten. Name the file itself to load it again.")
    if found.unchanged:
        say(f"Already loaded and unchanged: {found.unchanged:,}")
    elif not (found.pending or found.refused_earlier or found.forgotten):
        say("No files to read.")
    if unreadable or any(outcome.refused for outcome in outcomes):
        raise typer.Exit(3)


def forget(
    names: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Files or folders, by path or as `files` has them."),
    ],
    checksum: Annotated[
        str, typer.Option(metavar="START", help="Only the version whose checksum starts so.")
    ] = "",
    directory: WorkspaceOption = HERE,
) -> None:
    """Take files' counts out, in all their versions. What they replaced returns."""
    from diverge.ingest import forgetting
    from diverge.warehouse import access
    from diverge.workspace import Workspace

    workspace = Workspace.at(directory)
    with access.write_warehouse(workspace) as database:
        forgotten = forgetting.forget(database, workspace, names, checksum)
    for file in forgotten:
        say(f"{file.name}: forgotten, with {file.counts:,} lane counts.")
        if file.copies:
            say(f"  The same counts stay, from {', '.join(file.copies)}: forget that too.")
        if file.versions_lost:
            say(f"  Versions that only a backup can bring back: {file.versions_lost:,}.")
        if file.path:
            undo = shlex.join(["diverge", "ingest", str(file.path), "-w", str(directory)])
            say(f"  It is not read again until it changes. To undo: {undo}")
    say("The next `diverge run` publishes the results without them.")


def _described(outcome: "Outcome") -> str:
    if outcome.status != "loaded":
        return f"{outcome.status}: {outcome.reason}" if outcome.reason else outcome.status
    parts = [f"{outcome.rows_read:,} rows read", f"{outcome.rows_stored:,} lane counts stored"]
    if outcome.rows_replaced:
        parts.append(f"{outcome.rows_replaced:,} replace an earlier file's")
    if outcome.rows_set_aside:
        parts.append(f"{outcome.rows_set_aside:,} set aside (see the table set_aside_rows)")
    return f"{outcome.format}, {', '.join(parts)}"
