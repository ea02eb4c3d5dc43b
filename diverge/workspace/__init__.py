"""A workspace: where its files are, and how a new one is made."""

from diverge.workspace.folders import Workspace

__all__ = ["Workspace"]
