"""A sheet of an Excel workbook. It is saved as CSV, so that the rules for text hold for it too."""

import csv
import datetime
import re
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from epdfs_duckdb.errors import EpdfsError, InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.doubts import in_doubt
from epdfs_duckdb.read.graph_formats.staging import check_size
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.text_files import stage_texts
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.workspace import Workspace

_SHEET_ROWS = 1 << 20
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED_DOWN = re.compile(rb'mergeCell ref="(([A-Z]+)\d+:\2\d+)"')
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def stage_sheet(
    content: Content, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows:
    feature = f"{content.name} is a workbook. Reading it"
    require("defusedxml", feature, "formats")  # with it, openpyxl refuses XML entities
    openpyxl = require("openpyxl", feature, "formats")
    with content.plain_path(workspace).open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            archive = zipfile.ZipFile(file)
            size = sum(part.file_size for part in archive.infolist())
            check_size(size, f"{content.name}, unpacked,", "a workbook", workspace)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                sheet = _choose(book.worksheets, options.table, content.name)
                rows = [_cells(row) for row in _rows(sheet)]
                markup = archive.read(sheet._worksheet_path)  # openpyxl streams no merged ranges
                _refuse_merged(markup, content.name)
                if _FORMULA.search(markup):
                    formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
                    _refuse_unsaved(formulas[sheet.title], sheet, archive, content.name)
        except (EpdfsError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"{content.name} cannot be read as a workbook: {str(error).partition(chr(10))[0]}\n"
                "Save it again as .xlsx, or save the sheet as CSV."
            ) from error
    used, path = sorted({at for row in rows for at in row}), workspace.scratch.path("sheet.csv")
    with path.open("w", encoding="utf-8", newline="") as sink:
        lines = ([row.get(at, "") for at in used] if row else [] for row in rows)
        csv.writer(sink, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(lines)
    as_csv = replace(options, table=None, delimiter=",", encoding=None)
    [staged] = stage_texts([Content(path, content.name, None, "text")], wanted, as_csv, workspace)
    reading = {k: v for k, v in staged.reading.items() if k not in ("encoding", "separator")}
    return replace(staged, reading=reading | {"format": "Excel", "table": sheet.title})


def _choose(sheets: list[Any], asked: str | None, name: str) -> Any:
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if asked is None:
        found = shown = [sheet for sheet in shown if any(map(_cells, _rows(sheet)))] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == asked.casefold()]
    if len(found) != 1:
        problem = "several sheets" if asked is None else f"no sheet {asked!r}"
        ways = {f"For {sheet.title!r}": option("--table", sheet.title) for sheet in shown[:20]}
        raise in_doubt(f"{name} has {problem}. Which one is to be read?", ways)
    return found[0]


def _refuse_merged(markup: bytes, name: str) -> None:
    """Only the top one of such cells holds the value that they all show."""
    if merged := _MERGED_DOWN.search(markup):
        raise InputError(
            f"{name}: the cells {merged[1].decode()} are merged.\n"
            "Unmerge them, and give each row its own value."
        )


def _refuse_unsaved(formulas: Any, values: Any, archive: zipfile.ZipFile, name: str) -> None:
    """Libraries compute no formulas. They save no value, or 0 and a request to compute it."""
    books = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    unsaved = (None, 0) if any(map(_UNCOMPUTED.search, books)) else (None,)
    for written, saved in zip(_rows(formulas), _rows(values), strict=True):
        stopping.check()
        for cell, own in zip(written, saved, strict=True):
            if cell.data_type == "f" and own.data_type == "n" and own.value in unsaved:
                raise InputError(
                    f"{name}: the formula in cell {cell.coordinate} has no saved value.\n"
                    "Have a spreadsheet program recalculate the workbook, and save it."
                )


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some writers declare too few rows
    return islice(sheet.iter_rows(), _SHEET_ROWS)


def _cells(row: Any) -> dict[int, object]:
    """The filled cells by their column. An error such as #N/A is no value."""
    stopping.check()
    return {
        c.column: _plain(c.value) for c in row if c.value not in (None, "") and c.data_type != "e"
    }


def _plain(value: object) -> object:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return int(value) if isinstance(value, float) and value.is_integer() else value
