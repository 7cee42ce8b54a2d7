"""The compile settings of every kernel, and the types and primitives that kernels share."""

import contextlib
import gc
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from epdfs_duckdb.kernels.cache import KernelCache

Bytes: TypeAlias = NDArray[np.uint8]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]

# Casts inside kernels, which mypy may take for plain ints. An unsigned index spares numba the
# test for a negative one.
i64 = cast(Callable[[Any], int], np.int64)
u32 = cast(Callable[[Any], int], np.uint32)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    Reference counting is off, so a kernel cannot allocate: its caller passes every array in.
    """
    return _compile(function)


def inline(function: _Function) -> _Function:
    """Like `jit`, for a kernel that other kernels call once for each node or edge."""
    return _compile(function, forceinline=True)


def _compile(function: Any, **options: Any) -> Any:
    settings: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "_nrt": False,
        "no_cfunc_wrapper": True,
    }
    kernel = numba.njit(**settings, **options)(function)
    with contextlib.suppress(RuntimeError):  # no folder that numba would cache in is writable
        kernel._cache = KernelCache(function, __file__)
    return kernel


class _Announcer(event.Listener):
    """Explains the wait, once, when a kernel of this package is not in the cache."""

    note: Callable[[str], None] | None = None
    announced = False
    depth = 0  # a kernel's compiling starts that of the kernels that it calls

    def on_start(self, started: event.Event) -> None:
        self.depth += 1
        ours = started.data["dispatcher"].py_func.__module__.startswith("epdfs_duckdb.")
        if ours and self.note and not self.announced:
            self.announced = True
            self.note("Compiling for this machine. That takes some seconds, the first time only.")

    def on_end(self, ended: event.Event) -> None:
        """The compiler leaves reference cycles, which would keep its callers' arrays alive."""
        self.depth -= 1
        if not self.depth:
            gc.collect(1)


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def announce_compiling(note: Callable[[str], None]) -> None:
    """Have `note` called if a kernel has to be compiled."""
    _announcer.note = note


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(data, [index])


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(hint, [pointer, int32(0), int32(3), int32(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def _load_word(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(array, index), generate


@intrinsic
def _store_word(context: Any, array: Any, index: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(array, index, types.uint64), generate


@intrinsic
def _count_bits(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, given: builder.ctpop(given[0])


def _atomic(operation: str, comparison: str) -> Any:
    """An atomic step takes many cycles, so it is taken only where it will change the entry."""

    @intrinsic
    def update(context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            new = context.cast(builder, arguments[2], signature.args[2], array.dtype)
            old = builder.load_atomic(address, "monotonic", array.dtype.bitwidth // 8)
            with builder.if_then(builder.icmp_unsigned(comparison, old, new)):
                builder.atomic_rmw(operation, address, new, "monotonic")
            return context.get_dummy_value()

        return types.void(array, index, value), generate

    return update


# Ask the processor for the cache line of array[index]. Any index is safe.
prefetch = cast(Callable[[NDArray[Any], Any], None], _prefetch)
# The eight bytes from array[index] on, little-endian. The caller makes sure that they exist.
load_word = cast(Callable[[Bytes, Any], Any], _load_word)
store_word = cast(Callable[[Bytes, Any, Any], None], _store_word)
count_bits = cast(Callable[[Any], int], _count_bits)
# Store the greater, or the lesser, of array[index] and a value, safely from any thread. Neither may
# be negative.
raise_to: Callable[[NDArray[Any], Any, Any], None] = _atomic("umax", "<")
lower_to: Callable[[NDArray[Any], Any, Any], None] = _atomic("umin", ">")
