"""EE-DFS, edge by edge (Sibeyn, Abello and Meyer).

Each forward cross edge (u, v) at once makes v the last child of u. Scans go on until one meets no
such edge. Ranks would take O(n) time to repair after each move, so the forest is an Euler tour
until the end, where a test and a move take O(log n).
"""

from epdfs_duckdb.kernels.jit import Int32s, i64, jit
from epdfs_duckdb.search.baselines.edge_list import scan
from epdfs_duckdb.search.baselines.tour import Tour, make_tour, move_before, precedes, write_ranks
from epdfs_duckdb.search.state import Search


def run(search: Search) -> None:
    tree = search.tree
    tour = make_tour(tree.ranks.order)
    with search.progress.phase("Searching"):
        while tree.fixed < tree.nodes:
            moves = 0
            for source, target in scan(search.store):
                moves += _take_edges(tour, source, target)
            if not moves:
                write_ranks(tour, tree.ranks)
                tree.fix(tree.nodes)
            search.end_iteration()


@jit
def _take_edges(tour: Tour, source: Int32s, target: Int32s) -> int:
    """Return the number of forward cross edges: those whose source is left before their target."""
    moves = 0
    for edge in range(len(source)):
        leave_source, enter_target = 2 * i64(source[edge]) + 1, 2 * i64(target[edge])
        if precedes(tour, leave_source, enter_target):
            move_before(tour, enter_target, enter_target + 1, leave_source)
            moves += 1
    return moves
