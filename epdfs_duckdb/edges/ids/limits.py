"""The most nodes that a graph may have: a code is a 32-bit integer."""

from epdfs_duckdb.errors import LimitError

MAX_NODES = 2**31 - 2


def check_node_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise LimitError(
            f"The graph has at least {nodes:,} nodes, and the limit is {MAX_NODES:,}.\n"
            "Split the graph, or merge nodes first."
        )
