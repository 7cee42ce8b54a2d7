import bz2
import csv
import gzip
import io
import lzma
import random
import sys

import pyarrow as pa
import pytest

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.tables.split import split, split_blocks

NUMBERS = [(1, 2), (2, 3)]
WORDS = [("a", "b"), ("b", "c")]
MARKET = b"%%MatrixMarket matrix coordinate "
FILLER = b"1,2\n" * 300_000  # longer than the sample


@pytest.mark.parametrize(
    "data",
    [
        b"1,2\n2,3",
        b"1;2\r\n2;3\r\n",
        b"1|2\r2|3\r",
        b"1\t2\r\n2\t3\n\n\n",
        b"  1 \t 2\n2\t3  \n",
        b"1\t\t2\n2\t\t3\n",
        b"1 , 2\n2 ,3 \n",
        b'"1","2"\n"2", "3"\n',
        b"1,2,\n2,3,\n,,\n",
        b"1;2;0,5\n2;3;1,5\n",
        b"1 2 0,5\n2 3 1,5\n",
        b"1 2\n2 3 0.5\n",
        b"1 2 {'a': 1, 'b': 2}\n2 3 {'a': 1, 'b': 2}\n",
        b"1 -> 2\n2 -> 3\n",
        b"\xef\xbb\xbf1,2\n2,3\n",
        b"sep=|\nx|y\n1|2\n2|3\n",
        b"needs,needed\n1,2\n2,3\n",
        b"#needs needed\n1 2\n2 3\n",
        b",a,b\n0,1,2\n1,2,3\n",
        b",0,1,2\n0,1,2,5\n1,2,3,5\n",
        b"My graph\n1,2\n2,3\n",
        b"Edges from A to B\n1 2\n2 3\n",
        b"Report,,\n,,\nx,y,z\n1,2,0\n2,3,0\n",
        b"Jobs, week 12\n\nx,y\n1,2\n2,3\n",
        b'# a, "b\n% c\n#\n1,2\n# 5,6\n2,3\n#end\n',
        b"# weight\tto\tfrom\n9\t2\t1\n9\t3\t2\n",
        (b"# " + b"-" * 300 + b"\n") * 5000 + b"1 2\n2 3\n",
        b"source,target\n1,2\n\xef\xbb\xbfsource,target\n2,3\n",
        b"~id,~from,~to,~label\n7,1,2,x\n8,2,3,x\n",
        b":END_ID(P),:START_ID(P),:TYPE\n2,1,X\n3,2,X\n",
        b"Person.id|Person.id|since\n1|2|5\n2|3|5\n",
        b'"from" "to"\n"7" 1 2\n"9" 2 3\n',
        b"from,to\n1,2,\n2,3,\n",
        b"to,from\n\n2,1\n3,2\n",
        b'{"to": 2, "from": 1}\n\n{"from": 2.0, "to": 3, "x": [1]}\n',
        b'\xef\xbb\xbf[\n {"a/b": 1, "~": 2},\n {"a/b": 2, "~": 3}\n]',
    ],
    ids=lambda data: repr(data[:40]),
)
@pytest.mark.fast
def test_ways_to_write_integer_edges(read, data):
    assert read(data).edges == NUMBERS


@pytest.mark.parametrize(
    "data",
    [
        b"a,b\nb,c\n",
        b"a b\nb   c\n",
        b"a,b,1\nb,c,2\n",
        b"x,y,cost\na,b,1\nb,c,2\n",
        b"package,dependency\na,b\nb,c\n",
        b"input,output,file\na,b,x\nb,c,y\n",
        b"Supply chain\nTo;From\nb;a\nc;b\n",
        b"# nodes: 3, edges: 2\na,b\nb,c\n",
        b"a b {'x': 1, 'y': 2}\nb c {'x': 1, 'y': 2}\n",
        b'from,to,note\na,b,"two\nlines, ""quoted"""\nb,c,\n',
        b'{"source": "a", "target": "\\u0062"}\n{"source": "b", "target": "c"}',
    ],
)
@pytest.mark.fast
def test_ways_to_write_text_edges(read, data):
    assert read(data).edges == WORDS


