"""Open any input as a typed table of edges."""

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.edges import open_edges
from epdfs_duckdb.read.id_lists import open_columns, open_forest_table
from epdfs_duckdb.read.incomplete import incomplete_error
from epdfs_duckdb.read.table import EdgeTable

__all__ = [
    "EdgeTable",
    "ReadOptions",
    "incomplete_error",
    "open_columns",
    "open_edges",
    "open_forest_table",
]
