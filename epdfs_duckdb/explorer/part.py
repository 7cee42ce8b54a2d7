"""Choose the nodes that an exported page holds, and gather all that it shows about them."""

from dataclasses import asdict

import numpy as np

from epdfs_duckdb.explorer.backend import LIMITS, Backend, Json
from epdfs_duckdb.forests.shape import FOREST, Shape

MOST_NODES = 20_000
_PROFILE_BINS = 20_000
_TARGETS = 120_000  # listed edges, which all nodes share
_FEWEST_TARGETS = 3  # as many as are drawn


def page_data(backend: Backend, selected: int | None) -> Json:
    """Everything that static/held.js answers from."""
    shape, facts = backend.shape, backend.facts()
    data: Json = {"selected": selected, "limits": asdict(LIMITS), "text_ids": backend.text_ids}
    featured = [] if selected is None else [selected]  # the page leads its reader to these
    needed = [facts["largest"]["root"], *facts["largest"]["leaves"]] if shape.nodes else []
    if backend.graph is not None:
        data["components"] = backend.components()
        featured += [entry["node"]["pre"] for entry in data["components"]["largest"]]
        data["cycles"] = {node: backend.cycle(node) for node in featured}
        needed += [s["source"]["pre"] for cycle in data["cycles"].values() for s in cycle["steps"]]
        needed += [s["target"]["pre"] for cycle in data["cycles"].values() for s in cycle["steps"]]
        for node, kinds in backend.graph.leaving(featured, LIMITS.targets).items():
            cut = None if node == selected else _FEWEST_TARGETS
            needed += [target for _, near in kinds.values() for target in near[:cut]]
    for node in featured:
        needed += backend.trail(node) + backend.family(node, 0)[0]

    if shape.nodes <= MOST_NODES:
        held = list(range(shape.nodes))
    else:
        held = _choose(shape, selected, needed, MOST_NODES)
        around = "the roots" if selected is None else backend.nodes([selected])[0]["id"]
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
    """At most `most` nodes, if `needed` is short, with their roots and forks."""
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
        if len(held) <= most or not share:
            return held
        share = share * 3 // 4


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
    """Give each node its nearest edges. Return the ids of the targets that the page lacks."""
    assert backend.graph is not None
    held = {node["pre"]: node for node in nodes}
    lists = backend.graph.leaving(held, LIMITS.targets)
    lengths = np.array([len(targets) for kinds in lists.values() for _, targets in kinds.values()])
    fitting = range(LIMITS.targets, _FEWEST_TARGETS, -1)
    limit = next((n for n in fitting if np.minimum(lengths, n).sum() <= _TARGETS), _FEWEST_TARGETS)
    listed: set[int] = set()
    for source, kinds in lists.items():
        cut = None if source == selected else limit
        held[source]["edges"] = {kind: (total, near[:cut]) for kind, (total, near) in kinds.items()}
        listed.update(*(near[:cut] for _, near in kinds.values()))
    return backend.rows.texts(listed - held.keys())
