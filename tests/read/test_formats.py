"""Graph formats, and the rules that each format has of its own."""

import gzip
import json
import os
import random
import shutil
import subprocess
from decimal import Decimal

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from needs import need

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.graph_formats import webgraph

NUMBERS = [(1, 2), (2, 3)]
DOT = r"""/* made by
a tool */ digraph "my graph" {
# 1 "preprocessed"
  rankdir = LR; NODE [shape = box, label = <<b>a -> z</b>>] [x = "]"]
  a:p:n -> "b" -> "say \"c\"" [label = "x -> y"; w = -1.5]  // a -> z
  subgraph cluster_0 { label = "s"; alone; d -> { e; f e } }
  { g -> h } -> subgraph { i } -> j, k
  "lo" + "ng" -> "li\
ne" -> "node" -> é -> -1.5
}
"""
DOT_EDGES = ["a b", 'b say "c"', "d e", "d f", "g h", "g i", "h i", "i j", "i k"]
DOT_EDGES += ["long line", "line node", "node é", "é -1.5"]


def nodes_of(opened):
    return set(opened.nodes).union(*opened.edges)


def in_small_blocks(monkeypatch, size):
    blocks = Content.blocks
    monkeypatch.setattr(Content, "blocks", lambda self, most=size: blocks(self, most))


@pytest.mark.parametrize("size", [1 << 20, 1, 7])
def test_dot(read, monkeypatch, size):
    monkeypatch.setattr("epdfs_duckdb.read.tables.decoding.Text.sample", DOT.encode())
    in_small_blocks(monkeypatch, size)
    opened = read(DOT.encode())
    assert opened.edges == [tuple(edge.split(" ", 1)) for edge in DOT_EDGES]
    assert nodes_of(opened).difference(*opened.edges) == {"alone"}


def test_dot_undirected_strict_and_merged(read):
    opened = read(b"strict graph { 1 -- 2 -- 1; 2 -- 3 }")
    assert (opened.edges, opened.table.symmetric) == (NUMBERS, True)
    assert read(b"digraph{1->2;1->2}").edges == [(1, 2), (1, 2)]
    assert read(b"digraph {}").edges == []
    bazel = b'digraph mygraph {\n  "//a:a" -> "//b:b\\n//c:c"\n  "//b:b\\n//c:c"\n}\n'
    with pytest.raises(InputError, match=r"--split .*\n.*--layout edges"):
        read(bazel)
    assert read(bazel, layout="edges").edges == [("//a:a", "//b:b\\n//c:c")]
    assert read(bazel, split="\\n").edges == [("//a:a", "//b:b"), ("//a:a", "//c:c")]


def test_dot_agrees_with_graphviz(read):
    need(shutil.which("gvpr"), "Graphviz is not installed")
    rng = random.Random(0)

    def operand(depth):
        if depth < 3 and rng.random() < 0.3:
            return rng.choice(["{%s}", "subgraph {%s}"]) % statements(depth + 1)
        return rng.choice(["n%d", '"n%d"', "n%d:p"]) % rng.randrange(40)

    def statements(depth):
        chains = (" -> ".join(operand(depth) for _ in range(rng.randint(1, 3))) for _ in range(2))
        return rng.choice(["; ", "\n", " [a=b] "]).join(chains)

    for _ in range(5):
        data = f"digraph {{ {statements(0)} {statements(0)} }}".encode()
        program = 'N { print($.name) } E { print($.tail.name, " ", $.head.name) }'
        printed = subprocess.check_output(["gvpr", program], input=data).decode()
        rows = [tuple(line.split()) for line in printed.splitlines()]
        opened = read(data)
        assert sorted(opened.edges) == sorted(row for row in rows if len(row) == 2)
        assert nodes_of(opened) == {row[0] for row in rows}


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.parametrize("edges", ["links", "edges"])
def test_node_link(read, kind, edges):
    graph = kind([(1, 2, {"w": '"]},\\'}), (2, 3)], nodes="[{")
    graph.add_node(9)
    data = json.dumps(nx.node_link_data(graph, edges=edges), indent=1 if kind is nx.Graph else None)
    opened = read(gzip.compress(data.encode()))
    assert (opened.edges, nodes_of(opened)) == (NUMBERS, {1, 2, 3, 9})
    assert opened.table.symmetric == (kind is nx.Graph)


def test_dot_below_a_log_is_refused(read):
    with pytest.raises(InputError, match="DOT graph starts at line 2"):
        read(b"Loading: 0 packages\ndigraph g {\na -> b }\n")


