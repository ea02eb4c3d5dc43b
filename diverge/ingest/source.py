"""A file to be read, and the settings that apply to it."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from diverge.config import Config
from diverge.config.reading import DateOrder, Input, Limits
from diverge.errors import InputError
from diverge.readers.containers.unpacking import stored
from diverge.readers.options import ReadOptions


@dataclass(frozen=True)
class Source:
    """A file, or a file in an archive, as it was when it was found."""

    name: str
    path: Path
    member: str | None  # the file within a zip archive
    size: int
    modified_ns: int
    station: str | None = None
    date_order: DateOrder | None = None

    def options(self, config: Config) -> ReadOptions:
        return options_for(self.name, self.station, self.date_order, config)

    def checksum(self, limits: Limits) -> str:
        """Return its bytes' SHA-256; empty if they cannot be had, and reading then says why."""
        digest = hashlib.sha256()
        try:
            with stored(self.path, self.member, limits) as file:
                while data := file.read(1 << 20):
                    digest.update(data)
        except InputError:
            return ""
        return digest.hexdigest()

    def has_changed(self) -> bool:
        try:
            stat = self.path.stat()
        except FileNotFoundError:
            return True
        return (stat.st_size, stat.st_mtime_ns) != (self.size, self.modified_ns)


def options_for(
    name: str, station: str | None, date_order: DateOrder | None, config: Config
) -> ReadOptions:
    """Return the settings for reading the file of this name."""
    # A pattern may name an archive, or the file in it, and need not spell out the ".gz".
    archive, is_archive, _ = name.lower().partition(".zip/")
    names = [name, name.removesuffix(".gz"), *([f"{archive}.zip"] if is_archive else [])]
    matching = (rule for rule in config.inputs if any(map(rule.matches, names)))
    rule = next(matching, Input(pattern="*"))
    given = {"station": station or rule.station, "date_order": date_order or rule.date_order}
    return ReadOptions(
        name,
        config.timezone,
        rule.model_copy(update=given),
        config.date_order,
        config.site_stations if config.stations == "sites" else None,
        config.limits,
    )
