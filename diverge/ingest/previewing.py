"""Reading files without storing them, to show how they would be read."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from diverge.config import Config
from diverge.config.reading import DateOrder
from diverge.errors import InputError, UnmappedTable
from diverge.ingest.source import Source
from diverge.ingest.surveying import sources_at
from diverge.readers.containers.opening import open_tables
from diverge.readers.read_report import Batch, ReadReport
from diverge.readers.scan import read_lane_counts
from diverge.readers.selecting.drafting import draft_entry
from diverge.workspace import Workspace

SHOWN_ROWS = 5
_ORDER = ("interval_start", "station_id", "lane")


@dataclass
class Preview:
    """What a file would store, or why it would be refused."""

    name: str
    report: ReadReport = field(default_factory=ReadReport)
    refusal: str | None = None
    draft: str | None = None  # an [[inputs]] entry to start from
    first_counts: pl.DataFrame | None = None
    first_set_aside: list[tuple[int, str, str]] = field(default_factory=list)
    # A row per station, lane and interval_minutes, with `counts`, `vehicles`, `first` and `last`.
    lanes: pl.DataFrame | None = None

    def add(self, batch: Batch) -> None:
        if batch.starts_over:
            self.first_counts, self.first_set_aside, self.lanes = None, [], None
        if batch.set_aside is not None:
            rows = [*self.first_set_aside, *batch.set_aside.head(SHOWN_ROWS).rows()]
            self.first_set_aside = sorted(rows)[:SHOWN_ROWS]
        if batch.counts is None or batch.counts.is_empty():
            return
        first = _after(self.first_counts, batch.counts).bottom_k(SHOWN_ROWS, by=_ORDER)
        self.first_counts = first.sort(_ORDER)
        key = ("station_id", "lane", "interval_minutes")
        lanes = batch.counts.select(
            *key, "vehicles", counts=pl.lit(1, pl.Int64), first="local_time", last="local_time"
        )
        self.lanes = (
            _after(self.lanes, lanes)
            .group_by(key)
            .agg(pl.col("vehicles", "counts").sum(), pl.min("first"), pl.max("last"))
        )


def preview(
    workspace: Workspace,
    config: Config,
    paths: Sequence[Path],
    notices: list[str],
    *,
    station: str | None = None,
    date_order: DateOrder | None = None,
) -> Iterator[Preview]:
    """Read each of these files as ingest would. Nothing in the workspace is opened or changed."""
    for source in sources_at(workspace, paths, notices):
        yield _preview(replace(source, station=station, date_order=date_order), config)


def _preview(source: Source, config: Config) -> Preview:
    found, options = Preview(source.name), source.options(config)
    try:
        with tempfile.TemporaryDirectory(prefix="diverge-") as scratch:
            path, member = source.path, source.member
            for batch in read_lane_counts(path, member, options, found.report, Path(scratch)):
                found.add(batch)
    except UnmappedTable as error:
        with open_tables(source.path, source.member, options) as tables:
            return Preview(source.name, refusal=str(error), draft=draft_entry(tables, options))
    except InputError as error:
        return Preview(source.name, refusal=str(error))
    except OSError as error:
        return Preview(source.name, refusal=f"it could not be read ({error.strerror or error}).")
    return found


def _after(earlier: pl.DataFrame | None, rows: pl.DataFrame) -> pl.DataFrame:
    return rows if earlier is None else pl.concat([earlier, rows])
