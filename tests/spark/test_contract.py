"""What every edge store must do. Each test runs on DuckDB and on Spark, against plain oracles."""

import datetime
import decimal
import itertools
import uuid
from contextlib import closing, contextmanager

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import assert_forest_rows, write_edges
from spark import tasks

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.edges.fingerprint import fingerprint, hash_edges
from epdfs_duckdb.edges.store import Sweep

pytestmark = pytest.mark.xdist_group("spark")

# Byte order differs from the order of UTF-16, of any collation, and of the numbers.
NAMES = ["", " ", "007", "7", "Z", "é", "\uffff", "😀", "a\0b", *(f"n{at}" for at in range(291))]
LONELY = ["alone", "zz"]
IDS = sorted([*NAMES, *LONELY], key=str.encode)


def make_edges():
    """Many components of many sizes, with self-loops and duplicates."""
    rng = np.random.default_rng(7)
    source = np.tile(np.arange(len(NAMES)), 3)
    target = np.clip(source + rng.integers(-3, 12, len(source)), 0, len(NAMES) - 1)
    rows = rng.permutation(np.column_stack([source, target]))
    return [(NAMES[u], NAMES[v]) for u, v in [*rows, *rows[:50]]]


EDGES = make_edges()
CODES = np.array([(IDS.index(u), IDS.index(v)) for u, v in EDGES], np.int32)
ORACLE = nx.DiGraph(EDGES)
ORACLE.add_nodes_from(LONELY)


@pytest.fixture(scope="module")
def graph(engine, tmp_path_factory):
    """Files whose columns differ in order, and whose borders are not those of Spark's tasks."""
    folder = tmp_path_factory.mktemp("edges")
    for name, rows in enumerate([EDGES[:100], [], EDGES[100:]]):
        columns = {
            "source": pa.array([row[0] for row in rows], pa.string()),
            "target": pa.array([row[1] for row in rows], pa.string()),
            "file_row_number": pa.array([5] * len(rows), pa.int64()),
        }
        table = pa.table(columns).select([2, 1, 0] if name else [0, 1, 2])
        pq.write_table(table, folder / f"{name}.parquet", row_group_size=64)
    with Graph(folder, nodes=[*LONELY, "n5"], spark=engine, quiet=True) as graph:
        yield graph


@pytest.fixture
def store(graph):
    return graph._prepared.store


@contextmanager
def open_store(edges, engine, **options):
    with closing(Graph(edges, spark=engine, quiet=True, **options)) as graph:
        yield graph._prepared.store


def scanned(store):
    return [pair for edges in store.scan() for pair in zip(*map(list, edges), strict=True)]


def named(store):
    ids = store.ids.take(np.arange(store.nodes)).to_pylist()
    return ids, [(ids[source], ids[target]) for source, target in scanned(store)]


def joined(chunks):
    return [key for chunk in chunks for key in chunk.tolist()]


def test_codes_follow_the_ids_and_rows_keep_their_order(store):
    assert (store.nodes, store.edges) == (len(IDS), len(EDGES))
    assert named(store) == named(store) == (IDS, EDGES)
    assert not any(column.flags.writeable for edges in store.scan() for column in edges)


def test_the_fingerprint_is_that_of_the_edges(store):
    for each in (store, store.undirected()):
        source, target = np.array(scanned(each), np.int32).T.copy()
        hashes = int(hash_edges(source, target))
        assert each.fingerprint() == fingerprint(store.ids, len(source), hashes)


def test_undirected_follows_each_edge_but_a_loop_by_its_reverse(store):
    both = store.undirected()
    expected = [edge for u, v in CODES.tolist() for edge in dict.fromkeys([(u, v), (v, u)])]
    assert (both.edges, scanned(both)) == (len(expected), expected)
    assert joined(both.select(Sweep(tasks.pairs))) == [u << 32 | v for u, v in expected]
    assert both.undirected() is both
    assert store.edges == len(EDGES)


@pytest.mark.parametrize("method", ["select", "sort"])
def test_a_sweep_gives_its_keys_and_raises_its_maxima(store, method):
    weight = np.random.default_rng(1).integers(len(IDS), size=(len(IDS), 2)) @ [1 << 32, 1]
    heaviest, seen = np.full(len(IDS), 200 << 32), np.zeros(len(IDS), np.uint8)
    expected = heaviest.tolist()
    for source, target in CODES:
        expected[source] = max(expected[source], weight[target])
    kept = [weight[target] for target in CODES[:, 1] if weight[target] >= 2**39]

    stream = getattr(store, method)(Sweep(tasks.heavy_targets, (weight, 2**39), (heaviest, seen)))
    if method == "sort":
        assert heaviest.tolist() == expected  # before any key is read
        chunks = list(stream)
        assert all(len(chunk) and not chunk.flags.writeable for chunk in chunks)
        assert joined(chunks) == sorted(kept)
    else:
        assert joined(stream) == kept
    assert heaviest.tolist() == expected
    assert set(np.flatnonzero(seen)) == set(CODES[:, 1])


def test_a_sweep_may_keep_nothing(store):
    assert list(store.sort(Sweep(tasks.nothing))) == []


