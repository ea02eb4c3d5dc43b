"""The warehouse's format version, and the steps from each version to the next."""

from collections.abc import Callable, Sequence

from diverge.database import Database
from diverge.errors import DivergeError
from diverge.schema import TABLES

Migration = Callable[[Database], None]


def add_tables_and_columns(database: Database) -> None:
    """Add the tables and columns that the warehouse lacks, empty. The next run fills them."""
    stored = set(database.rows("warehouse/columns"))
    for table in TABLES.values():
        if not any(name == table.name for name, _ in stored):
            database.connection.execute(table.ddl())
            continue
        for column in table.columns:
            if (table.name, column.name) not in stored:
                database.connection.execute(
                    f'alter table {table.name} add column "{column.name}" {column.type}'
                )
        database.connection.execute(table.comments())


# Entry n takes format n + 1 to n + 2. Any change to a table in diverge.schema needs one.
MIGRATIONS: Sequence[Migration] = (add_tables_and_columns,)


def current_version() -> int:
    return len(MIGRATIONS) + 1


def stored_version(database: Database) -> int:
    """The warehouse's format, or 0 for an empty one. A newer one is refused."""
    if not database.rows("warehouse/has_format"):
        return 0
    version: int = database.rows("warehouse/format")[0][0]
    if version > current_version():
        raise DivergeError(
            f"This workspace has format {version}, made by a newer Diverge; this one reads up to "
            f"format {current_version()}. Nothing was changed. Upgrade Diverge."
        )
    return version


def upgrade(database: Database) -> None:
    """Create or migrate the tables, all or nothing."""
    version = stored_version(database)
    if version == current_version():
        return
    with database.transaction():
        if version == 0:
            for table in TABLES.values():
                database.connection.execute(table.ddl())
        else:
            for migrate in MIGRATIONS[version - 1 :]:
                migrate(database)
        database.run("warehouse/set_format", version=current_version())
