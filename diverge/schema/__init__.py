"""Every table and column, declared once."""

from diverge.schema import calibration, counts, periods
from diverge.schema.table import Column, Table

TABLES = {table.name: table for table in (*periods.TABLES, *calibration.TABLES, *counts.TABLES)}
PUBLISHED = [table for table in TABLES.values() if table.published]

__all__ = ["PUBLISHED", "TABLES", "Column", "Table"]