def test_the_forest_is_depth_first_and_a_wrong_one_is_caught(graph, little_memory):
    forest = graph.dfs()
    assert forest.summary["index_bytes"] > 0
    assert_forest_rows(IDS, EDGES, forest.relation.fetchall())
    assert graph.verify(forest).fetchall() == []
    # Every node a root: each edge to a later node is a forward cross edge.
    flat = [(node, None, at, at, 0, 1, node) for at, node in enumerate(IDS)]
    columns = dict(zip(forest.relation.columns, map(list, zip(*flat, strict=True)), strict=True))
    found = graph.verify(pa.table(columns), limit=len(EDGES)).fetchall()
    assert found == [("forward cross edge", u, v) for u, v in EDGES if u.encode() < v.encode()]


def test_components_and_levels(graph):
    condensed = nx.condensation(ORACLE)
    expected = {
        node: (min(members, key=str.encode), len(members), level)
        for level, components in enumerate(nx.topological_generations(condensed))
        for members in (condensed.nodes[component]["members"] for component in components)
        for node in members
    }
    assert 20 < len(condensed) < len(IDS) - 20
    assert {row[0]: row[1:] for row in graph.scc().fetchall()} == {
        node: row[:2] for node, row in expected.items()
    }
    levels = graph.toposort(allow_cycles=True).select("node, level").fetchall()
    assert dict(levels) == {node: row[2] for node, row in expected.items()}


def test_classify(graph):
    rows = {row[0]: row for row in graph.dfs().relation.fetchall()}
    expected, reached = [], set()
    for source, target in EDGES:
        (_, _, pre, post, *_), (_, parent, its_pre, its_post, *_) = rows[source], rows[target]
        kind = "back" if its_post >= post else "forward" if its_pre > pre else "cross"
        if parent == source and target not in reached:
            kind = "tree"
            reached.add(target)
        expected.append((source, target, kind))
    assert graph.classify().fetchall() == expected


TYPED = {
    "unsigned": (pa.uint64(), [0, 5, 2**63, 2**64 - 1]),
    "decimal": (pa.decimal128(5, 1), [decimal.Decimal(text) for text in ("-9", "-1", "2", "10")]),
    # The shared start, which the sort leaves out, may be an id, or end inside a character.
    "prefixed": (pa.string(), [f"https://é.org/{end}" for end in ("", "\0", "10", "9")]),
    "split": (pa.string(), [f"https://é.org/{end}" for end in ("è", "è😀", "é", "éa")]),
    "bytes": (pa.binary(), [b"\xff" * 20 + end for end in (b"\0", b"a", b"\x80", b"\xff")]),
    "boolean": (pa.bool_(), [False, True]),
    "uuid": (pa.uuid(), [uuid.UUID(int=number << 125) for number in (0, 3, 4, 7)]),
    "instant": (
        pa.timestamp("us", "UTC"),
        [datetime.datetime(2000, month, 2, tzinfo=datetime.UTC) for month in (1, 4, 7, 10)],
    ),
    "timestamp": (
        pa.timestamp("us"),
        [datetime.datetime(year, 1, 2) for year in (9, 99, 999, 2000)],
    ),
}


@pytest.mark.parametrize("case", TYPED)
def test_ids_keep_their_type_and_its_order(engine, case, tmp_path):
    kind, ids = TYPED[case]
    edges = [(ids[u % len(ids)], ids[v % len(ids)]) for u, v in [(3, 0), (2, 1), (1, 3), (3, 0)]]
    stored = [(u.bytes, v.bytes) for u, v in edges] if case == "uuid" else edges
    with open_store(write_edges(tmp_path / "edges.parquet", stored, kind), engine) as store:
        assert named(store) == (ids, edges)


def test_a_listed_instant_is_one_node_whatever_the_driver_s_time_zone(engine, tmp_path):
    kind = pa.timestamp("us", "UTC")
    forever = 2**63 - 1  # DuckDB's `infinity`
    ids = [-forever, -(2**53) - 1, 0, 1, 2**50, forever]
    edges = write_edges(tmp_path / "edges.parquet", [*itertools.pairwise(ids[1:])], kind)
    pq.write_table(pa.table({"node": pa.array(ids, kind)}), nodes := tmp_path / "nodes.parquet")
    with Graph(edges, nodes=nodes, spark=engine, quiet=True) as graph:
        graph._prepared.workspace.connection.execute("SET GLOBAL TimeZone = 'Asia/Kathmandu'")
        store = graph._prepared.store
        assert store.ids.take(np.arange(store.nodes)).cast(pa.int64()).to_pylist() == ids
        assert scanned(store) == [(1, 2), (2, 3), (3, 4), (4, 5)]


def test_a_matrix_file_declares_nodes_and_symmetry(engine, tmp_path):
    path = tmp_path / "edges.mtx"
    path.write_text("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 3\n")
    with open_store(path, engine, reverse=True) as store:
        assert named(store) == ([1, 2, 3, 4], [(1, 2), (2, 1), (3, 3)])


def test_no_edges(engine, tmp_path):
    with open_store(write_edges(tmp_path / "edges.parquet", [], pa.string()), engine) as store:
        assert (store.nodes, store.edges, store.ids.arrow_type) == (0, 0, pa.string())
        assert scanned(store) == list(store.sort(Sweep(tasks.pairs))) == []


def test_an_incomplete_row_is_refused_or_skipped(engine, tmp_path):
    path = write_edges(tmp_path / "edges.parquet", [(1, -5), (-5, 9), (None, 3), (4, None)])
    with pytest.raises(InputError, match="row 3: column 'source' is NULL"):
        Graph(path, spark=engine, quiet=True).scc()
    with open_store(path, engine, skip_incomplete=True) as store:
        assert named(store) == ([-5, 1, 9], [(1, -5), (-5, 9)])
