"""The paper's rounds, which restructure by all edges, one batch after another.

A round fixes ranks up to the least one that any of its steps changed. The paper compares the
round's first order with its last, which misses a node that moves and moves back.
"""

from collections.abc import Iterable

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.writing import IndexWriter
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.search.state import Search

_BATCHES_A_REARRANGEMENT = 5


def initial_round(search: Search) -> None:
    """InitialRound: one scan grows the forest, and a second shows how much of it is final."""
    tree, memo = search.tree, search.memo
    if search.before("second scan"):
        for _ in search.batches(search.scan(), of_scan=True):
            tree.restructure()
            search.rearrange()
        memo.unchanged = tree.nodes
        search.reach("second scan")
    for _ in search.batches(search.scan(), of_scan=True):
        memo.unchanged = min(memo.unchanged, tree.restructure())
    tree.fix(memo.unchanged)


def index_round(search: Search, lists: Iterable[Edges], writer: IndexWriter | None = None) -> None:
    """RoundI, over edges that come in the order of their sources. `writer` gets those it uses."""
    tree = search.tree
    unchanged = tree.nodes
    for number, changed in enumerate(tree.take_lists(lists, writer.add if writer else None), 1):
        unchanged = min(unchanged, changed)
        if number % _BATCHES_A_REARRANGEMENT == 0:
            unchanged = min(unchanged, search.rearrange())
        stopping.check()
    tree.fix(unchanged)


def round_and_reduction(search: Search, index: EdgeIndex) -> EdgeIndex:
    """RoundI&Reduction: the edges that the round uses are still sorted, and are the next index."""
    writer = IndexWriter(index.lists.start, index.edges, index.workspace)
    index_round(search, index.scan_ahead(), writer)
    search.index, search.memo.fixed_at_indexing = writer.finish(), search.tree.fixed
    index.discard()
    return search.index
