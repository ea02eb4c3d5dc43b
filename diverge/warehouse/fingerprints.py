"""Digests of what each piece of work was last done from, so that it is redone only on a change."""

import polars as pl

from diverge.schema.bookkeeping import FINGERPRINTS
from diverge.warehouse.database import Database


def stored(database: Database, work: str) -> dict[str, str]:
    """Return the digests that this kind of work was last done from, by subject."""
    return dict(database.read(FINGERPRINTS, work=work).select("subject", "digest").iter_rows())


def store(database: Database, work: str, digests: dict[str, str]) -> None:
    """Replace all of this work's digests."""
    database.delete(FINGERPRINTS, work=work)
    rows = [(work, subject, value) for subject, value in digests.items()]
    database.append(FINGERPRINTS, pl.DataFrame(rows, FINGERPRINTS.polars_schema(), orient="row"))
