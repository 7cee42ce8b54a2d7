"""What the readers of lake tables share."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import SAMPLE_ROWS, Sample
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.arrow import first_rows, stage_batches
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace


def stage_table(
    schema: pa.Schema,
    scan: Callable[[Sequence[str]], Any],
    name: str,
    reading: dict[str, object],
    wanted: ColumnRequest,
    options: ReadOptions,
    workspace: Workspace,
) -> InputRows:
    """Convert the columns that are needed. `scan` is a generator of batches of some columns."""
    refuse_format_options(options, name)
    sample: Sample = ()
    if wanted.is_guess(schema.names):
        with closing(scan(schema.names)) as batches:
            top = next(filter(len, batches), None)
        sample = () if top is None else first_rows(top.slice(0, SAMPLE_ROWS))
    ids = wanted.find(schema.names, name, sample)
    kept = wanted.kept(ids, len(schema))
    # Old files may lack a column that new rows must have.
    narrow = pa.schema([(schema.names[at], schema.types[at]) for at in kept])

    def batches_of(scanned: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (batch.select(narrow.names).cast(narrow) for batch in scanned)

    with workspace.progress.phase("Reading"), closing(scan(narrow.names)) as batches:
        narrowed = wanted.at([kept.index(at) for at in ids])
        staged = stage_batches(narrow, batches_of(batches), name, "", narrowed, workspace)
    return replace(staged, reading=staged.reading | reading)


def is_local(file: str) -> bool:
    """Whether a path or a URL is on this machine. `//host/share` is not."""
    return not re.match(r"[/\\]{2}|[A-Za-z][\w+.-]+:", re.sub(r"^file:(//(?=/))?", "", file))


def unreadable(name: str, kind: str, library: str, error: Exception) -> InputError:
    cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0].rstrip(".")
    cause = re.sub(r"\w+://\S+", lambda url: s3.shown(url[0]), cause)
    return InputError(
        f"{name} cannot be read as {kind}: {cause}.\nThe table may use a feature that {library} "
        "lacks. If the engine that wrote it can read it, export its rows to Parquet there."
    )


def outside(name: str, file: str) -> InputError:
    return InputError(
        f"{name} lists the file {s3.shown(file) if s3.is_url(file) else file}, which lies outside "
        "it. An address that you did not give is never opened.\n"
        "Copy the rows to a table that holds its own files."
    )
