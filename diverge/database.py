"""A DuckDB connection that runs the statements in sql/."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from diverge.schema import Table

if TYPE_CHECKING:
    import polars as pl

# DuckDB would otherwise download extensions on demand, and read Python variables as tables.
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}
_SET_UP = """
    set TimeZone = 'UTC';
    set enable_progress_bar = false;
    -- A count scaled to its whole interval. The floor keeps sums in decimals from overflowing.
    create temp macro whole_count(vehicles, coverage) as
        if(coverage > 0, vehicles / greatest(coverage, 0.001), null);
    -- Whether so many minutes of counts are too few to be real, beside the most that are near.
    create temp macro is_stray(minutes, most) as minutes <= 60 and 10 * minutes < most;
"""


@cache
def statement(name: str) -> str:
    """The text of sql/<name>.sql."""
    return files("diverge.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


class Database:
    def __init__(self, path: Path | None, *, read_only: bool = False, **settings: Any) -> None:
        self.connection = duckdb.connect(
            str(path or ":memory:"), read_only=read_only, config=OFFLINE | settings
        )
        self.connection.execute(_SET_UP)

    def close(self) -> None:
        self.connection.close()

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """Another connection to the same database, set up alike, for another thread."""
        cursor = self.connection.cursor()
        cursor.execute(_SET_UP)
        return cursor

    def run(self, name: str, /, **params: object) -> None:
        self.connection.execute(statement(name), params).fetchall()

    def rows(self, name: str, /, **params: object) -> list[tuple[Any, ...]]:
        return self.connection.execute(statement(name), params).fetchall()

    def frame(self, name: str, /, **params: object) -> "pl.DataFrame":
        return self._frame(statement(name), params)

    def read(self, table: Table, **equal: object) -> "pl.DataFrame":
        """A table in key order, or its rows with these values."""
        query = f"from {table.name} where {_all_equal(equal)} order by {', '.join(table.key)}"
        return self._frame(query, equal)

    def append(self, table: Table, frame: "pl.DataFrame") -> None:
        # Not through a view, which would hold the frame in memory until the commit.
        rows = frame.select(table.column_names).to_arrow()
        self.connection.from_arrow(rows).insert_into(table.name)

    def delete(self, table: Table, **equal: object) -> None:
        query = f"delete from {table.name} where {_all_equal(equal)}"
        self.connection.execute(query, equal).fetchall()

    def delete_from_day(self, table: Table, site_id: str, day: date) -> None:
        """Delete a site's rows of this local day and all later ones."""
        query = f"delete from {table.name} where site_id = ? and {table.time_column} >= ?::date"
        self.connection.execute(query, [site_id, day]).fetchall()

    def delete_matching(self, table: Table, keys: "pl.DataFrame") -> None:
        """Delete the rows that equal a row of `keys` in its columns."""
        matches = " and ".join(f"{table.name}.{name} = keys.{name}" for name in keys.columns)
        with self.using(keys=keys):
            self.connection.execute(
                f"delete from {table.name} using keys where {matches}"
            ).fetchall()

    @contextmanager
    def using(self, **frames: "pl.DataFrame") -> Iterator[None]:
        """Let statements read these frames as tables."""
        for name, frame in frames.items():
            self.connection.register(name, frame.to_arrow())
        try:
            yield
        finally:
            # An aborted transaction refuses this, and its rollback drops the views anyway.
            with suppress(duckdb.Error):
                for name in frames:
                    self.connection.unregister(name)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # the first error is the one to report
                self.connection.rollback()
            raise
        self.connection.commit()

    def _frame(self, query: str, params: dict[str, object]) -> "pl.DataFrame":
        frame: pl.DataFrame = self.connection.sql(query, params=params).pl()
        return frame


def _all_equal(columns: dict[str, object]) -> str:
    return " and ".join(f"{name} = ${name}" for name in columns) or "true"
