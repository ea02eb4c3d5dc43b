-- One row: the warehouse's format version.
select version from warehouse_format
