"""EP-DFS on the published schedule (Wan and Wang, Algorithm 2).

A round fixes ranks up to the least one that any of its steps changed. The paper compares the
round's first order with its last, which misses a node that moves and moves back.
"""

from collections.abc import Iterable, Iterator

from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.edges.index.ranked import unfixed_edges
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.kernels.keys import pack_keys
from epdfs_duckdb.search.paper.iteration import iterate
from epdfs_duckdb.search.state import Search

GAMMA = 0.1  # the share of nodes to fix between two reductions of the index


def run(search: Search) -> None:
    tree, progress, memo = search.tree, search.progress, search.memo
    search.step("Initial round", initial_round, then="indexing")
    if tree.fixed == tree.nodes:
        return
    search.step("Indexing", indexing, then="searching")
    with progress.phase("Searching"):
        while tree.fixed < tree.nodes:
            before, index = tree.fixed, search.index
            assert index is not None
            iterate(tree, index)
            if tree.fixed - before < min(100, tree.nodes / 1000) and tree.fixed < tree.nodes:
                stale = tree.fixed - memo.fixed_at_indexing > GAMMA * tree.nodes
                if stale and search.uses("reduction"):
                    round_and_reduction(search, index)
                    memo.fixed_at_indexing = tree.fixed
                else:
                    round_over(search, _unfixed(search, index), rearrange_every=5)
            search.rearrange()
            search.end_iteration()
            search.checkpoint()


def initial_round(search: Search) -> None:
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


def indexing(search: Search) -> None:
    tree = search.tree
    sweep = unfixed_edges(tree.ranks.rank, tree.fixed)
    tree.release()
    search.park_codes()
    search.write_index(search.store.sort(sweep))
    tree.relabel()
    tree.fix(tree.fixed)
    search.memo.fixed_at_indexing = tree.fixed


def round_over(search: Search, edges: Iterable[Edges], rearrange_every: int = 0) -> None:
    """Restructure by every batch of `edges`, and fix the ranks that never changed (RoundI)."""
    tree = search.tree
    changed = tree.nodes
    for number, _ in enumerate(search.batches(edges), 1):
        changed = min(changed, tree.restructure())
        if rearrange_every and number % rearrange_every == 0:
            changed = min(changed, search.rearrange())
    tree.fix(changed)


def round_and_reduction(search: Search, index: EdgeIndex) -> EdgeIndex:
    """A round that also writes the edges that it uses as the next index. They stay sorted."""
    writer = index.successor()

    def copied() -> Iterator[Edges]:
        for edges in _unfixed(search, index):
            writer.add(pack_keys(*edges))
            yield edges

    round_over(search, copied(), rearrange_every=5)
    search.index = writer.finish()
    index.discard()
    return search.index


def _unfixed(search: Search, index: EdgeIndex) -> Iterator[Edges]:
    tree = search.tree
    for source, target in index.scan():
        rank = tree.ranks.rank
        keep = (rank.take(source) >= tree.fixed) & (rank.take(target) > tree.fixed)
        yield Edges(source[keep], target[keep])
