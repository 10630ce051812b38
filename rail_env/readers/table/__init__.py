"""Tables of text cells, from CSV, xlsx, HTML and JSON, and the numbers in them."""

from rail_env.readers.table.reader import NoHeaderError, Row, Table, key, load, parse_table, read_table

__all__ = ["NoHeaderError", "Row", "Table", "key", "load", "parse_table", "read_table"]
