"""What the walk through a site's history produces."""

from diverge.schema.table import Table

TABLES: tuple[Table, ...] = ()
