"""A reading is certain and silent, or it is refused with options that give each reading."""

import random
import re
import shlex

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import incomplete_error

pytestmark = pytest.mark.fast

SCORES = {"score": [0.5, 1.5], "p": [0.1, 0.2], "id_l": [1, 2], "id_r": [2, 3]}
STAFF = {"id": [1, 2, 3], "name": ["Ada", "Bo", "Cy"], "answers_to": [3, 1, 2]}
PAYMENTS = {"payer": ["ann", "bob"], "payee": ["bob", "cy"], "amount": [90, 85]}


def many(row, top=""):
    """Rows of a large graph, in which no id recurs by chance."""
    ids = iter(random.Random(0).sample(range(10**8, 10**9), 2400))
    return (top + "".join(row.format(at, next(ids), next(ids)) for at in range(1200))).encode()


def letters(data):
    return data.translate(bytes.maketrans(b"0123456789", b"abcdefghij"))


@pytest.mark.parametrize(
    ("data", "edge"),
    [
        (b"1 2 1\n2 3 1\n3 1 2\n", (1, 2)),
        (b"1 70 1\n1 80 2\n2 90 1\n", (1, 70)),
        (b"0 1\n1 0\n", (0, 1)),
        (b"a b 0.5\nc d 1\n", ("a", "b")),
        (b"a,b\nc,d\n", ("a", "b")),
        (b"ore;gem;1,5\ngem;tin;2,5\n", ("ore", "gem")),
        (b"src,dst,kind,manager_id\n1,2,a,7\n2,3,b,\n", (1, 2)),
        (b"child,parent\n1,0\n2,1\n", (0, 1)),
        (b"node1,node2,weight\n1,2,3\n2,3,4\n", (1, 2)),
        (b"id_r,id_l,weight\n1,2,3\n2,3,4\n", (1, 2)),
        (b"user,film,rating\n1,70,1\n1,80,2\n2,90,1\n", (1, 70)),
        (b"payer,payee,start_no,end_no\nann,bob,1,2\nbob,cy,2,3\nann,cy,3,1\n", ("ann", "bob")),
        (b"employee,manager,salary\nann,bob,5\nbob,cy,6\n", ("ann", "bob")),
        (b"Person.id|Person.id|since\n1|2|5\n2|3|5\n", (1, 2)),
        (b"# Directed graph (each unordered pair of nodes is saved once)\n1\t2\n", (1, 2)),
        (b"New York,Boston\nBoston,New York\n", ("New York", "Boston")),
        (b"score,a,b\n0.5,1,2\n1.5,2,3\n", (1, 2)),
        (b"2024-01-05,a,b\n2024-01-06,b,c\n", ("a", "b")),
        (b"version,needs,kind\n1.1,1.2,a\n1.2,1.3,b\n", ("1.1", "1.2")),
        (b"Von;Nach;Tag\nore;gem;30.01.2025\n", ("ore", "gem")),
        (b"Links, week 3\n\nVon,Nach,Preis\nore,gem,3\n", ("ore", "gem")),
        (b"ore,ingot\n" + letters(many("{1},{2}\n")) + b"gear,ore\n", ("ore", "ingot")),
        (b"source,target\nsource,sink\nsource,target\n", ("source", "sink")),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_ordinary_table_is_read_in_silence(read, data, edge):
    opened = read(data)
    assert (opened.edges[0], opened.notes) == (edge, "")


def offered(error):
    """The options of each way out that a message names."""
    for way in re.findall(r"(?:: |pass )(--.*?)(?:\. |\.$|$)", str(error), re.MULTILINE):
        options, words = {}, shlex.split(way)
        for flag, value in zip(words, [*words[1:], "--"], strict=True):
            if flag.startswith("--"):
                name = flag[2:].removeprefix("no-").replace("-", "_")
                options[name] = not flag.startswith("--no-") if value.startswith("--") else value
        yield options


@pytest.mark.parametrize(
    ("data", "edges"),
    [
        (b"tx,from_acct,to_acct\n9,1,2\n8,2,3\n", [(1, 2), (9, 1)]),
        (b"line,buyer,shop\n1,2,3\n2,3,9\n3,9,7\n4,7,2\n", [(2, 3), (1, 2)]),
        (many("{0},1{1},1{2}\n"), [(1513653999, 1913847339), (0, 1513653999)]),
        (b"id,title,parent_id\n1,a,2\n2,b,1\n", [(2, 1), ("1", "a")]),
        (b"id,team,manager_id\n1,1,2\n2,1,1\n", [(2, 1), (1, 1)]),
        (b"a\tis\tb\nb\tis\tc\nb\thas\td\n", [("a", "b"), ("a", "is")]),
        (b"id,ParentID\n1,0\n2,1\n", [(1, 2), (1, 0)]),
        (b"1 2 3 4\n2 3\n3 1 4\n", [(1, 2), (1, 2)]),
        (b"a b c\nb c a\nc a b\n", [("a", "b"), ("a", "b")]),
        (b"a: b\nc: b\n", [("a", "b"), ("a:", "b")]),
        (b"0 1 0\n0 0 1\n1 0 0\n", [(0, 1), (0, 1)]),
        (b"a,b,c\n0,1,0\n0,0,1\n1,0,0\n", [("a", "b"), (0, 1)]),
        (b"from,to\n1,2;3\n2,3\n3,4\n", [(1, 2), ("1", "2;3")]),
        (b'from,to\n1,[2]\n2,"[3, 4]"\n', [(1, 2), ("1", "[2]")]),
        (b"from,to\na,\\N\na,b\n", [("a", "b"), ("a", "\\N")]),
        (b"from,to\nNA,1\n2,NA\n1,2\n", [(1, 2), ("NA", "1")]),
        (b"% an undirected network\n1 2\n", [(1, 2), (1, 2)]),
        (b"% bip unweighted\n1 1\n", [(1, 1)]),
        (b"from,to\n1,2\n2.0,3\n", [("1", "2")]),
        (b"Vorgang;Nachfolger\nA;B\nB;C\n", [("A", "B"), ("Vorgang", "Nachfolger")]),
        (b"x,y\n1,5,6\n", [(5, 6), (1, 5)]),
        (b"a,b;c\na,b;d\n", [("a,b", "c"), ("a", "b;c")]),
        (b"#1 2\n2 3\n", [("#1", "2")]),
        (b"from,to\n# 1 hit,b\nb,c\n", [("# 1 hit", "b")]),
        (b'{"source": [1, 2], "target": [3, 4]}\n{"source": [5], "target": [6]}', [(1, 3)]),
        (np.array([[0, 1, 2], [1, 2, 0]]), [(0, 1)]),
        (np.eye(3, dtype=int), [(0, 0), (1, 0)]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_each_way_out_of_a_doubt_gives_its_reading(read, data, edges):
    with pytest.raises(InputError) as refusal:
        read(data)
    assert [read(data, **options).edges[0] for options in offered(refusal.value)] == edges


@pytest.mark.parametrize(
    ("data", "layout", "edges"),
    [
        (b"id,parent\n1,0\n2,1\n3,0\n", "parents", [(1, 2), (0, 1)]),
        (b"id,parent\n1,top\n2,1\n", "parents", [(1, 2), ("top", "1")]),
        (b"id,age,up\n1,30,2\n2,40,2\n", "parents", [(2, 1), (30, 1)]),
        (b"1\t2,3\n2\t3\n3\n", "lists", [(1, 2), ("1", "2,3")]),
        (b",a,b\na,*,1\nb,1,*\n", "matrix", [("a", "b"), ("a", "a")]),
    ],
)
def test_a_doubt_within_a_layout(read, data, layout, edges):
    with pytest.raises(InputError) as refusal:
        read(data, layout=layout)
    assert [read(data, layout=layout, **way).edges[0] for way in offered(refusal.value)] == edges


def test_a_late_word_for_no_value_is_found(read):
    with pytest.raises(InputError, match="--none NULL"):
        read(b"a,b\n" * 300_000 + b"b,NULL\n")


@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow", "relation", "parquet", "json"])
def test_every_kind_of_table_has_the_same_rule(read, tmp_path, kind):
    def opened(columns):
        pd.DataFrame(columns).to_parquet(tmp_path / "parquet")
        pd.DataFrame(columns).to_json(tmp_path / "json", orient="records", lines=True)
        makers = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
        makers["relation"] = lambda columns: duckdb.from_arrow(pa.table(columns))
        return read(
            makers[kind](columns) if kind in makers else tmp_path / kind, other_columns=False
        )

    assert opened(SCORES).edges == [(1, 2), (2, 3)]
    assert opened(PAYMENTS).edges == [("ann", "bob"), ("bob", "cy")]
    with pytest.raises(InputError, match="--source id --target answers_to"):
        opened(STAFF)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"c3 c2 c1\nc2 c1\nc1\n", "--layout lists"),
        (b"c3 c2\nc2 c1\nc1\n", "--layout lists"),
        (b"cat,above\n1,\n2,1\n3,1\n", "--layout parents --source above --target cat"),
        (b'{"id": 1, "parent_id": null}\n{"id": 2, "parent_id": 1}', "--layout parents"),
        (b'task,needs\na,\nb,a\nc,"a,b"\n', "--split ,"),
        (b",a,b\na,0,1\nb,1,0\n", "--layout matrix"),
        (b"node,a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0\n", "--layout matrix"),
        (b"app: a.o b.o\n\tcc -o app a.o b.o\n\nclean:\n\trm app\n", "makefile"),
        (b"version: 2\n\n[Term]\nid: x\nis_a: y\n\n[Term]\nid: y\n", "key: value"),
        (b"from,to,by\n1,,2\n2,,3\n", "check --source and --target"),
        (b"1 One\n2 Two\n#\n1 2\n", "Trivial Graph Format"),
    ],
)
def test_a_refusal_names_the_likelier_reading_and_not_skipping(read, data, named):
    with pytest.raises(InputError, match=named) as refusal:
        read(data)
    assert "--skip-incomplete" not in str(refusal.value)


def test_a_null_in_a_parent_column_of_parquet(read, parquet, workspace):
    table = read(parquet("FROM (VALUES (1, NULL), (2, 1)) t(id, parent_id)")).table
    assert "--layout parents" in str(incomplete_error(table, workspace))


def test_whole_floats_beside_integers(read):
    assert read(b"a,b\n1,2.0\n2,-3.00\n").edges == [(1, 2), (2, -3)]
    assert read(b"a,b\n1,2.0\n", text_ids=True).edges == [("1", "2.0")]
    assert read(b"a,b\n1.0,2.0\n").edges == [("1.0", "2.0")]
    assert read(b"a,b\n1,9007199254740992.0\n").id_type == "VARCHAR"


def test_arrays_by_their_shape(read):
    assert read(np.array([[0, 1, 2, 3], [1, 2, 3, 0]])).edges == [(0, 1), (1, 2), (2, 3), (3, 0)]
    assert read(np.array([[0, 1], [2, 3]])).edges == [(0, 1), (2, 3)]
