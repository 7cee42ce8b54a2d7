"""Choose the nodes that an exported page holds, and gather all that it shows about them."""

from dataclasses import asdict
from itertools import pairwise

import numpy as np

from epdfs_duckdb.explorer.backend import LIMITS, Backend, Json
from epdfs_duckdb.forests.shape import FOREST, Shape

MOST_NODES = 20_000
_PROFILE_BINS = 20_000
ALL_EDGES = 150_000  # a page lists every edge of a graph up to this size
_LISTED = 240_000  # otherwise, the entries that the lists of all nodes share
_LONGEST_LIST = 24
_SHORTEST_LIST = 3  # as many as are drawn


def page_data(backend: Backend, selected: int | None) -> Json:
    """Everything that static/held.js answers from."""
    shape, facts = backend.shape, backend.facts()
    data: Json = {"selected": selected, "limits": asdict(LIMITS), "text_ids": backend.text_ids}
    featured = [] if selected is None else [selected]  # the page leads its reader to these
    needed = []
    if largest := facts["largest"]:
        needed += [largest["root"], *largest["leaves"], shape.deepest(0, shape.nodes)]
    if backend.graph is not None:
        data["components"] = backend.components()
        featured += [entry["node"]["pre"] for entry in data["components"]["largest"]]
        data["cycles"] = {node: backend.cycle(node) for node in featured}
        needed += [s["source"]["pre"] for cycle in data["cycles"].values() for s in cycle["steps"]]
        needed += [s["target"]["pre"] for cycle in data["cycles"].values() for s in cycle["steps"]]
        for edges in backend.graph.around(featured, _LONGEST_LIST):
            needed += edges.ends[: None if edges.node == selected else _SHORTEST_LIST]
    for node in featured:
        needed += backend.trail(node) + backend.family(node, 0)[0]

    if shape.nodes <= MOST_NODES:
        held = list(range(shape.nodes))
    else:
        held = _choose(shape, selected, needed, MOST_NODES)
        around = None if selected is None else backend.nodes([selected])[0]
        facts["part"] = {"nodes": len(held), "around": around}
    details = backend.details(held)
    nodes = [node | _present(details[node["pre"]]) for node in backend.nodes(held)]
    if backend.graph is not None:
        data["absent"] = _add_edges(backend, nodes, selected)
    facts["quick_components"] = facts["has_edges"]
    facts["without_edges"] = "For edges and cycles, export the page with --edges."
    profile = backend.profile(0, shape.nodes, _PROFILE_BINS, coloured=True)
    return data | {"facts": facts, "nodes": nodes, "profile": profile}


def _present(values: Json) -> Json:
    return {name: value for name, value in values.items() if value not in (None, [])}


def _choose(shape: Shape, selected: int | None, needed: list[int], most: int) -> list[int]:
    """At most `most` nodes, if `needed` is short, with their roots, forks and deepest nodes."""
    share = most // 4
    while True:
        # With the peaks, a click anywhere in the overview finds a node.
        chosen = {*needed, *shape.peaks(0, shape.nodes, share // 8)}
        if selected is not None:
            depth = int(shape.depth[selected])
            line = range(max(depth - share // 16, 0), depth)
            chosen.update(shape.ancestor(selected, level) for level in line)
            chosen.update(range(max(selected - share // 2, 0), selected))
            chosen.update(range(selected, min(selected + share // 2, shape.nodes)))
            chosen.update(_below(shape, selected, 3 * share // 2))
        chosen.update(_below(shape, FOREST, max(7 * share // 2 - len(chosen), 0)))
        held = shape.with_forks(chosen)
        # Each new fork lies on the path to one of these, which is then its deepest node too.
        held = shape.with_forks([*held, *_deepest_below(shape, held)])
        if len(held) <= most or not share:
            return held
        share = share * 3 // 4


def _deepest_below(shape: Shape, nodes: list[int]) -> list[int]:
    """The deepest node in each one's subtree. The subtrees nest, and share one pass over depths."""
    starts = np.array(nodes)
    stops = starts + shape.size[starts]
    cuts = np.union1d(starts, stops)
    peaks = np.array([shape.deepest(*stretch) for stretch in pairwise(cuts.tolist())])
    depths = shape.depth[peaks]
    spans = zip(cuts.searchsorted(starts), cuts.searchsorted(stops), strict=True)
    return [int(peaks[lo + depths[lo:hi].argmax()]) for lo, hi in spans]


def _below(shape: Shape, top: int, count: int) -> list[int]:
    """Nodes under `top` that a reader would open first: near it, in large trees, with much below.

    A parent never scores less than its child, so each comes with its path from `top`.
    """
    lo, hi = (0, shape.nodes) if top == FOREST else (top, top + int(shape.size[top]))
    if hi - lo <= count or not count:
        return list(range(lo, min(hi, lo + count)))
    levels = (shape.depth[lo:hi] - shape.depth[lo] + 1).astype(np.float32)
    cost = levels * levels / np.sqrt(shape.size[lo:hi], dtype=np.float32)
    if top == FOREST:
        trees = shape.size[shape.depth == 0]
        cost /= np.repeat(trees.astype(np.float32), trees)
    return (lo + np.argpartition(cost, count)[:count]).tolist()


def _add_edges(backend: Backend, nodes: list[Json], selected: int | None) -> dict[int, str]:
    """Give each node its lists of edges. Return the ids of the far ends that the page lacks."""
    graph = backend.graph
    assert graph is not None
    held = {node["pre"]: node for node in nodes}
    if graph.count <= ALL_EDGES:
        lists = graph.around(held, None)
    else:
        lists = graph.around(held.keys() - {selected}, _LONGEST_LIST)
        lengths = np.array([len(edges.ends) for edges in lists])
        fitting = range(_LONGEST_LIST, _SHORTEST_LIST, -1)
        cut = next((n for n in fitting if np.minimum(lengths, n).sum() <= _LISTED), _SHORTEST_LIST)
        lists = [edges._replace(ends=edges.ends[:cut]) for edges in lists]
        lists += [] if selected is None else graph.around([selected], LIMITS.edges)
    for node, way, kind, total, ends in lists:
        held[node].setdefault(way, {})[kind] = (total, ends)
    return backend.rows.texts({end for edges in lists for end in edges.ends} - held.keys())
