"""Writing one table's rows as Parquet, with its description."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from diverge.schema import Table

ROWS_PER_GROUP = 122_880


def write(cursor: duckdb.DuckDBPyConnection, table: Table, query: str, path: Path) -> None:
    """Write the query's rows, which have the table's columns."""
    batches = cursor.sql(query).to_arrow_reader(ROWS_PER_GROUP)
    fields = [
        field.with_metadata({"description": column.meaning})
        for field, column in zip(batches.schema, table.columns, strict=True)
    ]
    with pq.ParquetWriter(
        path,
        pa.schema(fields, {"description": table.comment}),
        compression="zstd",
        use_dictionary=[column.name for column in table.columns if column.type != "double"],
    ) as writer:
        for batch in batches:
            writer.write_batch(batch)
