"""Load every edge into one batch: a list of targets for each source, in row order."""

from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.storage.store import EdgeStore
from epdfs_duckdb.tree.arrays import Batch
from epdfs_duckdb.tree.bucket import open_lists, place_targets


def fill_lists(store: EdgeStore, lists: Batch, rank: Int32s | None = None) -> None:
    """Make targets[first[v] : first[v + 1]] the list of v. `lists.first` must be all zero.

    With `rank`, each node goes by that number instead of its code.
    """
    degrees = lists.first[1:]
    store.count_out_degrees(degrees)
    if rank is not None:
        degrees[rank] = degrees.copy()
    open_lists(lists.first, 0)
    for source, target in store.scan():
        if rank is not None:
            source, target = rank[source], rank[target]
            source.flags.writeable = target.flags.writeable = False
        place_targets(lists, source, target)
