"""The `diverge` command. Its modules load the library only once a command runs."""

import sys

import typer

from diverge.errors import DivergeError

from .output import warn

app = typer.Typer(
    help="Nightly lane-use predictions for freeway diverges.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def main() -> None:
    try:
        app(prog_name="diverge")
    except DivergeError as error:
        warn(f"Error: {error}")
        sys.exit(error.exit_status)
