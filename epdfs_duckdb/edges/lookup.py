"""Find the codes of about as many ids as there are nodes, in linear time.

`Ids.find` keeps no index, so for ids other than integers each call is a pass over all of them.
This hashes them once instead, at the price of a copy of the ids and up to 32 bytes a node.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.ids.interning import Interner
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.read.id_types import is_number
from epdfs_duckdb.runtime.workspace import Workspace


def bulk_finder(ids: Ids) -> Callable[[pa.Array], Int32s]:
    """A function with the results of `ids.find`, for many calls."""
    if ids.type in INTEGER_TYPES or ids.type == "BOOLEAN":
        return ids.find
    interner = Interner(integers=False)
    for rows in slices(len(ids)):  # numbered in rising order, so each gets its code
        interner.number(_as_bytes(ids.take(np.arange(rows.start, rows.stop, dtype=np.int32))))

    def find(values: pa.Array) -> Int32s:
        codes = interner.number(_as_bytes(values.cast(ids.arrow_type)))
        codes[codes >= len(ids)] = -1
        if values.null_count:
            codes[np.asarray(values.is_null())] = -1
        return codes

    return find


def find_texts(ids: Ids, texts: pa.Array, workspace: Workspace) -> Int32s:
    """The codes of values that SQL has cast to text. A value that equals no id gets -1."""
    if texts.type != pa.string():
        texts = texts.cast(pa.string())
    if ids.type == "VARCHAR":
        return ids.find(texts)
    if ids.type in INTEGER_TYPES:
        with suppress(pa.ArrowInvalid):  # such as 7.0, or a number out of range
            numbers = texts.cast(ids.arrow_type)
            if numbers.cast(pa.string()).equals(texts):  # Arrow reads 007 and 0x7 as 7
                return ids.find(numbers)
    if ids.type == "TIMESTAMP WITH TIME ZONE":
        _require_offsets(texts)
    rows = workspace.connection.from_arrow(pa.record_batch([texts], ["id"]).__arrow_c_stream__())
    cast = f"TRY_CAST(id AS {ids.type})"
    if is_number(ids.type):  # the cast would round
        cast = f"CASE WHEN {_digits('id')} = {_digits(f'{cast}::VARCHAR')} THEN {cast} END"
    elif ids.type == "DATE":  # it would drop the time
        cast = f"CASE WHEN {cast} = TRY_CAST(id AS TIMESTAMP) THEN {cast} END"
    elif ids.type.startswith("TIME"):  # it would cut a finer fraction of a second
        cast = f"CASE WHEN {_fraction('id')} = {_fraction(f'{cast}::VARCHAR')} THEN {cast} END"
    elif ids.type == "UUID":  # Arrow would get text
        cast = f"unhex(replace({cast}::VARCHAR, '-', ''))"
    values = pa.table(rows.project(cast)).column(0).combine_chunks()
    if ids.type == "UUID":
        return ids.find(pa.ExtensionArray.from_storage(ids.arrow_type, values.cast(pa.binary(16))))
    return ids.find(values.cast(ids.arrow_type))


def _require_offsets(texts: pa.Array) -> None:
    """The caller's time zone is not known here."""
    import pyarrow.compute as pc

    times = texts.filter(pc.match_substring_regex(texts, r"^\s*\d+[-/]\d+[-/]\d"))
    has_offset = pc.match_substring_regex(times, r":[\d.]+ ?(Z|[+-][\d:]+)$")
    if len(without := times.filter(pc.invert(has_offset))):
        raise InputError(
            f"The ids are times with a zone, and {without[0].as_py()!r} has none.\n"
            "Cast the nodes to TIMESTAMPTZ."
        )


def _fraction(text: str) -> str:
    return rf"regexp_extract({text}, '\.(\d*[1-9])', 1)"


def _digits(text: str) -> str:
    """SQL for a number's text without the zeros at the end of its fraction."""
    return rf"regexp_replace({text}, '\.0*$|(\.\d*[1-9])0+$', '\1')"


def _as_bytes(values: pa.Array) -> pa.Array:
    """Binary strings that begin at the start of their buffers. A NULL holds any bytes."""
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if values.type not in (pa.string(), pa.binary()):
        values = values.view(pa.binary(values.type.byte_width))
    return pa.concat_arrays([values.cast(pa.binary())])
