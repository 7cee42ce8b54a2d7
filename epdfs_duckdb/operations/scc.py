"""Each node's strong component."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.answer import COUNT, ID
from epdfs_duckdb.operations.registry import COMPONENTS, Rows, operation

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

MEMBERS = {"node": ID, "component": ID, "component_size": COUNT}
_FEWEST_MEMBERS = 5  # of a component in a preview


@operation(
    COMPONENTS,
    MEMBERS,
    every_node=True,
    example="{} payments.csv --source from --target to -o rings.csv",
)
def scc(graph: "Prepared") -> Rows:
    """Give each node's strong component: the nodes that it reaches and that reach it."""
    from epdfs_duckdb.edges.answers import numbered

    number, least, size, _ = graph.components

    def chunks() -> Iterator[Any]:
        for rows, node in numbered(len(number)):
            yield node, least.take(number[rows]), size.take(number[rows])

    summary = {"components": len(size), "largest_component": int(size.max(initial=0))}
    return Rows(chunks(), {**summary}, preview=partial(largest_first, chunks))


def largest_first(chunks: Callable[[], Iterator[Any]], count: int) -> tuple[Any, str]:
    """Up to `count` rows of MEMBERS, from the largest components. No one of them crowds out all."""
    import numpy as np

    leaders = np.empty((2, 0), np.int32)  # the least member and the size of each
    for node, component, size in chunks():
        bar = leaders[1, -1] if leaders.shape[1] == count else 0
        new = (node == component) & (size > bar)
        leaders = np.hstack([leaders, [node[new], size[new]]])
        leaders = leaders[:, np.argsort(-leaders[1], kind="stable")[:count]]
    caps = range(_FEWEST_MEMBERS, count)
    cap = next((cap for cap in caps if leaders[1].clip(0, cap).sum() >= count), count)
    members: dict[tuple[int, ...], list[int]] = {tuple(each): [] for each in leaders.T.tolist()}
    for node, component, _ in chunks():
        for (least, total), found in members.items():
            if len(found) < min(cap, total):
                found += node[component == least][: cap - len(found)].tolist()
    rows = [(each, *leader) for leader, found in members.items() for each in found][:count]
    words = "the largest components first"
    if cap < min(count, leaders[1].max(initial=0)):
        words += f", and at most {cap} nodes of each"
    return np.array(rows, np.int32).reshape(-1, 3).T, words
