"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

HERE = Path()


def _or_the_one_before(context: typer.Context, directory: Path) -> Path:
    """Take the -w that stands before the command, unless there is one after it."""
    before: Path | None = context.find_root().params.get("directory")
    return Path(before) if before and directory == HERE else directory


WorkspaceOption = Annotated[
    Path,
    typer.Option(
        "--workspace",
        "-w",
        metavar="DIR",
        show_default="the current folder",
        help="The workspace.",
        callback=_or_the_one_before,
    ),
]
SiteOption = Annotated[str, typer.Option("--site", metavar="ID", help="Its key in diverge.toml.")]
Format = Literal["table", "csv", "json"]
FormatOption = Annotated[Format, typer.Option("--format", help="How results are printed.")]
