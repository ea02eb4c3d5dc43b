"""An analyst's own SQL, run so that it can read a release or the warehouse and change nothing."""

import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from diverge import release
from diverge.encoding import decode
from diverge.errors import UsageError
from diverge.schema import TABLES
from diverge.schema.table import literal
from diverge.workspace import Workspace

# The guard is DuckDB's: a read-only database and no other files. This list gives a plainer message.
# CREATE is for temporary tables, and MULTI is a PIVOT.
_QUERIES = ("SELECT", "EXPLAIN", "CREATE", "MULTI")


@contextmanager
def result(
    workspace: Workspace, sql: str, *, on_warehouse: bool
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """The column names and rows of the last statement."""
    if on_warehouse:
        from diverge.warehouse import reading
    else:
        reading = release.reading
    with (
        tempfile.TemporaryDirectory() as spill,
        reading(workspace, temp_directory=spill) as database,
    ):
        connection = database.connection
        try:
            _use_local_time(connection, workspace)
            connection.execute("set enable_external_access = false; set lock_configuration = true")
            statements = connection.extract_statements(sql)
            if not statements or any(each.type.name not in _QUERIES for each in statements):
                raise UsageError(
                    "Only queries can be run here, such as `select … from predictions`. "
                    "To save a result, add --format csv and send it to a file."
                )
            connection.execute(sql)
            yield [column[0] for column in connection.description], _rows(connection)
        except duckdb.Error as error:
            raise UsageError(f"The query failed. {error}{_hint(error, on_warehouse)}") from None


def _rows(connection: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while rows := connection.fetchmany(10_000):
        yield from rows


def _use_local_time(connection: duckdb.DuckDBPyConnection, workspace: Workspace) -> None:
    """Only this key is read, so that a mistake elsewhere in the config does not stop a query."""
    try:
        zone = tomllib.loads(decode(workspace.config_file.read_bytes()))["timezone"]
        connection.execute(f"set TimeZone = {literal(str(zone))}")
    except (ValueError, KeyError, duckdb.Error):
        connection.execute(f"set TimeZone = {literal(workspace.config().timezone)}")


def _hint(error: duckdb.Error, on_warehouse: bool) -> str:
    if isinstance(error, duckdb.PermissionException):
        return "\nA query here cannot reach other files: open diverge.duckdb in DuckDB for that."
    if "Table with name" not in str(error):
        return ""
    published = ", ".join(name for name, table in TABLES.items() if table.published)
    more = " and lane_counts." if on_warehouse else ". For lane_counts, add --warehouse."
    return f"\nThe tables are {published}{more}"
