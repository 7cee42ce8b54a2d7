"""A stored forest opens whole or says what is wrong, and `save` is all or nothing."""

import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from explorer.forests import graph_of
from helpers import write_edges

from epdfs_duckdb import Forest, Graph, InputError

EDGES = [("a", "b"), ("b", "c"), ("a", "d"), ("x", "y")]


@pytest.fixture(scope="module")
def forest():
    return graph_of(EDGES).dfs(start="a")


@pytest.fixture
def path(forest, tmp_path):
    forest.save(tmp_path / "forest.parquet")
    return tmp_path / "forest.parquet"


def test_rows_may_come_in_any_order_and_keep_their_metadata(forest, path):
    rows = pq.read_table(path)
    pq.write_table(rows.take([3, 5, 0, 2, 1, 4]), path)
    opened = Forest.open(path)
    assert opened.relation.fetchall() == forest.relation.fetchall()
    assert [opened.summary[name] for name in ("nodes", "edges", "trees")] == [6, 4, 2]
    opened.save(path)
    assert pq.read_table(path).equals(rows, check_metadata=True)


@pytest.mark.parametrize("nodes", [[], [7, 9]])
def test_a_forest_without_edges_opens(nodes, tmp_path):
    forest = graph_of([], "int64", nodes=pa.table({"node": pa.array(nodes, pa.int64())})).dfs()
    forest.save(tmp_path / "forest.parquet")
    opened = Forest.open(tmp_path / "forest.parquet")
    assert opened.relation.fetchall() == forest.relation.fetchall()


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("node", "a", "repeated node|missing node"),
        ("node", None, "unknown node"),
        ("parent", "nobody", "missing node: nobody"),
        ("parent", "y", "bad parent"),
        ("parent", None, "bad "),
        ("preorder", 0, "bad preorder"),
        ("preorder", 2**40, "bad preorder"),
        ("postorder", -1, "bad postorder"),
        ("depth", None, "bad depth"),
        ("subtree_size", 2**31 - 1, "bad subtree_size"),
        ("root", "x", "bad root"),
    ],
)
def test_one_wrong_value_is_named(path, column, value, cause):
    rows = pq.read_table(path).to_pylist()
    rows[1][column] = value
    pq.write_table(pa.Table.from_pylist(rows), path)
    with pytest.raises(InputError, match=rf"forest\.parquet is not a whole forest: ({cause})"):
        Forest.open(path)


def with_facts(rows, **changed):
    facts = json.loads(rows.schema.metadata[b"epdfs"]) | changed
    return rows.replace_schema_metadata({"epdfs": json.dumps(facts)})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows.slice(0, 4), "written with 6 rows, and has 4"),
        (lambda rows: rows.drop_columns("depth"), "depth"),
        (lambda rows: with_facts(rows, edges="many"), "no number"),
        (lambda rows: with_facts(rows, format_version=99), "Upgrade"),
    ],
)
def test_the_command_refuses_a_changed_table(command, path, change, cause):
    pq.write_table(change(pq.read_table(path)), path)
    outcome = command("explore", path, "-o", path.with_suffix(".html"))
    assert outcome.code == 2 and cause in outcome.err
    assert list(path.parent.iterdir()) == [path]


def test_damaged_bytes_give_an_error_or_leave_a_forest(forest, path):
    whole, rng, refused = path.read_bytes(), random.Random(0), 0
    for trial in range(24):
        at = rng.randrange(len(whole) // (1 + trial % 3))
        path.write_bytes(whole[:at] + (rng.randbytes(8) + whole[at + 8 :] if trial % 8 else b""))
        try:
            opened = Forest.open(path)
        except InputError as error:
            assert "forest.parquet" in str(error)
            refused += 1
        else:  # the bytes were statistics, or a leaf's id
            numbers = "preorder, postorder, depth, subtree_size"
            assert opened.relation.select(numbers).fetchall() == (
                forest.relation.select(numbers).fetchall()
            )
    assert refused >= 10


def test_a_forest_is_not_saved_over_its_edges(tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", EDGES)
    forest = Graph(edges).dfs()
    with pytest.raises(InputError, match="would be overwritten"):
        forest.save(edges)
    assert "<b>Depth-first forest of edges.parquet</b>" in forest._repr_html_()
    write_edges(edges, EDGES[:1])
    with pytest.raises(InputError, match="changed"):
        forest._backend(None).edges(0, 1)


def test_a_save_that_fails_leaves_the_old_file(forest, path, monkeypatch):
    before = path.read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pq.ParquetWriter, "write_batch", interrupt)
    with pytest.raises(KeyboardInterrupt):
        forest.save(path)
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == before
