"""DC-DFS, divide and conquer (Zhang, Yu, Qin and Shang), for both Divide-Star and Divide-TD.

A subgraph gets rounds of restructuring until a round changes nothing, or until it can be divided.
Its parts are then searched independently. A part that fits in a batch is searched in memory, and a
larger part is treated as a new subgraph.
As in EB-DFS, a rearrangement follows each round.
"""

from epdfs_duckdb.search.baselines.cut_tree import below_stem, cut_tree
from epdfs_duckdb.search.baselines.distribute import Subgraph, distribute
from epdfs_duckdb.search.baselines.edge_list import EdgeList, discard, one_round, scan
from epdfs_duckdb.search.baselines.merge import merge
from epdfs_duckdb.search.baselines.s_graph import build_s_graph, components
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.arrays import NONE, Ranks
from epdfs_duckdb.tree.engine import Tree
from epdfs_duckdb.tree.rearrange import rearrange
from epdfs_duckdb.tree.restructure import number_nodes


def divide_and_conquer(search: Search, most_members: int) -> None:
    """A cut tree has `most_members` nodes at most, unless its roots alone are more."""
    tree = search.tree
    has_start = tree.pinned
    waiting = [Subgraph(0, tree.nodes, search.store)]
    with search.progress.phase("Searching"):
        while waiting:
            subgraph = waiting.pop()
            changed = one_round(search, scan(subgraph.edges))
            if changed < subgraph.high and subgraph.edges.edges > tree.capacity:
                if search.uses("rearrangement"):
                    rearrange_range(tree, changed, subgraph.high)
                waiting += reversed(divide(search, subgraph, most_members, has_start))
            else:
                discard(subgraph.edges)
            tree.fix(waiting[-1].low if waiting else tree.nodes)
            search.end_iteration()


def rearrange_range(tree: Tree, low: int, high: int) -> None:
    """Rearrangement up to a subgraph's end, past which the merge has set the order of siblings.

    The node at `low` stays, so the next round's first change comes later, and rounds end.
    """
    order, rank, up, size = tree.ranks
    ranks = Ranks(order[:high], rank, up[:high], size[:high])
    number_nodes(ranks, rearrange(ranks, tree.walk, tree.batch.first, low, True))


def divide(
    search: Search, subgraph: Subgraph, most_members: int, has_start: bool
) -> list[Subgraph]:
    """Return the parts that are left to search: the subgraph itself, if it cannot be divided."""
    tree, (low, high, edges) = search.tree, subgraph
    low = below_stem(tree.ranks, low, high)
    if low == high:
        discard(edges)
        return []
    cut = cut_tree(tree.ranks, low, high, most_members)
    s_graph = build_s_graph(cut, scan(edges), tree.capacity)
    component = components(s_graph, pinned=has_start and low == 0)
    if not component[cut.parent == NONE].any():
        return [subgraph]
    parts = merge(tree.ranks, cut, component, low, high)
    small, large = distribute(search, scan(edges), cut.owner, parts, s_graph.leaving)
    search.workspace.scratch.measure()
    discard(edges)
    conquer(search, small)
    return large


def conquer(search: Search, lists: list[EdgeList]) -> None:
    """Search parts in memory. A batch takes whole lists, as many as fit."""
    tree = search.tree
    for edges in lists:
        if edges.edges > tree.room:
            tree.restructure()
        for source, target in scan(edges):
            tree.add(source, target)
        edges.discard()
    if lists:
        tree.restructure()
