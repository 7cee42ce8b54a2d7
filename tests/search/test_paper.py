"""The paper's running example, rebuilt from its table of arrays, and the limits that it sets."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import ListStore, assert_arrays_depth_first, write_edges

from epdfs_duckdb.edges.index.writing import write_index
from epdfs_duckdb.edges.sorting import order_by
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.search.choose import Published
from epdfs_duckdb.search.paper import driver
from epdfs_duckdb.search.paper.iteration import iterate
from epdfs_duckdb.search.paper.rounds import index_round
from epdfs_duckdb.search.state import Search
from epdfs_duckdb.tree.engine import Tree

pytestmark = pytest.mark.fast

NAMES = "rabcdfghpq"
T0 = "ra rb rc ad dp bf bg ch hq"
E1, E2, E3 = "pf", "bc", "gq"


def codes(edges):
    return [(NAMES.index(u), NAMES.index(v)) for u, v in edges.split()]


def restructure(tree, edges):
    tree.add(*np.array(codes(edges), np.int32).T.copy())
    return tree.restructure()


def first_tree():
    tree = Tree(len(NAMES), capacity=9)
    restructure(tree, T0)
    return tree


def order(tree):
    return "".join(NAMES[node] for node in tree.ranks.order)


def parent(tree, name):
    return order(tree)[tree.ranks.up[order(tree).index(name)]]


def test_t0():
    assert order(first_tree()) == "radpbfgchq"


def test_t1_moves_a_subtree_and_no_rank():
    tree = first_tree()
    assert restructure(tree, E2) == 10
    assert (order(tree).index("c"), parent(tree, "c")) == (7, "b")


def test_t2_changes_from_rank_4():
    tree = first_tree()
    assert restructure(tree, f"{E1} {E2} ad") == 4
    assert order(tree) == "radpfbgchq"


def test_t3_is_depth_first():
    tree = first_tree()
    restructure(tree, f"{E1} {E2} {E3}")
    assert order(tree) == "radpfbgqch"
    assert [parent(tree, name) for name in "fcq"] == ["p", "b", "g"]


def test_one_iteration_fixes_six_nodes():
    """The nine edges of ranks 0 to 5 fill the batch."""
    tree, edges = first_tree(), sorted(codes(f"{T0} {E1} {E2} {E3}"))
    store = ListStore(len(NAMES), edges)
    keys = np.array([u << 32 | v for u, v in edges])
    tree.fix(0)
    iterate(tree, write_index([keys], len(NAMES), len(keys), store.workspace))
    assert (order(tree), tree.fixed) == ("radpfbgchq", 6)


def test_rearrangement_of_t1_from_rank_1():
    tree = first_tree()
    restructure(tree, E2)
    tree.fix(1)
    assert tree.rearrange() == 5
    assert order(tree) == "radpbchqfg"


def test_a_round_does_not_fix_a_node_that_moved_and_moved_back():
    tree = Tree(5, capacity=4)
    restructure(tree, "ra rc rd ab")
    before = order(tree)
    tree.capacity = 2
    store = ListStore(5, codes("ad cd ab bc"))
    search = Search(store, Published(), tree.capacity, Settings())
    search.forest = tree
    index_round(search, store.scan())
    assert order(tree) == before == "rabcd"
    assert parent(tree, "d") == "a"  # so c -> d is a forward cross edge
    assert tree.fixed <= order(tree).index("c")


@pytest.mark.parametrize("options", [[], ["--memory", "8GB"], ["--batch-edges", 10**6]])
def test_the_system_keeps_to_the_paper(options, command, tmp_path, monkeypatch):
    """DuckDB scans and sorts, a batch has at most n edges, and a node takes 32 bytes."""
    nodes, queries, offered, held = 20_000, [], [], []
    stream, add, iterate = order_by.stream, Tree.add, driver.iterate

    def weighed(tree, index):
        iterate(tree, index)
        arrays = {id(a): a for a in (*tree.ranks, *tree.batch, *tree.walk, *index.lists)}
        held.append(sum(array.nbytes for array in arrays.values()))

    monkeypatch.setattr(order_by, "stream", lambda *a: queries.append(a[1]) or stream(*a))
    monkeypatch.setattr(Tree, "add", lambda *a: offered.append(len(a[1])) or add(*a))
    monkeypatch.setattr(driver, "iterate", weighed)
    monkeypatch.delattr("epdfs_duckdb.edges.streams.Endpoints._in_arrow")
    ends = np.sort(np.random.default_rng(0).integers(nodes, size=(8 * nodes, 2)))
    edges, forest = write_edges(tmp_path / "e.parquet", ends.tolist()), tmp_path / "f.parquet"
    ran = command("run", edges, "-o", forest, "--algorithm", "ep-paper", "--json", *options)
    summary = json.loads(ran.out)
    assert_arrays_depth_first(pq.read_table(edges), pq.read_table(forest))
    assert queries and all("ORDER BY" in sql for sql in queries)
    assert max(offered) == summary["largest_batch"] == summary["batch_edges"] == nodes
    assert max(held) < 33 * nodes
