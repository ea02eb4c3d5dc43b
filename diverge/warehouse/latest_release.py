"""Opening a release, with its whole history."""

import glob
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb

from diverge.errors import DivergeError, UsageError
from diverge.schema import LONG, PUBLISHED, Table
from diverge.schema.declaring import literal
from diverge.warehouse.database import Database
from diverge.workspace import Workspace

DATABASE = "diverge.duckdb"
REPORT = "report.html"
HISTORY = "history"


@contextmanager
def read_release(workspace: Workspace, **settings: object) -> Iterator[Database]:
    """Open the latest release's database read-only."""
    folder = workspace.latest.resolve()
    if not (folder / DATABASE).exists():
        raise UsageError(f"{workspace.root} has no release yet. `diverge run` publishes one.")
    with read_folder(folder, **settings) as database:
        yield database


@contextmanager
def read_folder(folder: Path, **settings: object) -> Iterator[Database]:
    """Open the release in this folder read-only."""
    path = folder / DATABASE
    try:
        # The system already keeps the history's files in memory.
        database = Database(path, read_only=True, enable_external_file_cache=False, **settings)
    except duckdb.Error as error:
        raise DivergeError(
            f"{path} cannot be opened ({str(error).splitlines()[0]}). If another program has it "
            "open for writing, close that or open it read-only there (`duckdb -readonly`). If it "
            "is damaged, delete published/latest and `diverge run` publishes it again."
        ) from None
    with closing(database):
        _add_views(database, folder)
        yield database


def parquet_rows(folder: Path, table: Table) -> str | None:
    """The query for all of a table's rows in a release's Parquet files, if it has any."""
    single = folder / f"{table.name}.parquet"
    files = _months(folder, table) or [single] * single.is_file()
    listed = ", ".join(literal(glob.escape(str(path))) for path in files)
    return f"from read_parquet([{listed}], hive_partitioning = false)" if files else None


def _months(folder: Path, table: Table) -> list[Path]:
    return sorted((folder / HISTORY / table.name).glob("*.parquet")) if table in LONG else []


def _add_views(database: Database, folder: Path) -> None:
    """Show the long tables whole, and an older release with today's columns, the new ones empty."""
    stored = set(
        database.execute("select table_name, column_name from duckdb_columns() where not internal")
    )
    for table in PUBLISHED:
        new = [column for column in table.columns if (table.name, column.name) not in stored]
        whole = parquet_rows(folder, table) if _months(folder, table) else None
        if new or whole:
            nulls = [f'null::{column.type} as "{column.name}"' for column in new]
            if len(new) == len(table.columns):
                rows = f"{', '.join(nulls)} where false"
            else:
                rows = f"{', '.join(['*', *nulls])} {whole or f'from diverge.{table.name}'}"
            database.execute(f"create temp view {table.name} as select {rows}")
