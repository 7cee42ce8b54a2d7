"""Open any input as a typed table of edges."""

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.sources.edges import open_edges
from epdfs_duckdb.sources.id_lists import open_columns, open_forest_table
from epdfs_duckdb.sources.incomplete import incomplete_error
from epdfs_duckdb.sources.table import EdgeTable

__all__ = [
    "EdgeTable",
    "ReadOptions",
    "incomplete_error",
    "open_columns",
    "open_edges",
    "open_forest_table",
]
