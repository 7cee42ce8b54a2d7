"""Find the codes of about as many ids as there are nodes, in linear time.

`Ids.find` keeps no index, so for ids other than integers each call is a pass over all of them.
This hashes them once instead, at the price of a copy of the ids and up to 32 bytes a node.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.ids.interning import Interner
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids
from epdfs_duckdb.kernels.jit import Int32s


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


def _as_bytes(values: pa.Array) -> pa.Array:
    """Binary strings that begin at the start of their buffers. A NULL holds any bytes."""
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if values.type not in (pa.string(), pa.binary()):
        values = values.view(pa.binary(values.type.byte_width))
    return pa.concat_arrays([values.cast(pa.binary())])
