"""From a file's bytes to a table of text: unpacking, encodings, delimited, Parquet, Excel, XML."""
