"""The options that say where a command's rows and summary go."""

from dataclasses import dataclass
from typing import Annotated

from epdfs_duckdb.options import Kind, Option


@dataclass(frozen=True)
class Delivery:
    """The options that only commands have."""

    output: Annotated[
        str | None,
        Option(
            Kind.TEXT,
            ".parquet, .csv, .jsonl, .xlsx, or .duckdb with --into; - is CSV on standard output.",
            "FILE",
            flags=("-o", "--output"),
        ),
    ] = None
    into: Annotated[
        str | None,
        Option(Kind.TEXT, "Write this table of the database that -o names.", "TABLE", release=2),
    ] = None
    replace: Annotated[
        bool, Option(Kind.FLAG, "With --into, replace the table if it exists.", release=2)
    ] = False
    spreadsheet_safe: Annotated[
        bool | None,
        Option(
            Kind.FLAG,
            "In CSV, put ' before text that looks like a formula, or keep it exact.",
            flags=("--spreadsheet-safe/--no-spreadsheet-safe",),
        ),
    ] = None
    json: Annotated[bool, Option(Kind.FLAG, "Print the summary as JSON on standard output.")] = (
        False
    )
    quiet: Annotated[
        bool, Option(Kind.FLAG, "Show no progress and no summary.", flags=("-q", "--quiet"))
    ] = False
