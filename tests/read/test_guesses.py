"""What is read where no option says how, and the note that tells of it."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import incomplete_error

SCORES = {"score": [0.5, 1.5], "p": [0.1, 0.2], "id_l": [1, 2], "id_r": [2, 3]}


@pytest.mark.parametrize(
    "data",
    [
        b"1 2\n2 3\n3 1\n",
        b"1 2 1\n2 3 1\n3 1 2\n",
        b"0 1\n1 0\n",
        b"a b 0.5\nb c 1\nc a 2\n",
        b"src,dst,kind,manager_id\n1,2,a,7\n2,3,b,\n",
        b"child,parent\nb,a\nc,b\n",
        b"node1,node2,weight\n1,2,3\n2,3,4\n",
        b"follower_id,followee_id\n1,2\n2,3\n",
        b"paper_id,cited_paper_id\n1,2\n2,3\n",
        b"Person.id|Person.id|since\n1|2|5\n2|3|5\n",
        b"# Directed graph (each unordered pair of nodes is saved once)\n1\t2\n",
        b"New York,Boston\nBoston,New York\n",
    ],
)
def test_an_ordinary_edge_list_gets_no_note(read, data):
    assert read(data).notes == ""


@pytest.mark.parametrize(
    ("data", "edge", "named"),
    [
        (b"tx,from_acct,to_acct\n9,1,2\n8,2,3\n", (9, 1), "--source from_acct --target to_acct"),
        (b"id,title,parent_id\n1,a,0\n2,b,1\n", ("1", "a"), "--layout parents --source parent_id"),
        (b"id,ParentID\n1,0\n2,1\n", (1, 0), "--layout parents"),
        (b"1 2 3 4\n2 3\n3 1 4\n", (1, 2), "--layout lists"),
        (b"a b c\nb c a\nc a b\n", ("a", "b"), "--layout lists"),
        (b"0 1 0\n0 0 1\n1 0 0\n", (0, 1), "--layout matrix"),
        (b"node,a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0\n", ("node", "a"), "--layout matrix"),
        (b"job,needs\n1,2;3\n2,3\n3,4\n", ("1", "2;3"), '--split ";"'),
        (b"from,to\n1,2;3\n2,3\n3,4\n", ("1", "2;3"), '--split ";"'),
        (b'from,to\n1,[2]\n2,"[3, 4]"\n', ("1", "[2]"), "--split ,"),
        (b"a: b\nb: a\n", ("a:", "b"), "--layout lists"),
        (b"a,b,c\n0,1,0\n0,0,1\n1,0,0\n", (0, 1), "--layout matrix"),
        (b"a\tis\tb\nb\tis\tc\nb\thas\td\n", ("a", "is"), "--source 1 --target 3"),
        (b"from,to\na,\\N\n", ("a", "\\N"), r'--none "\N"'),
        (b"1,2\n" * 300_000 + b"2,NULL\n", ("1", "2"), "--none NULL"),
        (b"% an undirected network\n1 2\n", (1, 2), "--undirected"),
        (b"PersonId|TagId\n1|1\n", (1, 1), "numbered apart"),
        (b"from,to\n1,2\n2.0,3\n", ("1", "2"), "two nodes"),
        (b"score,a,b\n0.5,1,2\n1.5,2,3\n", (1, 2), "'a' -> 'b'"),
        (b"2024-01-05,a,b\n2024-01-06,b,c\n", ("a", "b"), "'column2' -> 'column3'"),
        (b"version,needs,kind\n1.1,1.2,a\n1.2,1.3,b\n", ("1.1", "1.2"), "guess"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_doubt_is_noted(read, data, edge, named):
    opened = read(data)
    assert opened.edges[0] == edge
    assert named in opened.notes


def test_a_matrix_cell_is_suggested_in_quotes(read):
    assert 'pass --none "*".' in read(b",a,b\na,*,1\nb,1,*\n", layout="matrix").notes


def test_options_end_the_doubt(read):
    assert read(b"1 2 3 4\n2 3 1 4\n3 1 4 2\n4 1 2 3\n", layout="edges").notes == ""
    assert read(b"tx,x_id,y_id\n9,1,2\n", source=1, target=2, header=True).notes == ""
    assert read(b"from,to\nNA,EU\n", none="").notes == ""
    assert read(b"# Undirected graph\n1 2\n", undirected=True).notes == ""


@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow", "relation", "parquet", "json"])
def test_fractions_are_passed_over_in_every_kind_of_table(read, tmp_path, kind):
    pd.DataFrame(SCORES).to_parquet(tmp_path / "parquet")
    pd.DataFrame(SCORES).to_json(tmp_path / "json", orient="records", lines=True)
    makers = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
    makers["relation"] = lambda columns: duckdb.from_arrow(pa.table(columns))
    table = makers[kind](SCORES) if kind in makers else tmp_path / kind
    opened = read(table, other_columns=False)
    assert opened.edges == [(1, 2), (2, 3)]
    assert "'id_l' -> 'id_r'" in opened.notes


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"c3 c2 c1\nc2 c1\nc1\n", "--layout lists"),
        (b"c3 c2\nc2 c1\nc1\n", "--layout lists"),
        (b"cat,above\n1,\n2,1\n3,1\n", "--layout parents --source above --target cat"),
        (b'{"id": 1, "parent_id": null}\n{"id": 2, "parent_id": 1}', "--layout parents"),
        (b'task,needs\na,\nb,a\nc,"a,b"\n', "--split ,"),
        (b",a,b\na,0,1\nb,1,0\n", "--layout matrix"),
    ],
)
def test_a_refusal_names_the_likelier_reading_and_not_skipping(read, data, named):
    with pytest.raises(InputError, match=named) as refusal:
        read(data)
    assert "--skip-incomplete" not in str(refusal.value)
    assert named in read(data, skip_incomplete=True).notes


def test_a_null_in_a_parent_column_of_parquet(read, parquet, workspace):
    table = read(parquet("FROM (VALUES (1, NULL), (2, 1)) t(id, parent_id)")).table
    assert "--layout parents" in str(incomplete_error(table, workspace))


def test_whole_floats_beside_integers(read):
    assert read(b"a,b\n1,2.0\n2,-3.00\n").edges == [(1, 2), (2, -3)]
    assert read(b"a,b\n1.0,2.0\n").edges == [("1.0", "2.0")]
    assert read(b"a,b\n1,9007199254740992.0\n").id_type == "VARCHAR"


def test_arrays_by_their_shape(read):
    assert read(np.array([[0, 1, 2, 3], [1, 2, 3, 0]])).edges == [(0, 1), (1, 2), (2, 3), (3, 0)]
    doubtful = read(np.array([[0, 1, 2], [1, 2, 0]]))
    assert doubtful.edges == [(0, 1), (1, 2)]
    assert "Transpose" in doubtful.notes
    assert "--layout matrix" in read(np.eye(3, dtype=int)).notes
    assert read(np.eye(3, dtype=int), layout="edges").notes == ""