@pytest.mark.parametrize(
    ("name", "data", "edges", "alone"),
    [
        ("g.graph", b"% c\n4 1\n2\n1\n\n\n", [(1, 2), (2, 1)], {3, 4}),
        ("g.metis", b"3 1 011 2\n5 5\n6 6 3 9\n7 7 2 9\n", [(2, 3), (3, 2)], {1}),
        ("g", b'{"nodes": [], "edges": [], "source": 1, "target": 2}\n', NUMBERS[:1], set()),
        ("g", b'{"p": 1, "q": 2, "nodes": [], "links": []}', NUMBERS[:1], set()),
        ("g", b'{"directed": true, "multigraph": false, "nodes": [], "links": []}', [], set()),
        ("g", b'{"name": "g", "version": 1, "nodes": [{"id": 7}], "links": []}', [], {7}),
        ("g.sif", b"1 2\n2 3\n", NUMBERS, set()),
        ("g.sif", b"a b\tpp\tc\td\ne\n", [("a b", "c"), ("a b", "d")], {"e"}),
        ("g.SIF.gz", gzip.compress(b"1 pp 2\n2  pd 3\n", mtime=0), NUMBERS, set()),
        ("g", b"% sym dynamic\n1 2 1 1\n2 3 1 4\n3 2 -1 3\n4 1 1 1\n1 4 -1 2\n", NUMBERS, {4}),
        ("g", b"% asym signed\n% 2 3 3\n1 2 -1\n2 3 1\n", NUMBERS, set()),
        ("g", b":START_ID(P){id-type:int},:END_ID(P):long\n1,2\n2,3\n", NUMBERS, set()),
        ("g", b":START_ID,:START_ID,:END_ID,:END_ID\na,1,b,1\n", [("a:1", "b:1")], set()),
        ("g", b'// made by hand\n\n{"a": 1, "b": 2}\n{"a": 2, "b": 3}\n', NUMBERS, set()),
        ("g", b'12:00:01  Running, please wait\n{"a": 1, "b": 2}\n', NUMBERS[:1], set()),
        ("g", b"(0, 0) (0, 1) {'w': 1, 'x': 2}\n", [("(0, 0)", "(0, 1)")], set()),
        ("g", b"((0, 0), 'a'),((0, 1), 'b')\n", [("((0, 0), 'a')", "((0, 1), 'b')")], set()),
        ("g", b'from,to\n"a\\",b","c\\""\n"C:\\","d"\n', [('a",b', 'c"'), ("C:\\", "d")], set()),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_text_formats(read, name, data, edges, alone):
    opened = read(data, name, other_columns=False)
    assert (opened.edges, nodes_of(opened).difference(*edges)) == (edges, alone)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("g", b"digraph { a -> b; c ->", "truncated"),
        ("g", b"digraph {\n a -> b.c\n}", "line 2: this is not valid DOT"),
        ("g", b"digraph {\n a-1 -> b\n}", "line 2: this is not valid DOT"),
        ("g", b'digraph { a -> "b }', "not valid DOT"),
        ("g", b"digraph { a -- b }", "edges with ->"),
        ("g", b"digraph { a } digraph { b }", "one graph"),
        ("g", b"digraph { subgraph s { a } b -> subgraph s { c } }", "opened before"),
        ("g", b"digraph " + b"{" * 2000, "nested"),
        ("g", b'{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 1}, ', "truncated"),
        ("g.graph", b"1 2\n2 3\n", "no METIS graph, pass --layout edges"),
        ("g.mgraph", b"5 1\n2 3\n", "no METIS graph, pass --layout edges"),
        ("g.graph", b"3 2\n2\n1 3\n", "declares 2 edges"),
        ("g.metis", b"2 1\n2\n3\n", "line 3: a neighbour is outside"),
        ("g.sif", b"a b\nc pp d\n", "line 1: an interaction has no target"),
        ("g", b"p edge 4 3\ne 1 2\ne 2 3\n", "declares 3 entries"),
        ("g", b"% asym unweighted\n% 3 2 2\n1 2\n", "declares 3 entries"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults(read, name, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data, name)


@pytest.mark.parametrize(
    "lines",
    [b"1 -> 2;\n2 -> 3;\n", b' 1;\r\n "1"->"2" [w=1];\r\n 2->3;\r\n', b"1 -- 2;\n2 -- 3;\n"],
)
def test_bare_dot_statements_are_not_to_be_skipped(read, lines):
    with pytest.raises(InputError, match="DOT statements") as refusal:
        read(lines)
    assert "--skip-incomplete" not in str(refusal.value)
    above, below = str(refusal.value).encode().split(b"`")[1::2]
    assert read(above + lines + below).edges == NUMBERS


def test_a_cell_is_unescaped_alike_in_every_part_of_a_table(read, tmp_path):
    (tmp_path / "1.csv").write_text("from,to\n" + r'"a\"b\\c","d\\,e"')
    (tmp_path / "2.csv").write_text("from,to\n" + r'"d\\,e",f\\g')
    assert read(f"{tmp_path}/*.csv").edges == [(r'a"b\c', r"d\\,e"), (r"d\\,e", r"f\\g")]


def test_a_semicolon_after_only_some_arrows_is_a_question(read):
    with pytest.raises(InputError, match="DOT statements"):
        read(b"a -> b\nb -> c\nc -> d;\n")
    assert len(read(b"a -> b\nb -> c\n").edges) == 2


def write_webgraph(folder, lists):
    """Compress as the paper says: refer to the list before, then intervals, then residuals."""

    def unary(value):
        return "0" * value + "1"

    def gamma(value):
        return unary((value + 1).bit_length() - 1) + f"{value + 1:b}"[1:]

    def zeta(value, k=3):
        h = ((value + 1).bit_length() - 1) // k
        low, rest = 1 << h * k, value + 1 - (1 << h * k)
        short = rest < low
        return unary(h) + f"{rest if short else rest + low:0{h * k + k - short}b}"

    def signed(value):
        return 2 * value if value >= 0 else -2 * value - 1

    bits = ""
    for node, targets in enumerate(lists):
        bits += gamma(len(targets))
        if not targets:
            continue
        copies = node and lists[node - 1] and set(lists[node - 1]) <= set(targets)
        bits += unary(1) + gamma(0) if copies else unary(0)
        rest = [target for target in targets if not copies or target not in lists[node - 1]]
        if len(rest) >= 2 and rest[1] == rest[0] + 1:
            bits += gamma(1) + gamma(signed(rest[0] - node)) + gamma(0)
            rest = rest[2:]
        elif rest:
            bits += gamma(0)
        for at, target in enumerate(rest):
            bits += zeta(target - rest[at - 1] - 1 if at else signed(target - node))
    bits += "0" * (-len(bits) % 8)
    (folder / "web.graph").write_bytes(int(bits, 2).to_bytes(len(bits) // 8))
    (folder / "web.properties").write_text(
        f"#BVGraph properties\nnodes={len(lists)}\narcs={sum(map(len, lists))}\nwindowsize=2\n"
        "minintervallength=2\nzetak=3\ncompressionflags=\nversion=0\n"
    )


def test_webgraph_streams_through_small_buffers(read, tmp_path, monkeypatch):
    rng, lists = random.Random(0), [[]]
    for _ in range(59):
        lists.append(
            sorted({*rng.choice([lists[-1], []]), *rng.sample(range(60), rng.randint(0, 9))})
        )
    write_webgraph(tmp_path, lists)
    monkeypatch.setattr(webgraph, "_BATCH_EDGES", 4)
    in_small_blocks(monkeypatch, 3)
    for name in ("web.graph", "web.properties", "web"):
        opened = read(tmp_path / name)
        assert opened.edges == [(node, target) for node in range(60) for target in lists[node]]
        assert opened.nodes == list(range(60))
    data = (tmp_path / "web.graph").read_bytes()
    for damaged in (data[:-4], bytes(40) + data, data[:50] + data[60:]):
        with pytest.raises(InputError, match="truncated or damaged"):
            read(damaged, "web.graph")


def test_neo4j_and_gremlin_files(read, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.csv").write_text("x,2,1\nx,3,2\n")
    (tmp_path / "parts/header.csv").write_text(":TYPE,:END_ID,:START_ID\n")
    for header in ("name,n:ID(P)", "~label,~id"):
        (tmp_path / "nodes.csv").write_text(f"{header}\nx,9\n")
        opened = read(tmp_path / "parts", nodes=tmp_path / "nodes.csv")
        assert (opened.edges, opened.nodes) == (NUMBERS, [9])


@pytest.mark.parametrize("kind", ["parquet", "csv", "json"])
@pytest.mark.parametrize("key", ["src", "kind"])
def test_partitions_are_columns(read, tmp_path, kind, key):
    frame = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "kind": ["a/b", "007"], "w": [5, 6]})
    for value, part in frame.groupby(key):
        folder = tmp_path / "run=1/edges" / f"{key}={str(value).replace('/', '%2F')}"
        folder.mkdir(parents=True)
        how = {"orient": "records", "lines": True} if kind == "json" else {"index": False}
        getattr(part.drop(columns=key), f"to_{kind}")(folder / "part-0", **how)
    opened = read(tmp_path / "run=1/edges")
    assert sorted(opened.rows.select("src, dst, kind").fetchall()) == [(1, 2, "a/b"), (2, 3, "007")]
    assert (sorted(opened.edges), len(opened.rows.columns)) == (NUMBERS, 4)
    assert read(tmp_path / "run=1/edges", where="kind = '007'").edges == [(2, 3)]


def test_a_pandas_index_is_columns(read, tmp_path):
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "n": [7, 8], "total": [5, 6]})
    assert read(frame.set_index(["u", "v"])).edges == NUMBERS
    assert read(frame.groupby(["u", "v"]).size()).edges == NUMBERS
    numbered = pd.DataFrame({"to": [2, 3], "w": [7, 8]}, pd.RangeIndex(1, 3, name="from"))
    numbered.to_parquet(tmp_path / "numbered")
    assert read(numbered).edges == read(tmp_path / "numbered").edges == NUMBERS


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
def test_no_way_into_a_table_reads_its_deleted_rows(read, parquet, tmp_path, log):
    files = [parquet("SELECT 1 a, 2 b", f"lake/t/data/{name}.parquet") for name in "xy"]
    (tmp_path / "lake/t" / log).parent.mkdir()
    (tmp_path / "lake/t" / log).write_text("{}")
    for edges in (tmp_path / "lake", files[0].parent, f"{tmp_path}/lake/**/*.parquet", files):
        with pytest.raises(InputError, match=r"(Delta|Hudi|Iceberg).*deleted rows"):
            read(edges)


def test_a_spark_stream_holds_what_its_log_lists(read, parquet, tmp_path):
    files = [parquet(f"SELECT {at} a, {at + 1} b", f"out/{at}.parquet") for at in range(1, 4)]
    (tmp_path / "out/_spark_metadata").mkdir()
    for batch, at in (("0", 3), ("9.compact", 1), ("10", 2)):
        entry = json.dumps({"path": f"file:///moved/{at}.parquet", "action": "add"})
        (tmp_path / "out/_spark_metadata" / batch).write_text(f"v1\n{entry}")
    assert read(tmp_path / "out").edges == read(f"{tmp_path}/out/*.parquet").edges == NUMBERS
    files[0].unlink()
    with pytest.raises(InputError, match="missing"):
        read(tmp_path / "out")


def test_page_checksums_are_checked(read, tmp_path):
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    table = pa.table({"a": [1, 2], "b": [2, 0x4142]})
    pq.write_table(table, tmp_path / "sound", write_page_checksum=True, **plain)
    assert read(tmp_path / "sound").edges == [(1, 2), (2, 0x4142)]
    with pytest.raises(InputError, match="damaged"):
        read((tmp_path / "sound").read_bytes().replace(b"BA\0\0", b"CA\0\0"))


def test_no_digit_of_an_id_is_lost(read, tmp_path):
    def write(name, values, kind, **options):
        column = pa.array(values, kind)
        pq.write_table(pa.table({"a": column, "b": column}), tmp_path / name, **options)
        return tmp_path / name

    fine = write("fine", [Decimal("1.501")], pa.decimal128(5, 3))
    assert len(read([fine, write("coarse", [Decimal("1.5")], pa.decimal128(4, 1))]).edges) == 2
    with pytest.raises(InputError, match="lose digits"):
        read([write("wide", [2], pa.decimal128(38, 0)), fine])
    old = {"use_deprecated_int96_timestamps": True}
    assert len(set(read(write("micros", [1000, 2000], pa.timestamp("ns"), **old)).edges)) == 2
    with pytest.raises(InputError, match="nanoseconds"):
        read(write("nanos", [1001, 1002], pa.timestamp("ns"), **old))


def test_zeros_that_fill_blocks_are_no_edges(read):
    matrix = scipy.sparse.coo_array(([1, 1], ([1, 2], [2, 3])), shape=(4, 4)).tobsr((2, 2))
    assert read(matrix).edges == NUMBERS


def test_a_file_name_that_is_not_utf8(read, parquet):
    assert read(b"1,2\n2,3\n", os.fsdecode(b"caf\xe9.csv")).edges == NUMBERS
    opened = read(parquet("SELECT 1 a, 2 b").read_bytes(), os.fsdecode(b"caf\xe9.parquet"))
    assert (opened.edges, opened.table.name[-15:]) == ([(1, 2)], r"caf\xe9.parquet")


def test_edges_may_have_the_name_of_an_iceberg_file(read):
    assert read(b'[{"source": "a", "target": "b"}]', "links.metadata.json").edges == [("a", "b")]
