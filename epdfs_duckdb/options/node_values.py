"""The options that give the nodes values, and the rows multipliers."""

from typing import Annotated

from epdfs_duckdb.options import Kind, Option

Value = Annotated[object, Option(Kind.TEXT, "The column with each node's value.", "COL")]
Values = Annotated[
    object,
    Option(Kind.TABLE, "The table with that column, ids first. Default: each node's row.", "FILE"),
]
Times = Annotated[
    object, Option(Kind.TEXT, "The column with how many of its target a source needs.", "COL")
]
