"""Write an answer to a file, whole or not at all."""

import io
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.files.atomic import atomic_path
from epdfs_duckdb.runtime.files.upload import local_output
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import xlsx
from epdfs_duckdb.write.places import check_name
from epdfs_duckdb.write.text import write_csv, write_json_lines

_SUFFIXES = (".parquet", ".csv", ".jsonl", ".xlsx")
_PIECE_BYTES = 16 << 20


def check_output(name: Path | str, spreadsheet_safe: bool | None = None) -> str:
    """Refuse at the start what would fail at the end. Returns the suffix of a path or a URL."""
    suffix = check_name(name, _SUFFIXES)
    if spreadsheet_safe and suffix != ".csv":
        safe = option("--spreadsheet-safe", True)
        raise InputError(f"{name}: {safe} is for CSV.\nEnd the name in .csv, or leave it out.")
    if suffix == ".xlsx":
        xlsx.library()
    return suffix


@contextmanager
def replacing(name: Path | str, workspace: Workspace) -> Iterator[Path]:
    """Yield a path to write to. It becomes the file or the object, unless that is an input."""
    workspace.inputs.refuse_output(name)
    with local_output(name, workspace.work_dir) as path, atomic_path(path) as partial:
        yield partial
        workspace.inputs.check_unchanged()


def write_file(
    answer: Answer, name: Path | str, workspace: Workspace, spreadsheet_safe: bool | None = None
) -> None:
    """Write a file or an object, in the format that its name gives."""
    suffix = check_output(name, spreadsheet_safe)
    with replacing(name, workspace) as partial:
        if suffix == ".parquet":
            write_parquet(answer, partial, workspace.threads)
        elif suffix == ".csv":
            write_csv(answer, partial, workspace, spreadsheet_safe)
        elif suffix == ".xlsx":
            xlsx.write_xlsx(answer, partial, workspace)
        else:
            write_json_lines(answer, partial, workspace)


def write_standard_output(
    answer: Answer, workspace: Workspace, spreadsheet_safe: bool | None = None
) -> None:
    """Write CSV with a header, in UTF-8 whatever the locale, one piece at a time."""
    path, batches = workspace.scratch.path("out.csv"), iter(answer.batches)
    is_first = has_more = True

    def piece() -> Iterator[pa.RecordBatch]:
        nonlocal has_more
        size = 0
        for batch in batches:
            yield batch
            if (size := size + batch.nbytes) > _PIECE_BYTES:
                return
        has_more = False

    while has_more:
        write_csv(Answer(answer.schema, piece()), path, workspace, spreadsheet_safe, is_first)
        if is_first or not has_more:
            workspace.inputs.check_unchanged()
        with path.open("rb") as file, writing("Standard output"):
            sys.stdout.flush()
            if hasattr(sys.stdout, "buffer"):
                shutil.copyfileobj(file, sys.stdout.buffer)
            else:
                shutil.copyfileobj(io.TextIOWrapper(file, "utf-8", newline=""), sys.stdout)
            sys.stdout.flush()
        path.unlink()
        is_first = False


def write_parquet(answer: Answer, path: Path, threads: int) -> None:
    """Each batch becomes a row group, whose statistics let readers skip to a range of rows."""
    schema = answer.schema
    integers = [field.name for field in schema if pa.types.is_integer(field.type)]
    options = {
        "use_dictionary": False,
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "compression": "none" if len(integers) == len(schema) else "snappy",
    }
    with pq.ParquetWriter(path, schema, write_batch_size=1 << 14, **options) as writer:
        for batch in ahead(answer.batches, threads):
            writer.write_batch(batch)
