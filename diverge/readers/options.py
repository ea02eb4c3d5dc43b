"""All that decides how one file is read, beside its bytes."""

import hashlib
import json
from dataclasses import dataclass, field
from urllib.parse import unquote

from diverge.common import digests, timezones
from diverge.config.reading import DateOrder, Input, Limits


@dataclass(frozen=True)
class ReadOptions:
    """The settings for reading one file."""

    name: str
    timezone: str = "UTC"
    input: Input = field(default_factory=lambda: Input(pattern="*"))
    fallback_order: DateOrder | None = None
    stations: frozenset[str] | None = None  # None keeps every station
    limits: Limits = field(default_factory=Limits)

    @property
    def partitions(self) -> dict[str, str]:
        """The columns that Hive-style folders, such as station=401833/, stand for."""
        pairs = (folder.partition("=") for folder in self.name.split("/")[:-1])
        return {key: unquote(value) for key, equals, value in pairs if key and equals}

    def software(self) -> str:
        """A digest of what reads the file: this version of Diverge, and its zones' rules."""
        zones = (self.timezone, self.input.timezone or self.timezone)
        return digests.digest(*map(timezones.rules_digest, zones))

    def fingerprint(self, *, used_fallback: bool, refused: bool) -> str:
        """A digest of the settings that could alter how this file's reading ended."""
        settings = [
            self.timezone,
            self.input.model_dump(mode="json", exclude={"pattern"}, exclude_defaults=True),
            self.partitions,
            None if self.stations is None else sorted(self.stations),
            self.fallback_order if used_fallback or refused else None,
            self.limits.model_dump() if refused else None,
        ]
        return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
