"""The DuckDB warehouse: opening it, its format, and the record of what is left to do."""
