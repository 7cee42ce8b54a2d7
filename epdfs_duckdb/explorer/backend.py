"""Answer the browser's questions about a forest, each with a little JSON.

Nodes travel as preorder numbers and ids as text, so JavaScript never rounds a 64-bit id.
static/held.js answers the same questions in an exported page.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from epdfs_duckdb.explorer.colouring import Colouring
from epdfs_duckdb.explorer.edges import ForestEdges
from epdfs_duckdb.explorer.labels import Labels
from epdfs_duckdb.forests.navigation import Navigator
from epdfs_duckdb.forests.shape import FOREST, Shape

Json: TypeAlias = dict[str, Any]

QUESTIONS = ("view", "profile", "ancestors", "deepest", "search", "edges", "components", "cycle")
_QUICK_EDGES = 5_000_000  # up to here, components are found without being asked for
_FIRST_PEAKS = 6  # paths that the first view follows down the largest tree
_KNOWN_NAMES = 10_000


@dataclass(frozen=True)
class Limits:
    """How much of anything one answer holds."""

    page_size: int = 8  # children
    shortest_fold: int = 4  # a chain of fewer only children opens node by node
    trail: int = 4  # the breadcrumb's nodes, besides the root
    matches: int = 12
    edges: int = 2_000  # of each kind, into a node and from it
    cycle_end: int = 6  # steps at each end of a cycle


LIMITS = Limits()


class Backend:
    """One method for each of QUESTIONS."""

    def __init__(
        self, navigator: Navigator, name: str, graph: ForestEdges | None, labels: object
    ) -> None:
        self.navigator, self.name, self.graph = navigator, name, graph
        self.rows = rows = navigator.rows
        self._without_edges = "For edges and cycles, explore Graph(edges, forest=path).dfs()."
        if graph is not None and graph.closed:
            self.graph = None
            self._without_edges = "For edges and cycles, explore before the graph is closed."
        self.shape = Shape(rows)
        self.labels = None if labels is None else Labels(labels, rows)
        self.colouring: Colouring | None = None
        self.text_ids = rows.id_type == "VARCHAR"
        self._names: dict[int, Json] = {}

    def facts(self) -> Json:
        """What the explorer shows before it asks anything."""
        shape, graph = self.shape, self.graph
        largest = None
        if shape.nodes:
            root = int(shape.size.argmax())
            peaks = shape.peaks(root, root + int(shape.size[root]), _FIRST_PEAKS)
            largest = {"root": root, "leaves": [peak for peak in peaks if shape.size[peak] == 1]}
        return {
            "name": self.name,
            "nodes": shape.nodes,
            "trees": shape.child_count(FOREST),
            "depth": int(shape.depth.max(initial=0)),
            "largest": largest,
            "has_edges": graph is not None,
            "has_labels": self.labels is not None,
            "quick_components": graph is not None and graph.count <= _QUICK_EDGES,
            "without_edges": self._without_edges,
            "part": None,
        }

    def nodes(self, preorders: Iterable[int]) -> list[Json]:
        """Describe some nodes."""
        preorders = list(preorders)
        names = self._names if len(self._names) < _KNOWN_NAMES else {}
        if new := set(preorders) - names.keys():
            ids = self.rows.texts(new)
            labels = self.labels.first(new) if self.labels else {}
            for node, text in ids.items():
                names[node] = {"id": text} | ({"label": labels[node]} if node in labels else {})
        self._names = names
        depth, size, components = self.shape.depth, self.shape.size, self.colouring
        return [
            {"pre": node, "depth": int(depth[node]), "size": int(size[node]), **names[node]}
            | ({"hue": int(components.hue[node])} if components else {})
            for node in preorders
        ]

    def view(self, families: list[list[int]], shown: list[int], selected: int | None) -> Json:
        """The nodes to draw: those `shown`, a page of each open family, and the selected one."""
        wanted, pages = set(shown), {}
        for parent, page in families:
            children, pages[str(parent)] = self.family(parent, page)
            wanted.update(children, [parent])
        trail = [] if selected is None else self.trail(selected)
        wanted.update(trail[-2:])
        drawn = self.shape.with_forks(wanted - {FOREST})
        nodes = self.nodes([*drawn, *trail])
        detail = None
        if selected is not None:
            detail = {"trail": nodes[len(drawn) :], **self.details([selected])[selected]}
        return {"nodes": nodes[: len(drawn)], "families": pages, "detail": detail}

    def family(self, parent: int, page: int) -> tuple[list[int], Json]:
        """A page of children. A long chain of only children gives its last node instead."""
        total, size = self.shape.child_count(parent), LIMITS.page_size
        children = self.shape.largest_children(parent, page * size, (page + 1) * size)
        if parent != FOREST and total == 1:
            end = self.shape.chain_end(parent)
            children = [end] if end - parent >= LIMITS.shortest_fold else children
        return children, {"total": total, "held": total, "page": page, "page_size": size}

    def trail(self, node: int) -> list[int]:
        """The root, the nearest ancestors and the node."""
        depth = int(self.shape.depth[node])
        return self.ancestors(node, [0, *range(max(depth - LIMITS.trail + 1, 1), depth + 1)])

    def details(self, nodes: list[int]) -> dict[int, Json]:
        """What only the panel shows."""
        labels = self.labels.all(nodes) if self.labels else {}
        found = self.colouring
        named = {node: found.of(node) for node in nodes} if found else {}
        ids = self._named(name for name, size in named.values() if size > 1)
        components = {
            node: {"id": ids[name]["id"], "size": size} if size > 1 else {"size": 1}
            for node, (name, size) in named.items()
        }
        return {
            node: {
                "children": self.shape.child_count(node),
                "labels": labels.get(node, []),
                "component": components.get(node),
            }
            for node in nodes
        }

    def profile(self, lo: int, hi: int, bins: int, coloured: bool) -> Json:
        """Depth against preorder."""
        profile = self.shape.profile(lo, hi, bins)
        answer = {name: values.tolist() for name, values in profile._asdict().items()}
        if coloured and self.colouring:
            answer["hue"] = self.colouring.commonest_hues(answer["bounds"])
            answer["rare"] = self.colouring.rare
        return answer

    def ancestors(self, pre: int, depths: list[int]) -> list[int]:
        """The ancestors of a node at these depths."""
        return [self.shape.ancestor(pre, depth) for depth in depths]

    def deepest(self, lo: int, hi: int) -> Json:
        """The deepest node in a range. Only a page that lacks nodes can be unsure of it."""
        return {"pre": self.shape.deepest(lo, hi), "sure": True}

    def search(self, text: str) -> Json:
        """The node with this id, or else nodes whose text id or first label contains the text."""
        if exact := self.navigator.find(text):
            return {"nodes": self.nodes([exact.preorder]), "exact": True, "more": False}
        limit = LIMITS.matches
        near = self.rows.containing("FROM forest", "node", text, limit + 1) if self.text_ids else []
        if self.labels:
            near += self.labels.containing(text, limit + 1)
        found = list(dict.fromkeys(node for _, node in sorted(near)))
        return {"nodes": self.nodes(found[:limit]), "exact": False, "more": len(found) > limit}

    def edges(self, pre: int, most: int) -> Json:
        """The edges that leave a node and that enter it, with at most `most` of each kind."""
        assert self.graph is not None
        lists = self.graph.around([pre], min(most, LIMITS.edges))
        nodes = self._named(end for one in lists for end in one.ends)
        answer: Json = {"leaving": {}, "entering": {}}
        for _, way, kind, total, ends in lists:
            listed = [nodes[end] for end in ends]
            answer[way][kind] = {"total": total, "held": min(total, LIMITS.edges), "ends": listed}
        return answer

    def components(self) -> Json:
        """Find the strong components, and name the largest."""
        assert self.graph is not None
        if self.colouring is None:
            self.colouring = Colouring(self.graph)
        largest = self.colouring.largest()
        nodes = self._named(node for node, _ in largest)
        return {"largest": [{"node": nodes[node], "size": size} for node, size in largest]}

    def cycle(self, pre: int) -> Json:
        """A shortest cycle through a node: its length, and the steps at both of its ends."""
        assert self.graph is not None
        length, steps = self.graph.cycle(pre, LIMITS.cycle_end)
        ends = self._named(node for _, *pair in steps for node in pair)
        return {
            "length": length,
            "shortest": True,
            "steps": [{"step": step, "source": ends[u], "target": ends[v]} for step, u, v in steps],
        }

    def _named(self, preorders: Iterable[int]) -> dict[int, Json]:
        return {node["pre"]: node for node in self.nodes(set(preorders))}
