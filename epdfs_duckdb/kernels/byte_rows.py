"""The maximum of two rows of bytes in one vector instruction, which numba's loops do not reach."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from epdfs_duckdb.kernels.jit import Bytes

ROW_BYTES = 32


@intrinsic
def _raise_row(context: Any, rows: Any, into: Any, of: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        first = builder.bitcast(data, ir.VectorType(ir.IntType(8), ROW_BYTES).as_pointer())
        places = [builder.gep(first, [row]) for row in arguments[1:]]
        ours, theirs = (builder.load(place, align=1) for place in places)
        greater = builder.select(builder.icmp_unsigned(">", ours, theirs), ours, theirs)
        builder.store(greater, places[0], align=1)
        return context.get_dummy_value()

    return types.void(rows, types.int64, types.int64), generate


# raise_row(rows, into, of) does rows[into] = maximum(rows[into], rows[of]).
raise_row = cast(Callable[[Bytes, int, int], None], _raise_row)
