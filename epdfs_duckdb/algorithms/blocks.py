"""Biconnected components, or blocks, from low-links (Hopcroft and Tarjan, 1973).

A tree link starts a block if the subtree below it cannot climb past its parent, and otherwise
joins the block of the link above. Any link lies in the block of the tree link into its deeper end.
"""

from collections.abc import Iterator

import numpy as np

from epdfs_duckdb.algorithms.low_link import Escapes
from epdfs_duckdb.edges.store import EdgeStore, Sweep
from epdfs_duckdb.kernels.jit import Int32s, Int64s, jit, prefetch, u32
from epdfs_duckdb.kernels.keys import pack, source_of, target_of, unpack_keys
from epdfs_duckdb.runtime.process.memory import zeros

_NO_MORE = np.array([np.iinfo(np.int64).max])
_NO_MORE.flags.writeable = False


def list_blocks(store: EdgeStore, escapes: Escapes) -> tuple[int, Iterator[tuple[Int32s, ...]]]:
    """The number of blocks, and chunks of each link's source, target and block."""
    places = zeros(store.nodes, np.int64)  # node -> a key of its rank and its tree link's block
    count = _find_blocks(escapes, places)
    links = _sorted_links(store)

    def chunks() -> Iterator[tuple[Int32s, ...]]:
        numbers, named = zeros(count), 0
        for keys in links:
            block = np.empty(len(keys), np.int32)
            named = _name_blocks(keys, places, numbers, named, block)
            yield *unpack_keys(keys), block

    return count, chunks()


def _sorted_links(store: EdgeStore) -> Iterator[Int64s]:
    """Each link once, as a row gives it. Where rows give it both ways, the lesser end is first."""
    symmetric = store.undirected() is store
    edges = store.sort(Sweep(_select, (False, not symmetric), repeats=False))
    turned = iter(()) if symmetric else store.sort(Sweep(_select, (True, False), repeats=False))
    return _distinct_without(edges, turned)


def _distinct_without(stream: Iterator[Int64s], unwanted: Iterator[Int64s]) -> Iterator[Int64s]:
    """Both streams are sorted."""
    others, last = _NO_MORE[:0], -1
    for keys in stream:
        while len(keys):
            others = others if len(others) else next(unwanted, _NO_MORE)
            out = np.empty(len(keys), np.int64)
            used, passed, kept = _subtract(keys, others, last, out)
            last = int(keys[used - 1]) if used else last
            keys, others = keys[used:], others[passed:]
            yield out[:kept]
    for _ in unwanted:  # a sort removes its files at its end
        pass


@jit
def _select(source: Int32s, target: Int32s, keys: Int64s, turned: bool, falling: bool) -> int:
    """Keep the edges to a greater code, and with `falling` also those to a lesser one."""
    kept = 0
    for edge in range(len(source)):
        tail, head = source[edge], target[edge]
        keys[u32(kept)] = pack(head, tail) if turned else pack(tail, head)
        kept += (tail < head) | (falling & (tail > head))
    return kept


@jit
def _subtract(keys: Int64s, others: Int64s, last: int, out: Int64s) -> tuple[int, int, int]:
    """Merge until either array ends. Returns how far each was read, and how many keys stay."""
    used = passed = kept = 0
    while used < len(keys) and passed < len(others):
        key, other = keys[u32(used)], others[u32(passed)]
        out[u32(kept)] = key
        kept += (key < other) & (key != last)
        last = key if key <= other else last
        used += key <= other
        passed += key > other
    return used, passed, kept


@jit
def _find_blocks(escapes: Escapes, places: Int64s) -> int:
    order, up, climb, _ = escapes
    count = 0
    for rank in range(len(order)):
        parent, block = up[rank], count
        if parent >= 0 and climb[rank] > rank - parent:
            block = target_of(places[u32(order[u32(parent)])])
        elif parent >= 0:
            count += 1
        places[u32(order[rank])] = pack(rank, block)
    return count


@jit
def _name_blocks(keys: Int64s, places: Int64s, numbers: Int32s, named: int, out: Int32s) -> int:
    """Number the blocks as they first appear. `numbers` counts from 1; `named` is its greatest."""
    for row in range(len(keys)):
        prefetch(places, target_of(keys[min(row + 32, len(keys) - 1)]))
        deeper = max(places[u32(source_of(keys[row]))], places[u32(target_of(keys[row]))])
        out[row] = target_of(deeper)
    for row in range(len(keys)):
        block = u32(out[row])
        if not numbers[block]:
            named += 1
            numbers[block] = named
        out[row] = numbers[block] - 1
    return named