@pytest.mark.parametrize(
    ("data", "edges"),
    [
        (b"007,7\n", [("007", "7")]),
        (b"1,+1\n-0,1.0\n", [("1", "+1"), ("-0", "1.0")]),
        (b"NA,null\nnull,NA\n", [("NA", "null"), ("null", "NA")]),
        (b"1,18446744073709551615\n", [(1, 2**64 - 1)]),
        (b"-1,18446744073709551615\n", [("-1", str(2**64 - 1))]),
        (b'{"a": 1, "b": 36893488147419103233}', [("1", "36893488147419103233")]),
        (b'{"a": "1", "b": "2"}', [("1", "2")]),
        (b"X9,1\n1,2\n", [("X9", "1"), ("1", "2")]),
        (b"a,b\nb,c\n1,2\n", [*WORDS, ("1", "2")]),
        (b"node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        (b"go,home\nfrom,to\nto,go\n", [("go", "home"), ("from", "to"), ("to", "go")]),
        (b"(0, 0)\t(0, 1)\n", [("(0, 0)", "(0, 1)")]),
        (b"New York,Los Angeles\n", [("New York", "Los Angeles")]),
        (b"Smith, J\tDoe, K\n", [("Smith, J", "Doe, K")]),
        (b'"New York" Boston\n', [("New York", "Boston")]),
        (b'" a ",5" disk\n', [(" a ", '5" disk')]),
        (b'"a \\"b\\", c",d\n', [('a "b", c', "d")]),
        (b'"Weird Al" Y\t"x\n', [('"Weird Al" Y', '"x')]),
        (b"#a,#b\n#b,%c\n", [("#a", "#b"), ("#b", "%c")]),
        (b"# tags\n#a b\n%20 b\n", [("#a", "b"), ("%20", "b")]),
        (b'from,to\n#,a\n"# 1 hit",b\n', [("#", "a"), ("# 1 hit", "b")]),
        (b"-9223372036854775808,9223372036854775807\n", [(-(2**63), 2**63 - 1)]),
        (b"-9223372036854775809,1\n", [("-9223372036854775809", "1")]),
        (b"9999999999999999999,1\n", [(10**19 - 1, 1)]),
        (b"# a\nb #\n", [("#", "a"), ("b", "#")]),
        (b"#a b 0.5\nb c\nc d\n", [("#a", "b"), ("b", "c"), ("c", "d")]),
        (b"source,target\n", []),
    ],
)
@pytest.mark.fast
def test_ids_are_identities(read, data, edges):
    assert read(data).edges == edges


@pytest.mark.parametrize(
    ("last", "edge"),
    [
        (b"2,007", ("2", "007")),
        (b"1e3,2", ("1e3", "2")),
        ("2,é".encode(), ("2", "é")),
        (b"2, 3", (2, 3)),
        (b"2,9223372036854775808", (2, 2**63)),
    ],
)
def test_the_last_row_counts_as_much_as_the_first(read, last, edge):
    edges = read(FILLER + last + b"\n").edges
    assert (len(edges), edges[-1]) == (300_001 + last.count(b"\n"), edge)


@pytest.mark.fast
def test_a_late_json_string_makes_the_ids_text(read):
    assert read(b'{"a": 1, "b": 2}\n' * 1500 + b'{"a": 2, "b": "3"}').edges[-1] == ("2", "3")


@pytest.mark.fast
def test_other_columns_are_typed_on_every_row(read):
    rows = read(b"a,b,n,x,code\n" + b"1,2,3,4,5\n" * 2000 + b"1,2,,0.5,007\n").rows.fetchall()
    assert (rows[0], rows[-1]) == ((1, 2, 3, 4.0, "5"), (1, 2, None, 0.5, "007"))


@pytest.mark.fast
def test_a_column_is_of_floats_only_if_they_keep_its_digits(read):
    floats = [
        "0",
        "0.1",
        "-1234567.891234",
        "-.5e3",
        "-.5",
        "1.25e-07",
        "0.30000000000000004",
        "1.000000000000000000e+00",
        "1E5",
    ]
    texts = ["01.5", "1.", "-", "1e", "1e400", "1.5x", "1700000000.000000001", "1234567890123456.5"]
    top = ",".join(f"c{at}" for at in range(len(floats + texts)))
    data = f"from,to,{top}\n" + f"1,2,{','.join(['0.5'] * len(floats + texts))}\n" * 20_000
    rows = read(f"{data}1,2,{','.join(floats + texts)}\n".encode()).rows.fetchall()
    assert rows[-1][2:] == (*map(float, floats), *texts)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32-be", "cp1251"])
@pytest.mark.fast
def test_text_is_utf8_unless_a_mark_or_the_caller_says_otherwise(read, encoding):
    data = "from,to\n{},€\n".format("жизнь").encode(encoding)
    is_marked = encoding in ("utf-8-sig", "utf-16")
    assert read(data, encoding=None if is_marked else encoding).edges == [("жизнь", "€")]
    if not is_marked:
        with pytest.raises(InputError, match="--encoding"):
            read(data)


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", True)],
)
@pytest.mark.fast
def test_compressed_files_must_be_whole(read, compress):
    assert read(compress(b"1,2\n") + compress(b"2,3\n")).edges == NUMBERS
    assert read(compress(b'{"a": 1, "b": 2}')).edges == NUMBERS[:1]
    with pytest.raises(InputError, match="truncated"):
        read(compress(FILLER)[:-3])
    with pytest.raises(InputError, match="damaged"):
        read(compress(b"1,2\n") + b"?" + compress(b"2,3\n")[1:])


