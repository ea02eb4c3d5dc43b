"""diverge.toml: its sections, their defaults, and how it is read."""

from diverge.config.loading import load
from diverge.config.root import Config
from diverge.config.site import Site

__all__ = ["Config", "Site", "load"]
