"""Loading one file, in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import duckdb
import polars as pl

from diverge.config import Config
from diverge.database import Database
from diverge.errors import InputError
from diverge.ingest import ledger, precedence
from diverge.ingest.ledger import Entry
from diverge.ingest.outcome import Outcome
from diverge.ingest.source import Source
from diverge.ingest.staging import Staged, StillChanging, checksum_of, parse
from diverge.readers.batches import Account, Batch
from diverge.schema.counts import FAULTY_ROWS, LANE_COUNTS
from diverge.workspace import Workspace

# Left alone, DuckDB keeps all that it writes in memory, up to most of the machine's.
_DUCKDB_MEMORY = "200MB"


def load(
    database: Database,
    workspace: Workspace,
    config: Config,
    source: Source,
    staged: Staged | None = None,
) -> Outcome:
    """Store a file or record its refusal. Only faults that may pass, such as a full disk, raise."""
    try:
        with _tuned(database):
            entry = _load(database, workspace, config, source, staged)
    except StillChanging:
        notice = "it changed while it was being read, so it is left for the next run"
        return Outcome(source.name, "deferred", notices=(notice,))
    if staged:
        staged.discard(workspace)
    return ledger.outcome_of(database, entry)


def _load(
    database: Database, workspace: Workspace, config: Config, source: Source, staged: Staged | None
) -> Entry:
    checksum = staged.checksum if staged else checksum_of(source, config)
    options = source.options(config)
    account = staged.account if staged else Account()
    versions = ledger.entries(database, file=source.name)
    same = (
        version.modified_ns
        for version in versions
        if version.is_current and version.checksum == checksum
    )
    seen = {
        "file": source.name,
        "is_current": True,
        "modified_ns": next(same, source.modified_ns),
        "seen_size": source.size,
        "seen_modified_ns": source.modified_ns,
        "station": source.station,
        "date_order": source.date_order,
    }

    def entry_of(file_id: int | None, account: Account, reason: str | None = None) -> Entry:
        return Entry(
            **seen,  # type: ignore[arg-type]
            checksum=checksum,
            file_id=file_id,
            settings=options.fingerprint(
                used_fallback=account.used_fallback, refused=file_id is None
            ),
            used_fallback=account.used_fallback,
            format=account.format,
            reason=reason,
            notices="\n".join(account.notices) or None,
            rows_accepted=account.accepted,
            rows_set_aside=account.set_aside,
            rows_of_other_stations=account.other_stations,
        )

    def store(batches: Iterator[Batch]) -> Entry:
        with database.transaction():
            file_id = database.rows("ingest/next_file_id")[0][0]
            days = _insert(database, file_id, batches)
            return _record(database, entry_of(file_id, account), versions, [days])

    for twin in ledger.entries(database, checksum=checksum, is_current=True):
        if not twin.refused and twin.was_read_with(options):
            with database.transaction():
                return _record_copy(database, replace(twin, **seen), versions)  # type: ignore[arg-type]
    try:
        if staged:
            return store(staged.batches(workspace))
        return parse(workspace, config, source, account, store)
    except InputError as error:
        with database.transaction():
            refusal = entry_of(None, Account(account.format), str(error))
            return _record(database, refusal, versions, [])


def _insert(database: Database, file_id: int, batches: Iterator[Batch]) -> pl.DataFrame:
    """Returns the file's rows of `file_days`."""
    own = pl.lit(file_id, pl.Int32)
    for batch in batches:
        for table, rows in ((FAULTY_ROWS, batch.set_aside), (LANE_COUNTS, batch.counts)):
            if rows is not None:
                database.append(table, rows.with_columns(file_id=own))
    return precedence.count_days(database, file_id)


def _record_copy(database: Database, entry: Entry, versions: list[Entry]) -> Entry:
    """Contents take the place of their earliest copy, so a later copy changes nothing."""
    assert entry.file_id is not None
    copies = ledger.entries(database, file_id=entry.file_id)
    is_earliest = all((entry.modified_ns, entry.file) < (c.modified_ns, c.file) for c in copies)
    changes = [precedence.days_of(database, entry.file_id)] if is_earliest else []
    return _record(database, entry, versions, changes)


def _record(
    database: Database, entry: Entry, versions: list[Entry], changes: list[pl.DataFrame]
) -> Entry:
    """Put the entry in the ledger, in place of what it outdates, and settle who wins."""
    kept = [entry]
    for old in versions:
        if old.file_id is None or old.file_id == entry.file_id:
            continue
        if len(ledger.entries(database, file_id=old.file_id)) > 1:
            # A copy goes on holding these counts, from its own place in the order.
            changes.append(precedence.days_of(database, old.file_id))
            continue
        if not entry.refused:
            successor = None if old.checksum == entry.checksum else entry.file_id
            changes.append(precedence.withdraw(database, old.file_id, successor))
        if precedence.days_of(database, old.file_id).is_empty():
            database.delete(FAULTY_ROWS, file_id=old.file_id)
        else:
            kept.append(replace(old, is_current=False))
    ledger.rewrite(database, entry.file, kept)
    involved = precedence.settle(database, changes) - {entry.file_id}
    others = [other for file_id in involved for other in ledger.entries(database, file_id=file_id)]
    ledger.publish(database, (each.checksum for each in (entry, *versions, *others)))
    return entry


@contextmanager
def _tuned(database: Database) -> Iterator[None]:
    database.connection.execute(f"set memory_limit = '{_DUCKDB_MEMORY}'; set threads = 1")
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # the first error is the one to report
            database.connection.execute("reset memory_limit; reset threads")
