"""Exact products of decimals with up to 38 digits, which is the most that DuckDB and Arrow hold.

A wide number is a row of two int64, the low half first, as in Arrow's decimal128.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from epdfs_duckdb.kernels.jit import Int64s, Words

DIGITS = 38


def divisor(places: int) -> Words:
    """10^places as `add_product` takes it: the inverse of 5^places modulo 2^256, then `places`.

    A division of such wide numbers would call a library that some systems lack. Multiplying by the
    inverse gives the quotient where that is whole, and else far more than 38 digits.
    """
    inverse = pow(5, -places, 1 << 256)
    return np.frombuffer((places << 256 | inverse).to_bytes(40, "little"), np.uint64)


@intrinsic
def _add_product(context: Any, numbers: Any, into: Any, of: Any, factor: Any, by: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, wider = ir.IntType(128), ir.IntType(256)

        def entry(argument: int, kind: Any, index: Any) -> Any:
            array = context.make_array(signature.args[argument])
            data = array(context, builder, arguments[argument]).data
            return builder.gep(builder.bitcast(data, kind.as_pointer()), [index])

        def load(pointer: Any) -> Any:
            return builder.sext(builder.load(pointer, align=8), wider)

        word = ir.IntType(64)
        inverse, places = load(entry(4, wider, word(0))), load(entry(4, word, word(4)))
        product = builder.mul(load(entry(0, wide, arguments[2])), builder.sext(arguments[3], wider))
        halved = builder.ashr(product, places)
        sum_at = entry(0, wide, arguments[1])
        total = builder.add(load(sum_at), builder.mul(halved, inverse))
        most = 10**DIGITS - 1
        is_exact = builder.and_(
            builder.icmp_signed("==", builder.shl(halved, places), product),
            builder.icmp_unsigned("<=", builder.add(total, wider(most)), wider(2 * most)),
        )
        with builder.if_then(is_exact, likely=True):
            builder.store(builder.trunc(total, wide), sum_at, align=8)
        return is_exact

    return types.boolean(numbers, types.int64, types.int64, types.int64, by), generate


# add_product(numbers, into, of, factor, by) does numbers[into] += numbers[of] * factor / by.
# If the result is not whole or has too many digits, it changes nothing and returns False.
add_product = cast(Callable[[Int64s, int, int, int, Words], bool], _add_product)
