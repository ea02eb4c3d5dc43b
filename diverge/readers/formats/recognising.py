"""Recognising a file's format."""

from collections.abc import Callable, Sequence

from diverge.errors import InputError
from diverge.readers.column_map import ColumnMap
from diverge.readers.containers.raw_table import RawTable
from diverge.readers.formats import (
    long_table,
    midas,
    pems_five_minute,
    pems_raw,
    pems_timeseries,
    sumo,
)
from diverge.readers.options import ReadOptions

# The first to recognise a table reads it.
FORMATS: Sequence[Callable[[RawTable, ReadOptions], ColumnMap | None]] = (
    sumo.recognise,
    midas.recognise,
    pems_timeseries.recognise,
    pems_five_minute.recognise,
    long_table.recognise,
    pems_raw.recognise,
)


def recognise_format(
    tables: Sequence[RawTable], options: ReadOptions
) -> tuple[RawTable, ColumnMap]:
    """Return the one table that holds counts, with its columns. Raises if there is not just one."""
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
