"""EP-DFS as published (Wan and Wang, Algorithm 2).

DuckDB scans the edges for the initial round, and its ORDER BY is the external sort of Indexing.
The tree engine never gets more than n edges at a time.
"""

from epdfs_duckdb.edges.index.ranked import movable_edges
from epdfs_duckdb.search.paper.iteration import iterate
from epdfs_duckdb.search.paper.rounds import index_round, initial_round, round_and_reduction
from epdfs_duckdb.search.state import Search

GAMMA = 0.1  # the share of nodes to fix between two reductions of the index


def run(search: Search) -> None:
    tree = search.tree
    search.step("Initial round", initial_round, then="indexing")
    if tree.fixed == tree.nodes:
        return
    search.step("Indexing", indexing, then="searching")
    with search.progress.phase("Searching"):
        tree.drop_staging()
        while tree.fixed < tree.nodes:
            assert search.index is not None
            before = tree.fixed
            iterate(tree, search.index)
            if tree.fixed - before < min(100, tree.nodes / 1000) and tree.fixed < tree.nodes:
                if _index_is_stale(search):
                    round_and_reduction(search, search.index)
                else:
                    index_round(search, search.index.scan_ahead())
            search.rearrange()
            search.end_iteration()
            search.checkpoint()


def indexing(search: Search) -> None:
    """Indexing: sort and compress the edges that can still move a node."""
    tree = search.tree
    tree.release()
    search.park_codes(tree.ranks.order)
    search.write_index(search.store.order_by(movable_edges(tree.ranks.rank, tree.fixed)))
    tree.relabel()
    tree.fix(tree.fixed)
    search.memo.fixed_at_indexing = tree.fixed


def _index_is_stale(search: Search) -> bool:
    fixed_since = search.tree.fixed - search.memo.fixed_at_indexing
    return fixed_since > GAMMA * search.tree.nodes and search.uses("reduction")
