"""What a file that was just read means for its earlier versions and its copies."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from diverge.database import Database
from diverge.ingest import ledger, precedence
from diverge.ingest.ledger import Entry
from diverge.schema.counts import FAULTY_ROWS


def record_copy(database: Database, entry: Entry, outdated: Sequence[Entry]) -> Entry:
    """Contents take the place of their earliest copy, so a later copy changes nothing."""
    copies = ledger.entries(database, file_id=entry.file_id)
    is_earliest = all((entry.modified_ns, entry.file) < (c.modified_ns, c.file) for c in copies)
    changes = [precedence.days_of(database, entry.file_id)] if is_earliest else []
    return record(database, entry, outdated, changes)


def record(
    database: Database, entry: Entry, outdated: Sequence[Entry], changes: list[pl.DataFrame]
) -> Entry:
    """Put the entry in the ledger, in place of those that it outdates, and settle who wins."""
    checksums = {entry.checksum}
    nearby = set()
    if outdated:
        nearby = {
            file_id for (file_id,) in database.rows("ingest/same_days", file_id=entry.file_id)
        }
    for old in outdated:
        # A name that is overwritten every night has years of versions, nearly all of other days.
        if old.is_current or old.checksum == entry.checksum or old.file_id in nearby:
            changes += _retire(database, old, entry)
            checksums.add(old.checksum)
    ledger.add(database, entry)
    for file_id in precedence.settle(database, changes) - {entry.file_id}:
        checksums |= {other.checksum for other in ledger.entries(database, file_id=file_id)}
    ledger.publish(database, checksums)
    return entry


def _retire(database: Database, old: Entry, new: Entry) -> list[pl.DataFrame]:
    """Returns the rows of `file_days` that this touches."""
    ledger.remove(database, old)
    if old.file_id is None or old.file_id == new.file_id:
        return []
    if ledger.entries(database, file_id=old.file_id):
        # A copy goes on holding these counts, from its own place in the order.
        return [precedence.days_of(database, old.file_id)]
    changes = []
    if not new.refused:
        successor = None if old.checksum == new.checksum else new.file_id
        changes.append(precedence.withdraw(database, old.file_id, successor))
    if precedence.days_of(database, old.file_id).is_empty():
        database.delete(FAULTY_ROWS, file_id=old.file_id)
    else:
        ledger.add(database, replace(old, is_current=False))
    return changes
