"""The options that say how an input is read."""

from dataclasses import dataclass
from typing import Annotated

from epdfs_duckdb.options import Kind, Option


@dataclass(frozen=True)
class ReadOptions:
    """None means that the input itself is to tell."""

    source: Annotated[
        str | int | None,
        Option(Kind.TEXT, "The sources' column: a name, or a position from 1.", "COL"),
    ] = None
    target: Annotated[str | int | None, Option(Kind.TEXT, "The targets' column.", "COL")] = None
    nodes: Annotated[
        object, Option(Kind.TABLE, "More nodes, in the first column: those without edges.", "FILE")
    ] = None
    table: Annotated[
        str | None,
        Option(Kind.TEXT, "The table, where EDGES is a DuckDB database.", "NAME", in_sql=False),
    ] = None
    query: Annotated[
        str | None, Option(Kind.TEXT, "Take the edges from this query.", "SQL", in_sql=False)
    ] = None
    header: Annotated[
        bool | None,
        Option(
            Kind.FLAG,
            "Whether a text file's first row has names.",
            flags=("--header/--no-header",),
            in_sql=False,
        ),
    ] = None
    delimiter: Annotated[
        str | None, Option(Kind.TEXT, "A text file's separator.", "CHAR", in_sql=False)
    ] = None
    encoding: Annotated[
        str | None, Option(Kind.TEXT, "A text file's encoding.", "NAME", in_sql=False)
    ] = None
    fallback_encoding: str | None = None  # tried, in place of Windows-1252, on what is not UTF-8
    skip_incomplete: Annotated[
        bool, Option(Kind.FLAG, "Leave out rows that lack an endpoint, and count them.")
    ] = False
    other_columns: bool = True  # False lets a conversion keep the endpoints alone
