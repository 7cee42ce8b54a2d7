"""Read a part of a file inside a kernel. Only kernels import this, as it brings in numba."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epdfs_duckdb.kernels.jit import Bytes, inline

_WORD, _HALF = ir.IntType(64), ir.IntType(32)

if sys.platform == "win32":
    binding.add_symbol(
        "ReadFile", ctypes.cast(ctypes.windll.kernel32.ReadFile, ctypes.c_void_p).value
    )


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _pread(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    file, address, size, offset = arguments
    place = builder.inttoptr(address, cgutils.voidptr_t)
    return _call(builder, "pread", _WORD, builder.trunc(file, _HALF), place, size, offset)


def _read_file(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """`ReadFile` takes the offset in the third word of an OVERLAPPED."""
    file, address, size, offset = arguments
    words = cgutils.pack_array(builder, [_WORD(0), _WORD(0), offset, _WORD(0)])
    overlapped = cgutils.alloca_once_value(builder, words)
    count = cgutils.alloca_once_value(builder, _HALF(0))
    place = builder.inttoptr(address, cgutils.voidptr_t)
    _call(builder, "ReadFile", _HALF, file, place, builder.trunc(size, _HALF), count, overlapped)
    return builder.zext(builder.load(count), _WORD)


@intrinsic
def _read(context: Any, file: Any, address: Any, size: Any, offset: Any) -> Any:
    signature = types.int64(types.int64, types.uint64, types.int64, types.int64)
    return signature, _read_file if sys.platform == "win32" else _pread


@inline
def read_at(handle: int, buffer: Bytes, size: int, offset: int) -> bool:
    """Read `size` bytes from `offset` on into `buffer`. Returns whether they all came."""
    return _read(handle, buffer.ctypes.data, size, offset) == size  # type: ignore[call-arg]
