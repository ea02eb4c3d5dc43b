-- One row if the warehouse has been set up.
select table_name from duckdb_tables() where table_name = 'warehouse_format'
