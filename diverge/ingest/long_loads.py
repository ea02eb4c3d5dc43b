"""Keeping memory level while one process loads months of files."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from diverge.warehouse import access
from diverge.warehouse.database import Database
from diverge.workspace import Workspace

ROWS_PER_CONNECTION = 30_000_000  # about ten days of a district


@contextmanager
def renewed_warehouse(workspace: Workspace) -> Iterator[Callable[[int], Database]]:
    """Lock the workspace, and yield a function from the rows stored so far to a connection.

    Until it is closed, DuckDB keeps a record of each group of rows written, beyond its limit. So
    the warehouse is opened anew after every `ROWS_PER_CONNECTION`.
    """
    with access.claim(workspace), ExitStack() as opened:
        database, opened_at = opened.enter_context(access.write_warehouse(workspace)), 0

        def after(rows_stored: int) -> Database:
            nonlocal database, opened_at
            if rows_stored - opened_at >= ROWS_PER_CONNECTION:
                opened.close()
                database = opened.enter_context(access.write_warehouse(workspace))
                opened_at = rows_stored
            return database

        yield after
