"""Recognising a file's format, and reading it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from diverge.errors import InputError, is_disk_full
from diverge.readers import (
    long_table,
    midas,
    pems_five_minute,
    pems_metadata,
    pems_raw,
    pems_timeseries,
    sumo,
)
from diverge.readers.batches import Account, Batch, Hindsight, Pass
from diverge.readers.layout import Layout
from diverge.readers.opening import opened
from diverge.readers.options import Options
from diverge.readers.table import Table

UNEXPECTED = "its parser failed unexpectedly"

# The first to recognise a table reads it.
FORMATS: Sequence[Callable[[Table, Options], Layout | None]] = (
    sumo.recognise,
    midas.recognise,
    pems_timeseries.recognise,
    pems_five_minute.recognise,
    long_table.recognise,
    pems_raw.recognise,
)


def read(
    path: Path,
    member: str | None,
    options: Options,
    hindsight: Hindsight,
    account: Account,
    scratch: Path,
) -> Iterator[Batch]:
    """A file's batches. They count only if the last is reached without an exception."""
    with _surprises_refused(), opened(path, member, options) as tables:
        if any(map(pems_metadata.is_metadata, tables)):
            account.format = pems_metadata.FORMAT
            account.notices.append("it holds no counts; `diverge sites discover` reads it")
            return
        table, layout = _recognised(tables, options)
        account.format = layout.format
        yield from Pass(table, layout, options, hindsight, account).batches(scratch)


@contextmanager
def _surprises_refused() -> Iterator[None]:
    """One file that trips a parser must not stop every night's run."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if is_disk_full(error) or "os error" in str(error):
            raise
        cause = str(error).partition("\n")[0]
        raise InputError(f"{UNEXPECTED} ({cause}). Save it as CSV, and report this.") from None


def _recognised(tables: Sequence[Table], options: Options) -> tuple[Table, Layout]:
    found = []
    for table in tables:
        # The user's own mapping comes before any guess.
        mapped = [long_table.recognise] if long_table.is_mapped(table, options) else []
        layouts = (recognise(table, options) for recognise in (*mapped, *FORMATS))
        if layout := next(filter(None, layouts), None):
            found.append((table, layout))
    if len(found) > 1:
        raise InputError(f"{len(found)} of its sheets hold counts. Save each as a file of its own.")
    if found:
        return found[0]
    first = next((table.head[0] for table in tables if table.head), None)
    if first is None:
        raise InputError("it is empty. Download or export it again.")
    start = ", ".join(first.cells)[:80]
    shown = f'it starts "{start}"' if start.isprintable() else "it is not text"
    raise InputError(
        f"its format is unknown: {shown}. A table of counts needs the columns timestamp, "
        "station_id, lane and vehicles, or its own named under [[inputs]] in diverge.toml. "
        "If it holds no counts, take it out of the inbox."
    )
