"""Writing the published tables: one DuckDB file, and a Parquet file each."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import duckdb
import polars as pl

from diverge.publish import history, parquet
from diverge.publish.months import Months, month_after, stored_rows
from diverge.schema import LONG, PUBLISHED, TABLES, Table
from diverge.schema.declaring import literal
from diverge.warehouse import latest_release
from diverge.warehouse.database import Database, statement


@dataclass(frozen=True)
class Contents:
    """What a release holds, besides the warehouse's tables."""

    this_run: pl.DataFrame
    earlier: Path  # the folder of the release before
    held_back: list[str]  # the sites whose rows come from there
    release_days: int | None


def write(database: Database, folder: Path, contents: Contents, months: Months) -> None:
    """Write every published table into the folder."""
    sources = {table: _source(table, contents) for table in PUBLISHED}
    queries = {table: _in_order(table, source) for table, source in sources.items()}
    digests = {}
    if contents.release_days:
        digests = {table: months.of(table, sources[table]) for table in LONG}
        newest = f"select max(local_time)::date from ({sources[TABLES['periods']]})"
        [(last_day,)] = database.execute(newest)
        first_day = last_day - timedelta(contents.release_days - 1) if last_day else date.min
        queries |= {table: _in_order(table, sources[table], first_day) for table in LONG}

    def write_files(cursor: duckdb.DuckDBPyConnection) -> None:
        def write_month(table: Table, month: date, path: Path) -> None:
            query = _in_order(table, sources[table], month, month_after(month))
            parquet.write(cursor, table, query, path)

        with closing(cursor):
            for table, query in queries.items():
                parquet.write(cursor, table, query, folder / f"{table.name}.parquet")
            if digests:
                history.write(folder, contents.earlier, digests, write_month)

    # Each file has a single writer, so two files at once keep two cores busy.
    with ThreadPoolExecutor(1) as pool:
        files = pool.submit(write_files, _cursor(database, contents))
        _write_duckdb(_cursor(database, contents), queries, folder / latest_release.DATABASE)
        files.result()


def _cursor(database: Database, contents: Contents) -> duckdb.DuckDBPyConnection:
    cursor = database.cursor()
    cursor.register("this_run", contents.this_run.to_arrow())
    return cursor


def _source(table: Table, contents: Contents) -> str:
    """The query for all of a table's rows."""
    has_own = table.name in ("runs", "detector_health")
    source = statement(f"release/{table.name}") if has_own else stored_rows(table)
    if contents.held_back and table.is_by_site:
        sites = ", ".join(map(literal, contents.held_back))
        source += f" where site_id not in ({sites})"
        if earlier := latest_release.parquet_rows(contents.earlier, table):
            source += f" union all by name {earlier} where site_id in ({sites})"
    return source


def _in_order(table: Table, source: str, first: date | None = None, end: date = date.max) -> str:
    """The rows from day `first` up to `end`, in key order, so equal results give equal files."""
    columns = ", ".join(
        f'"{column.name}"::{column.type} as "{column.name}"' for column in table.columns
    )
    time = table.time_column
    days = f"where {time} >= date '{first}' and {time} < date '{end}'" if first else ""
    return f"select {columns} from ({source}) {days} order by {', '.join(table.key)}"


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
