"""SQL statements, one to a file, in layers."""