@pytest.mark.fast
def test_standard_input(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1 2\n2 3\n"))))
    opened = read("-")
    assert (opened.edges, opened.table.name, opened.table.inputs) == (NUMBERS, "standard input", ())


@pytest.mark.fast
def test_nodes_have_the_encoding_of_the_edges(read, tmp_path):
    (tmp_path / "nodes").write_bytes("ж\n".encode("cp1251"))
    assert read(b"\xe4,\xe4\n", encoding="cp1251", nodes=tmp_path / "nodes").nodes == ["ж"]


@pytest.mark.parametrize(
    ("delimiter", "mark"), [("tab", "\t"), (r"\t", "\t"), ("::", "::"), ("§", "§")]
)
@pytest.mark.fast
def test_given_delimiters(read, delimiter, mark):
    assert read(f"a: b{mark}c\n".encode(), delimiter=delimiter).edges == [("a: b", "c")]


@pytest.mark.fast
def test_the_reading_is_reported(read):
    data = gzip.compress(b"# top\nw;to;from\n0;2;1\n\n0;;2\n0\n")
    assert read(data, skip_incomplete=True).reading == {
        "format": "CSV",
        "encoding": "utf-8",
        "compression": "gzip",
        "separator": "semicolon",
        "header": True,
        "lines_skipped": 2,
        "incomplete_rows": 2,
        "source": "from",
        "target": "to",
        "id_type": "BIGINT",
    }


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"1,2\n\n# c\n,3\n", "line 4: the source is empty"),
        (b"1,\n2,3\n", "line 1: the target is empty"),
        (b"from,to\n1,2\n2,3,4\n", "line 3: there are more cells"),
        (FILLER + b"2,\xe9\n", "line 300001 is not valid utf-8"),
        (b"a,\nb,c\n", "line 1: the target is empty"),
        (b"1\t2\t5\n2\t\t7\n", "line 2: the target is empty"),
        (b'a,b,"x\ny"\nb,"",z\n', "line 3: the target is empty"),
        (FILLER + b"3\n", "line 300001: the row is too short"),
        (b"1,2,0.5\n2,3", "line 2: the last row is short"),
        (b'a,b\nb,"c\nc,d\n', "line 2: a quote is not closed"),
        (b'a\t"\n"\tb\n', "line 1: a quoted id runs over several lines"),
        (b"from,to\nAcme, Inc.,b\nb,c\n", "line 2: there are more cells"),
        (b"a,b\n" + b"x" * 70_000 + b",a\n", "line 2: the source is longer"),
        (b"x" * (20 << 20), "line 1 is longer"),
        (b"1,2\n" + b"x" * (20 << 20), "line 2 is longer"),
        ("a,é\nb,".encode() + b"\xff\n", "line 2 is not valid utf-8"),
        (b"node\n1\n2\n", "only one column"),
        (b"", "is empty"),
        (bytes(range(128)), "binary"),
        (b"PK\x03\x04", "archive"),
        (FILLER + b"3,4" + bytes(4096), "line 300001 holds a run of zero bytes"),
        (b"[1, 2]\n[2, 3]\n", "pairs in brackets"),
        (b"[('a', 'b'), ('b', 'c')]", "pairs in brackets"),
        (MARKET + b"pattern general\n3 3 1\n1.5 2\n", "outside the nodes"),
        (b"<!DOCTYPE html>\n<p>Not found", "HTML"),
        (b'{"a": 1, "b": 2}\n\n{"a": 1, "b', "line 3 is not valid JSON"),
        (b'{"a": 1, "b": 2.5}', "2.5 cannot be an id"),
        (b'{"a": 1, "b": 9007199254740993.0}', "cannot be an id"),
        (MARKET + b"pattern general\n3 3 2\n1 2\n", "declares 2 entries"),
        (MARKET + b"pattern general\n3 3 1\n0 2\n", "outside the nodes"),
        (b"%%MatrixMarket matrix array real general\n1 1\n5\n", "dense"),
        (b"p sp 2 2\na 1 2 9\nx 2 1 9\n", "line 3: expected"),
    ],
    ids=lambda value: repr(value[:30]),
)
@pytest.mark.fast
def test_faults_name_their_place_and_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.fast
def test_text_that_claims_to_be_parquet(read):
    with pytest.raises(InputError, match="not a Parquet file"):
        read(b"1,2\n", "edges.parquet")


