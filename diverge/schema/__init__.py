"""Every table and column, declared once."""

from diverge.schema import bookkeeping, counts, periods, quality, results
from diverge.schema.declaring import Column, Table

TABLES = {
    table.name: table
    for module in (periods, results, quality, counts, bookkeeping)
    for table in module.TABLES
}
PUBLISHED = [table for table in TABLES.values() if table.published]

__all__ = ["PUBLISHED", "TABLES", "Column", "Table"]
