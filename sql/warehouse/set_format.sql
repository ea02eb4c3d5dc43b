-- One row: the warehouse's format version.
create or replace table warehouse_format as select $version::integer as version
