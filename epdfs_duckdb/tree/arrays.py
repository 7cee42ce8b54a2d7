"""The arrays that the tree kernels share. A rank is a position in preorder."""

from typing import NamedTuple

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s

NONE = -1  # in `up`: no parent. In `first`: no edge in the batch.
UNREAD = -2  # in `first`: the node may have edges that the batch lacks
MILESTONE_BITS = 7


class Ranks(NamedTuple):
    """A spanning forest. The subtree at rank r is order[r : r + size[r]].

    From rank `fixed` on, the forest is a row of subtrees that hang from fixed nodes or from
    nothing. Sizes are kept up to date there alone.
    """

    order: Int32s  # rank -> node
    rank: Int32s  # node -> rank
    up: Int32s  # rank -> the parent's rank
    size: Int32s  # rank -> nodes in the subtree


class Batch(NamedTuple):
    """Edges by the rank of their source. A list's last target t is stored as ~t."""

    first: Int32s  # rank -> where its list starts in `targets`; n + 1 long
    targets: Int32s  # ranks
    milestones: Int32s  # where the list of every 128th rank starts; only a hint for prefetching


class Walk(NamedTuple):
    """A depth-first search under way, which gives every unfixed node a new rank."""

    origin: Int32s  # new rank -> old rank
    up: Int32s  # new rank -> the parent's new rank; this is the search's stack too
    seen: Bytes  # one bit for each old rank
    cursor: Int64s  # indexed by the constants below


FIXED = 0  # the first unfixed rank
NEXT = 1  # the next new rank to give
TOP = 2  # the new rank of the node that the search is at; below FIXED between subtrees
CHILD = 3  # the old rank of that node's next child to try
ROOT = 4  # the old rank of the next subtree to start at
