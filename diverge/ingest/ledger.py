"""The record of every file seen, and the published tables that follow from it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

import polars as pl

from diverge.config.reading import DateOrder
from diverge.database import Database
from diverge.ingest.outcome import Outcome
from diverge.readers.options import Options
from diverge.schema.counts import FILES, LEDGER, SET_ASIDE_ROWS


@dataclass(frozen=True)
class Entry:
    """A row of `ledger`."""

    file: str
    checksum: str
    file_id: int | None
    is_current: bool
    modified_ns: int
    seen_size: int
    seen_modified_ns: int
    settings: str
    used_fallback: bool
    station: str | None
    date_order: DateOrder | None
    format: str | None
    reason: str | None
    notices: str | None
    rows_accepted: int
    rows_set_aside: int
    rows_of_other_stations: int

    @property
    def refused(self) -> bool:
        return self.file_id is None

    def was_read_with(self, options: Options) -> bool:
        now = options.fingerprint(used_fallback=self.used_fallback, refused=self.refused)
        return self.settings == now


def entries(database: Database, **equal: object) -> list[Entry]:
    return [Entry(**row) for row in database.read(LEDGER, **equal).iter_rows(named=True)]


def rewrite(database: Database, file: str, versions: Iterable[Entry]) -> None:
    """Replace all that is recorded under this name."""
    database.delete(LEDGER, file=file)
    database.append(LEDGER, pl.DataFrame(list(map(asdict, versions)), LEDGER.polars_schema()))


def publish(database: Database, checksums: Iterable[str]) -> None:
    """Bring `files` and `set_aside_rows` up to date for the files with these checksums."""
    for checksum in sorted(set(checksums)):
        versions = entries(database, checksum=checksum)
        file_ids = [entry.file_id for entry in versions if not entry.refused]
        database.delete(FILES, checksum=checksum)
        database.delete(SET_ASIDE_ROWS, checksum=checksum)
        database.run("ingest/list_file", checksum=checksum, file_ids=file_ids)
        if any(entry.rows_set_aside for entry in versions):
            database.run("ingest/list_set_aside", checksum=checksum)


def outcome_of(database: Database, entry: Entry) -> Outcome:
    listed = database.read(FILES, file=entry.file, checksum=entry.checksum)
    row = listed.filter(pl.col("outcome") != "earlier_version").row(0, named=True)
    return Outcome(
        entry.file,
        row["outcome"],
        row["reason"],
        row["format"],
        row["rows_read"],
        row["rows_set_aside"],
        row["rows_stored"],
        row["rows_replaced"],
        tuple((row["notices"] or "").splitlines()),
    )
