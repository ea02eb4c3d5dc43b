-- One row per column of the warehouse.
select table_name, column_name from duckdb_columns() where not internal
