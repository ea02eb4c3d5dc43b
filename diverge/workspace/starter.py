"""A new workspace."""

from importlib.resources import files
from pathlib import Path

from diverge.errors import UsageError
from diverge.workspace.folders import Workspace


def create(directory: Path) -> Workspace:
    """Make a workspace with a commented config and an empty inbox."""
    workspace = Workspace(directory.expanduser().absolute())
    if workspace.config_file.exists():
        raise UsageError(f"{workspace.root} is a workspace already. Nothing was changed.")
    if workspace.root.is_file():
        raise UsageError(f"{workspace.root} is a file. Name a folder, or a new one.")
    workspace.inbox.mkdir(parents=True, exist_ok=True)
    workspace.config_file.write_bytes(
        files("diverge.workspace").joinpath("starter.toml").read_bytes()
    )
    return workspace
