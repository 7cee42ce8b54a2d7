"""The graphs that the explorer's tests look at."""

from itertools import pairwise

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
from helpers import random_graph, write_edges

from epdfs_duckdb import Graph

MARKUP = [
    '<img src=x onerror="window.broken=1">',
    "</script><script>window.broken=1</script>",
    "<!--<script>",
    "a&amp;b \"c\" 'd' \\N \\",
    "$x$ ${data} {text}",
    "двое\n行",
]
URLS = [f"https://example.org/{'a-long-folder/' * 8}{name}/index.html" for name in ("one", "two")]


def graph_of(edges, kind=None, **options):
    columns = [pa.array([edge[side] for edge in edges], kind) for side in (0, 1)]
    return Graph(pa.table(columns, names=["source", "target"]), quiet=True, **options)


def random_forest(seed, **options):
    """The edges of a random graph, and its forest."""
    nodes, edges = random_graph(seed, most_nodes=60)
    listed = pa.table({"node": range(nodes)})
    return edges, graph_of(edges, pa.int64(), nodes=listed, **options).dfs()


def tree_of(forest):
    """The oracle's view of a forest: its parent links alone, with nodes in preorder."""
    rows = forest.relation.select("node, parent").fetchall()
    tree = nx.DiGraph()
    tree.add_nodes_from(node for node, _ in rows)
    tree.add_edges_from((parent, node) for node, parent in rows if parent is not None)
    return tree


def line_to(tree, node):
    """From the root to the node."""
    line = [node]
    while parents := list(tree.predecessors(line[0])):
        line.insert(0, parents[0])
    return line


def kind_of(tree, source, target):
    if target in line_to(tree, source):
        return "back"
    if tree.has_edge(source, target):
        return "tree"
    return "forward" if source in line_to(tree, target) else "cross"


def showcase_files(folder):
    """A forest with all that the front end draws, its edges, and labels.

    Under `top` hang a chain of 500, a family of 30, the markup ids, and `a`, under which `c` has
    an edge of each kind. Every leaf of the family has an edge to `early`, and some edges repeat.
    The forest is written out here, so no search decides its shape.
    """
    chain = [f"chain-{step}" for step in range(500)]
    children = {
        "top": ["early", "a", chain[0], "wide", "markup"],
        "a": ["b"],
        "b": ["c"],
        "c": ["d"],
        "d": ["e"],
        **{above: [below] for above, below in pairwise(chain)},
        "wide": [f"leaf-{number:02}" for number in range(30)],
        "markup": [*MARKUP, *URLS],
    }
    tree = nx.DiGraph(children)
    edges = [*tree.edges, ("c", "a"), ("c", "e"), ("c", "early"), (MARKUP[0], MARKUP[0])]
    edges += [("c", "a"), *((leaf, "early") for leaf in children["wide"] * 2)]
    after = {node: number for number, node in enumerate(nx.dfs_postorder_nodes(tree, "top"))}
    depth = nx.shortest_path_length(tree, "top")
    rows = [
        {
            "node": node,
            "parent": next(tree.predecessors(node), None),
            "preorder": number,
            "postorder": after[node],
            "depth": depth[node],
            "subtree_size": after[node] - number + depth[node] + 1,
            "root": "top",
        }
        for number, node in enumerate(nx.dfs_preorder_nodes(tree, "top"))
    ]
    labels = {"node": ["c", MARKUP[0]], "title": ["Charlie", MARKUP[1]], "<b>rank</b>": [3, None]}
    paths = [folder / f"{name}.parquet" for name in ("forest", "edges", "labels")]
    pq.write_table(pa.Table.from_pylist(rows), paths[0])
    write_edges(paths[1], edges)
    pq.write_table(pa.table(labels), paths[2])
    return paths
