"""Digests of what each piece of work was last done from, so that it is redone only on a change."""

import hashlib
import json
from importlib.metadata import version

import polars as pl

from diverge.database import Database
from diverge.schema.bookkeeping import FINGERPRINTS

VERSION = version("diverge")


def digest(*inputs: object) -> str:
    """The version is among the inputs, so that an upgrade corrects what an old one got wrong."""
    text = json.dumps([VERSION, *inputs], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def stored(database: Database, work: str) -> dict[str, str]:
    """Digests by subject."""
    return dict(database.read(FINGERPRINTS, work=work).select("subject", "digest").iter_rows())


def store(database: Database, work: str, digests: dict[str, str]) -> None:
    """Replace all of this work's digests."""
    database.delete(FINGERPRINTS, work=work)
    rows = [(work, subject, value) for subject, value in digests.items()]
    database.append(FINGERPRINTS, pl.DataFrame(rows, FINGERPRINTS.polars_schema(), orient="row"))
