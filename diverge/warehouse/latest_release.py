"""Opening the latest release."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import duckdb

from diverge.errors import DivergeError, UsageError
from diverge.schema import PUBLISHED
from diverge.warehouse.database import Database
from diverge.workspace import Workspace

DATABASE = "diverge.duckdb"
REPORT = "report.html"


@contextmanager
def read_release(workspace: Workspace, **settings: object) -> Iterator[Database]:
    """Open the latest release's database read-only."""
    path = workspace.latest.resolve() / DATABASE
    if not path.exists():
        raise UsageError(f"{workspace.root} has no release yet. `diverge run` publishes one.")
    try:
        database = Database(path, read_only=True, **settings)
    except duckdb.Error as error:
        raise DivergeError(
            f"{path} cannot be opened ({str(error).splitlines()[0]}). If another program has it "
            "open for writing, close that or open it read-only there (`duckdb -readonly`). If it "
            "is damaged, delete published/latest and `diverge run` publishes it again."
        ) from None
    with closing(database):
        _add_what_is_newer(database)
        yield database


def _add_what_is_newer(database: Database) -> None:
    """Show an older version's release with today's tables and columns, the new ones empty."""
    stored = set(
        database.execute("select table_name, column_name from duckdb_columns() where not internal")
    )
    for table in PUBLISHED:
        new = [column for column in table.columns if (table.name, column.name) not in stored]
        if new:
            nulls = ", ".join(f'null::{column.type} as "{column.name}"' for column in new)
            old = f"*, {nulls} from diverge.{table.name}"
            rows = old if len(new) < len(table.columns) else f"{nulls} where false"
            database.execute(f"create temp view {table.name} as select {rows}")
