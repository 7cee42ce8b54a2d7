import datetime
import decimal
import json
import random
import shutil
import subprocess
import sys
import uuid
from xml.etree import ElementTree

import networkx as nx
import pyarrow as pa
import pytest
from explorer.forests import MARKUP, graph_of, line_to, random_forest, tree_of
from needs import need

from epdfs_duckdb import Forest, InputError, LimitError


def nodes_of(relation):
    return [node for (node,) in relation.select("node").fetchall()]


@pytest.mark.parametrize("seed", range(8))
def test_navigation_agrees_with_parent_links(seed):
    _, forest = random_forest(seed)
    tree, rng = tree_of(forest), random.Random(seed)
    for _ in range(5):
        one, other = rng.choices(list(tree), k=2)
        line = line_to(tree, one)
        assert nodes_of(forest.children(one)) == list(tree[one])
        assert nodes_of(forest.ancestors(one)) == line[:-1]
        assert nodes_of(forest.subtree(one)) == list(nx.dfs_preorder_nodes(tree, one))
        near = nx.single_source_shortest_path_length(tree, one, cutoff=2)
        assert set(nodes_of(forest.subtree(one, levels=2))) == set(near)
        assert forest.is_ancestor(other, one) == (other in line[:-1])
        assert forest.is_ancestor(line[0], one) == (len(line) > 1)
        assert forest.lowest_common_ancestor(one, other) == nx.lowest_common_ancestor(
            tree, one, other
        )
        assert set(forest.to_networkx(one).edges) == set(nx.dfs_edges(tree, one))
    assert nx.utils.edges_equal(forest.to_networkx().edges, tree.edges)


@pytest.mark.parametrize(
    ("ids", "kind"),
    [
        ([2**64 - 1, 2**64 - 2, 0], pa.uint64()),
        ([-(2**63), 2**53 + 1, 2**53], pa.int64()),
        (["7", "007", ""], None),
        (["it's", "None", "nul\0led"], None),
        ([uuid.UUID(int=number << 126) for number in (3, 1, 2)], pa.uuid()),
        ([b"\x00'", b"\xff", b"a\\"], None),
        ([datetime.date(2020, 1, day) for day in (3, 1, 2)], None),
        ([datetime.datetime(2020, 1, 1, 0, 0, 1, micro) for micro in (500000, 0, 1)], None),
        ([decimal.Decimal(text) for text in ("1.50", "2.00", "0.25")], None),
    ],
)
def test_ids_of_every_type_are_found_and_come_back(ids, kind, tmp_path):
    forest = graph_of([(ids[0], ids[1]), (ids[0], ids[2])], kind).dfs(start=ids[0])
    forest.save(tmp_path / "forest.parquet")
    assert (
        Forest.open(tmp_path / "forest.parquet").relation.fetchall() == forest.relation.fetchall()
    )
    assert set(nodes_of(forest.children(ids[0]))) == set(ids[1:])
    assert forest.lowest_common_ancestor(ids[1], ids[2]) == ids[0]
    assert forest.to_dot(ids[0]).count("->") == 2
    with pytest.raises(InputError, match="no node None"):
        forest.children(None)


@pytest.mark.parametrize("node", [3, 1.5, "1.5", "01", "x", 2**70, "1' OR true --"])
def test_an_id_that_is_not_there_is_refused(node):
    with pytest.raises(InputError, match="has no node"):
        graph_of([(1, 2)]).dfs().ancestors(node)


@pytest.mark.parametrize("levels", [-1, 1.5, "2"])
def test_levels_are_whole_numbers(levels):
    with pytest.raises(InputError, match="levels is"):
        graph_of([(1, 2)]).dfs().subtree(1, levels=levels)


@pytest.fixture(scope="module")
def markup():
    return graph_of([("top", text) for text in MARKUP]).dfs(start="top")


def drawn_by_graphviz(dot):
    """The text of each node, and the number of edges."""
    need(shutil.which("dot"), "Graphviz is not installed")
    drawn = subprocess.run(["dot", "-Tjson"], input=dot.encode(), capture_output=True, check=True)
    graph = json.loads(drawn.stdout)
    texts = [
        "\n".join(step["text"] for step in node["_ldraw_"] if step["op"] == "T")
        for node in graph["objects"]
    ]
    return sorted(texts), len(graph["edges"])


def test_graphviz_draws_ids_as_they_are(markup):
    assert drawn_by_graphviz(markup.to_dot()) == (sorted(["top", *MARKUP]), len(MARKUP))


def test_a_long_id_is_drawn_in_lines_as_draw_does():
    ids = ["x" * 20_000, "é" * 201, 'a&"\\ label="' * 2_000, "&" * 200, "label="]
    graph = graph_of([("top", text) for text in ids])
    lines = ["\n".join(text[at : at + 200] for at in range(0, len(text), 200)) for text in ids]
    assert drawn_by_graphviz(graph.dfs(start="top").to_dot()) == (sorted(["top", *lines]), 5)
    assert drawn_by_graphviz(graph.draw().dot) == (sorted(["top", *lines]), 5)


def test_svg_holds_ids_as_text(markup):
    def texts(svg):
        return ["".join(one.itertext()) for one in ElementTree.fromstring(svg).findall("{*}text")]

    expected = ["top", *(text.replace("\n", r"\n") for text in MARKUP)]
    assert sorted(texts(markup.to_svg())) == sorted(expected)
    assert texts(markup.to_svg("top", levels=0)) == [f"top +{len(MARKUP)} below"]


def test_svg_refuses_what_nobody_could_read():
    forest = graph_of([(0, leaf) for leaf in range(1, 2001)]).dfs(start=0)
    with pytest.raises(LimitError, match="2,001 nodes"):
        forest.to_svg()


def test_a_missing_package_is_named(markup, monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    with pytest.raises(ImportError, match="pip install anywidget"):
        markup.explore()
