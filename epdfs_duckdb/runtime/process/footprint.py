"""The memory that a run takes, in bytes. docs/algorithm.md adds up the arrays."""

from epdfs_duckdb.errors import LimitError, option
from epdfs_duckdb.runtime.process.memory import format_size

# Measured: Python with its libraries and a scan under way, and what DuckDB adds to sort ids.
LIBRARIES, SORTING = 275_000_000, 70_000_000
FIXED = 400_000_000  # `--memory` is a promise, with four threads and for any operation
PER_NODE = 32  # of `ep` and `ep-paper`
_PER_NODE_OF_A_BASELINE = 38
PER_EXTRA_EDGE = 12  # for each edge by which a batch is larger than n
_INDEX_BYTES, _INDEX_SLACK = 19, 24_000_000  # what the default search leaves for the index's edges
_PER_NODE_WHILE_ENCODING = 24
_IDS_IN_PAGES = 1 << 19  # ids that DuckDB may hold decoded, which matters if they are very long


def encoding_bytes(nodes: int, id_bytes: int) -> int:
    """A dictionary holds its ids twice, while they grow and while they are sorted."""
    pages = min(3 * id_bytes, _IDS_IN_PAGES * id_bytes // max(nodes, 1))
    return _PER_NODE_WHILE_ENCODING * nodes + 2 * id_bytes + max(pages - SORTING, 0)


def search_bytes(nodes: int, edges: int, batch_edges: int, algorithm: str) -> int:
    if algorithm == "ep" and batch_edges >= edges:
        return max(PER_NODE * nodes, (PER_NODE - _INDEX_BYTES + 8) * nodes + 4 * edges)
    per_node = PER_NODE if algorithm in ("ep", "ep-paper") else _PER_NODE_OF_A_BASELINE
    return per_node * nodes + PER_EXTRA_EDGE * max(batch_edges - nodes, 0)


def index_bytes(nodes: int, edges: int, batch_edges: int) -> int:
    """What the default search may hold of the index's edges. A smaller batch asks for less."""
    if batch_edges >= edges:
        return 4 * edges + 8 * nodes
    if batch_edges < nodes:
        return 4 * batch_edges
    return _INDEX_BYTES * nodes + _INDEX_SLACK + PER_EXTRA_EDGE * (batch_edges - nodes)


def with_duckdb(arrays: int, limit: int) -> int:
    """The whole process while DuckDB fills its `limit`, with room for rows on their way out."""
    return LIBRARIES + arrays + limit * 5 // 4


def too_little(memory: int, needed: int, what: str) -> LimitError:
    megabytes = -(-needed // 10**6)
    return LimitError(
        f"{option('--memory')} is too little at {format_size(memory)}: "
        f"{what} need {megabytes:,} MB.\n"
        f"Pass {option('--memory', f'{megabytes}MB')} or more."
    )
