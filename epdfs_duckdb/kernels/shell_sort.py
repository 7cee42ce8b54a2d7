"""A sort for use inside kernels, which cannot allocate."""

from typing import Any

from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import jit, u32


@jit
def shell_sort(values: NDArray[Any]) -> None:
    """Each stride is about 3/7 of the last. For thousands of values, numpy is far quicker."""
    stride = len(values) >> 1 if len(values) > 32 else 1
    while stride:
        for unsorted in range(stride, len(values)):
            value, at = values[unsorted], unsorted
            while at >= stride and values[u32(at - stride)] > value:
                values[u32(at)] = values[u32(at - stride)]
                at -= stride
            values[u32(at)] = value
        stride = stride * 3 // 7 | 1 if stride > 1 else 0
