"""Writing the published tables: one DuckDB file, and a Parquet file each."""

import glob
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from diverge.schema import PUBLISHED, Table
from diverge.schema.declaring import literal
from diverge.warehouse import latest_release
from diverge.warehouse.database import Database, statement

ROWS_PER_GROUP = 122_880


@dataclass(frozen=True)
class HeldBack:
    """Sites whose rows come from an earlier release's folder, and not from the warehouse."""

    site_ids: list[str]
    folder: Path


def write(database: Database, folder: Path, this_run: pl.DataFrame, held_back: HeldBack) -> None:
    """Write every published table into the folder."""
    queries = {table: _rows(table, held_back) for table in PUBLISHED}
    # Each file has a single writer, so two files at once keep two cores busy.
    with ThreadPoolExecutor(1) as pool:
        parquet = pool.submit(_write_parquet, _cursor(database, this_run), queries, folder)
        _write_duckdb(_cursor(database, this_run), queries, folder / latest_release.DATABASE)
        parquet.result()


def _cursor(database: Database, this_run: pl.DataFrame) -> duckdb.DuckDBPyConnection:
    cursor = database.cursor()
    cursor.register("this_run", this_run.to_arrow())
    return cursor


def _rows(table: Table, held_back: HeldBack) -> str:
    """The query for a table's rows, in key order so that equal results give equal files."""
    own = table.name in ("runs", "detector_health")
    source = statement(f"release/{table.name}") if own else f"from warehouse.{table.name}"
    if held_back.site_ids and table.is_by_site:
        sites = ", ".join(map(literal, held_back.site_ids))
        source += f" where site_id not in ({sites})"
        if (earlier := held_back.folder / f"{table.name}.parquet").is_file():
            file = f"read_parquet({literal(glob.escape(str(earlier)))}, hive_partitioning = false)"
            source += f" union all by name from {file} where site_id in ({sites})"
    columns = ", ".join(
        f'"{column.name}"::{column.type} as "{column.name}"' for column in table.columns
    )
    return f"select {columns} from ({source}) order by {', '.join(table.key)}"


def _write_duckdb(cursor: duckdb.DuckDBPyConnection, queries: dict[Table, str], path: Path) -> None:
    with closing(cursor):
        # DuckDB 1.x clients cannot open the default storage format.
        cursor.execute(f"attach {literal(str(path))} as release (storage_version 'v1.0.0')")
        try:
            cursor.execute("use release; begin")
            for table, query in queries.items():
                cursor.execute(table.ddl())
                cursor.execute(f"insert into {table.name} {query}").fetchall()
            cursor.execute("commit; checkpoint release").fetchall()
        finally:
            with suppress(duckdb.TransactionException):  # there is none, unless a step failed
                cursor.rollback()
            cursor.execute("use warehouse; detach release")


def _write_parquet(
    cursor: duckdb.DuckDBPyConnection, queries: dict[Table, str], folder: Path
) -> None:
    with closing(cursor):
        for table, query in queries.items():
            batches = cursor.sql(query).to_arrow_reader(ROWS_PER_GROUP)
            fields = [
                field.with_metadata({"description": column.meaning})
                for field, column in zip(batches.schema, table.columns, strict=True)
            ]
            schema = pa.schema(fields, {"description": table.comment})
            with pq.ParquetWriter(
                folder / f"{table.name}.parquet",
                schema,
                compression="zstd",
                use_dictionary=[c.name for c in table.columns if c.type != "double"],
            ) as writer:
                for batch in batches:
                    writer.write_batch(batch)