@pytest.mark.parametrize(
    ("data", "kind", "nodes", "symmetric"),
    [
        (MARKET + b"real general\n%c\n4 4 2\n1 2 .5\n2 3 1\n", "Matrix Market", 4, False),
        (MARKET + b"pattern symmetric\n3 3 2\n1 2\n2 3\n", "Matrix Market", 3, True),
        (b"c roads\np sp 5 2\nc more\na 1 2 7\na 2 3 7\n", "DIMACS", 5, False),
        (b"p sp 3 2\ra 01 2 7\ra 2 003 7\r", "DIMACS", 3, False),
        (b"p edge 3 2\ne 1 2\ne 2 3\n", "DIMACS", 3, True),
        (b"% sym unweighted\n% 2 3 3\n1 2\n2 3\n", "KONECT", 0, True),
        (b"% asym posweighted\n1 2  4\n2 3  4\n", "KONECT", 0, False),
    ],
)
@pytest.mark.fast
def test_formats_that_declare_the_graph(read, data, kind, nodes, symmetric):
    opened = read(data)
    assert (opened.edges, opened.nodes) == (NUMBERS, list(range(1, nodes + 1)))
    assert (opened.reading["format"], opened.table.symmetric) == (kind, symmetric)


@pytest.mark.parametrize("size", [b"1000000000000", b"2147483647", b"9" * 5000], ids=len)
@pytest.mark.parametrize("top", [b"p sp N 1\na ", MARKET + b"real general\nN N 1\n"])
@pytest.mark.fast
def test_a_declared_size_past_the_limit_is_refused_unread(command, tmp_path, top, size):
    (tmp_path / "edges").write_bytes(top.replace(b"N", size) + b"1 2 3\nthis line is not read\n")
    refused = command("run", tmp_path / "edges", "-o", "-")
    assert (refused.code, refused.out) == (3, "")
    assert "declares" in refused.err


@pytest.mark.fast
def test_parts_make_one_table(read, tmp_path):
    parts = [b"", b"to,from\n2,1\n", gzip.compress(b"from,to\n2,3\n"), b"x,007\n"]
    for number, data in enumerate(parts):
        (tmp_path / f"part-{number}").write_bytes(data)
    (tmp_path / "parts.dfs.parquet").write_bytes(b"the forest of an earlier run")
    assert read(tmp_path / "part*").edges == read(tmp_path).edges
    assert read(tmp_path).edges == [("1", "2"), ("2", "3"), ("007", "x")]


def random_table(rng):
    alphabet = rng.choice(["12", "ab", "ab1 ", 'ab#%é,;"\\', "a\n\t ,", "01-"])
    width = rng.randint(2, 4)
    cell = lambda: "".join(rng.choices(alphabet, k=rng.randint(1, 3)))  # noqa: E731
    return [[cell() for _ in range(width)] for _ in range(rng.randint(1, 6))]


@pytest.mark.parametrize("seed", range(60))
def test_what_pythons_csv_writes_comes_back(read, seed):
    rng = random.Random(seed)
    rows, text = random_table(rng), io.StringIO()
    ending = rng.choice(["\n", "\r\n"])
    writer = csv.writer(
        text, delimiter=rng.choice(",;|"), quoting=csv.QUOTE_ALL, lineterminator=ending
    )
    writer.writerows([["source", "target", "x", "y"][: len(rows[0])], *rows])
    edges = read(text.getvalue().encode(), none="", split="").edges
    assert [[str(u), str(v)] for u, v in edges] == [row[:2] for row in rows]


@pytest.mark.fast
def test_rows_do_not_depend_on_where_blocks_end():
    rng = random.Random(0)
    for _ in range(2000):
        data = "".join(rng.choices('ab,,""\\ \t\n\r#:', k=rng.randint(0, 24))).encode()
        separator, size = rng.choice([",", " ", "\t", "::"]), rng.randint(1, 5)
        blocks = (data[at : at + size] for at in range(0, len(data), size))
        pieces = [rows for rows, _ in split_blocks(blocks, separator, "")]
        whole, _ = split(data, separator, 1, final=True)
        assert [row for p in pieces for row in p.cells().to_pylist()] == whole.cells().to_pylist()
        assert pieces[-1].line[-1] == whole.line[-1]


@pytest.mark.parametrize("name", ['"maximum_object_size"', "epdfs not an id:", "epdfs misfit 7:"])
@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows none of these names")
@pytest.mark.fast
def test_a_file_name_does_not_choose_the_error(read, name):
    with pytest.raises(InputError, match="line 2 is not valid JSON"):
        read(b'{"a": 1, "b": 2}\n{"a": 1, "b', name)


@pytest.mark.fast
def test_a_json_object_past_the_limit(read):
    with pytest.raises(InputError, match="longer than the limit"):
        read(b'{"a": 1, "b": 2}\n' * 70_000 + b'{"a": 1, "b": "' + b"x" * (40 << 20) + b'"}\n')
