"""DuckDB's settings while a file is loaded. They change its speed, not its results."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb
import polars as pl

from diverge.warehouse.database import Database

# Left alone, DuckDB keeps all that it writes in memory, up to most of the machine's.
_MB_TO_INSERT = 100
_MB_TO_JUDGE = 300
_SAMPLE_ROWS = 10_000
_LONG_RUN = 100


@contextmanager
def for_a_file(database: Database, megabytes: int | None) -> Iterator[None]:
    """Use little memory, or what the user has set, and undo all these settings afterwards."""
    for_judging(database, megabytes)
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # the first error is the one to report
            database.execute(
                "reset memory_limit; reset threads; reset disabled_compression_methods"
            )


def for_inserting(database: Database, megabytes: int | None, counts: pl.DataFrame | None) -> None:
    """Use one thread, which halves DuckDB's work and leaves cores to parse."""
    # Where many stations share each time, runs pack best, and trying bits is a tenth of the load.
    skipped = "bitpacking" if counts is not None and _has_long_runs(counts) else ""
    database.execute(
        f"set threads = 1; set memory_limit = '{megabytes or _MB_TO_INSERT}MB'; "
        f"set disabled_compression_methods = '{skipped}'"
    )


def for_judging(database: Database, megabytes: int | None) -> None:
    """Use all cores again, now that the parser is done with them."""
    database.execute(
        f"reset threads; set memory_limit = '{megabytes or _MB_TO_JUDGE}MB'; "
        "reset disabled_compression_methods"
    )


def _has_long_runs(counts: pl.DataFrame) -> bool:
    sample = counts.head(_SAMPLE_ROWS)
    runs = max(sample[name].rle().len() for name in ("interval_start", "lane"))
    return _LONG_RUN * runs <= sample.height
