"""An answer as one sheet of an Excel workbook, in which no cell is a formula."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write.text import copy, is_plain

MOST_ROWS = 2**20 - 1  # below the header
_MOST_COLUMNS, _MOST_CHARACTERS, _DIGITS = 2**14, 2**15 - 1, 15


def library() -> ModuleType:
    return require("xlsxwriter", "Writing .xlsx", "formats")


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise _too_large(f"A sheet holds {MOST_ROWS:,} rows below its header")


def write_xlsx(answer: Answer, path: Path, workspace: Workspace) -> None:
    """The rows go to scratch space first, so that too many are refused before the slow part."""
    names, kinds = answer.schema.names, answer.schema.types
    if len(names) > _MOST_COLUMNS:
        raise _too_large(f"A sheet holds {_MOST_COLUMNS:,} columns")
    spool, folder = workspace.scratch.path("cells.parquet"), workspace.scratch.path("xlsx")
    texts = [f"(#{at})::VARCHAR AS c{at}" for at in range(1, len(names) + 1)]
    as_parquet = "FORMAT parquet, ROW_GROUP_SIZE 8192"
    copy(Answer(answer.schema, _counted(answer)), texts, spool, as_parquet, workspace)
    folder.mkdir()
    options = {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True}
    with path.open("wb") as file, pq.ParquetFile(spool) as cells:
        book = library().Workbook(file, options)
        sheet, whole = book.add_worksheet(), book.add_format({"num_format": "0"})
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(names):
            _write_cell(sheet, (0, column), name, pa.string(), None)
        rows = (zip(*b.to_pydict().values(), strict=True) for b in cells.iter_batches(1 << 12))
        for row, values in enumerate(chain.from_iterable(rows), 1):
            stopping.check()
            for column, (text, kind) in enumerate(zip(values, kinds, strict=True)):
                if text is not None:
                    _write_cell(sheet, (row, column), text, kind, whole)
        try:
            book.close()
        except library().exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as that of a full disk
    spool.unlink()


def _counted(answer: Answer) -> Iterator[pa.RecordBatch]:
    count = 0
    for batch in answer.batches:
        check_rows(count := count + len(batch))
        yield batch


def _write_cell(sheet: Any, at: tuple[int, int], text: str, kind: pa.DataType, whole: Any) -> None:
    if pa.types.is_boolean(kind):
        sheet.write_boolean(*at, text == "true")
    elif is_plain(kind) and _fits_a_number(text, kind):
        sheet.write_number(*at, float(text), whole if pa.types.is_integer(kind) else None)
    elif len(text.encode("utf-16-le")) > 2 * _MOST_CHARACTERS:
        raise _too_large(f"A cell holds {_MOST_CHARACTERS:,} characters")
    else:
        sheet.write_string(*at, text)


def _fits_a_number(text: str, kind: pa.DataType) -> bool:
    """A spreadsheet keeps 15 digits. An integer or a decimal with more must be text."""
    if pa.types.is_floating(kind):
        return Decimal(text).is_finite()
    digits = text.rstrip("0") if "." in text else text
    return len(digits.replace(".", "").lstrip("-0")) <= _DIGITS


def _too_large(limit: str) -> LimitError:
    return LimitError(f"{limit}, and this answer has more.\nWrite .parquet or .csv instead.")
