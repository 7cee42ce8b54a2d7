"""Answers as files, and files as forests and lists of ids."""

import csv
import io
import json
from contextlib import closing
from datetime import timedelta

import duckdb
import pyarrow as pa
import pytest

from epdfs_duckdb import Forest
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.queries import literal
from epdfs_duckdb.read import open_columns, open_forest_table
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import files

EXACT = "--no-spreadsheet-safe"
AWKWARD = [
    "# a",
    "",
    " b ",
    "%",
    'q"',
    '"',
    "a,b",
    "l\r\nm",
    "\t",
    "NULL",
    "007",
    "7",
    "=1",
    "é",
    "\\",
]
IDS = {
    "VARCHAR": AWKWARD,
    "BIGINT": [-(2**63), 2**63 - 1, 2**53 + 1],
    "UBIGINT": [2**64 - 1, 0],
    "INTEGER": [-(2**31), 2**31 - 1, 100, 1 - 2**31],
    "DECIMAL(38,0)": [10**37 + 1, -1],
    "DECIMAL(20,2)": ["123456789012345678.01", "0.50"],
    "UUID": ["00000000-0000-0000-0000-00000000000a", "ffffffff-0000-0000-0000-000000000000"],
    "DATE": ["2020-01-02", "1970-01-01"],
    "TIMESTAMP": ["2020-01-02 03:04:05.000006", "1970-01-01"],
    "BLOB": [r"\xFF\x00", "a,b", "", " "],
}


@pytest.fixture
def workspace(tmp_path):
    with closing(Workspace(tmp_path / ".work")) as workspace:
        yield workspace


def rows_of(path):
    return duckdb.sql(f"FROM read_parquet({literal(path)})").fetchall()


@pytest.mark.parametrize("id_type", IDS)
def test_every_format_reads_back_as_the_same_forest(command, workspace, tmp_path, id_type):
    ids = [f"{literal(value)}::{id_type}" for value in IDS[id_type]]
    ring = ", ".join(f"({u}, {v})" for u, v in zip(ids, ids[1:] + ids[:1], strict=True))
    edges = tmp_path / "edges.parquet"
    duckdb.sql(f"FROM (VALUES {ring}) t(source, target)").write_parquet(str(edges))
    for name in ("forest.parquet", "forest.csv", "forest.jsonl"):
        assert command("run", edges, "-o", tmp_path / name, EXACT).code == 0
        again = open_forest_table(tmp_path / name, id_type, workspace)
        assert rows_of(again) == rows_of(tmp_path / "forest.parquet"), name
        assert command("verify", edges, tmp_path / name).code == 0
        reused = command("classify", edges, "--forest", tmp_path / name, EXACT)
        assert reused.out.count(",tree\n") == len(ids) - 1, reused.err
    if id_type in ("VARCHAR", "BIGINT", "UBIGINT"):
        for name in ("forest.csv", "forest.jsonl"):
            assert Forest.open(tmp_path / name).relation.fetchall() == rows_of(again)


@pytest.mark.parametrize("name", ["forest.csv", "forest.jsonl"])
def test_the_forest_of_no_edges_reads_back(command, tmp_path, name):
    edges, forest = tmp_path / "edges.csv", tmp_path / name
    edges.write_text("source,target\n")
    assert command("run", edges, "-o", forest).code == 0
    assert command("verify", edges, forest).code == 0
    assert len(Forest.open(forest)) == 0


def answer_of(**columns):
    table = pa.table(columns)
    return Answer(table.schema, iter(table.to_batches()))


def test_other_tools_read_the_ids_exactly(workspace, tmp_path):
    for name in ("out.csv", "out.jsonl"):
        files.write_file(answer_of(**{'a, "b"': AWKWARD}), tmp_path / name, workspace, False)
    text = io.StringIO((tmp_path / "out.csv").read_bytes().decode(), newline="")
    assert [cell for (cell,) in csv.reader(text)] == ['a, "b"', *AWKWARD]
    lines = (tmp_path / "out.jsonl").read_bytes().splitlines()
    assert [json.loads(line)['a, "b"'] for line in lines] == AWKWARD


def test_no_value_is_dropped_or_rounded_to_fit_a_format(command, here):
    command("sql", "SELECT unnest(['0.5', 'inf', 'nan', NULL]::DOUBLE[]) AS x", "-o", "a.jsonl")
    lines = (here / "a.jsonl").read_text().splitlines()
    assert [json.loads(line)["x"] for line in lines] == [0.5, "inf", "nan", None]
    code, _, err = command("sql", "SELECT INTERVAL 1500 MICROSECOND", "-o", "a.parquet")
    assert code == 2 and "would round" in err
    command("sql", "SELECT INTERVAL 2 DAY, [INTERVAL 1 MICROSECOND]", "-o", "a.parquet")
    assert rows_of("a.parquet") == [(timedelta(2), ["00:00:00.000001"])]


def test_spreadsheet_safe(workspace, tmp_path):
    answer = answer_of(**{"=n": ["=1+1", "@a", " -2", "'x", "a=b", None], "k": [-1] * 6})
    files.write_file(answer, tmp_path / "out.csv", workspace, spreadsheet_safe=True)
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=n", "'=1+1", "'@a", "' -2", "''x", "a=b", ""]
    assert rows[1][1] == "-1"


def test_standard_output_comes_in_pieces_with_one_header(workspace, monkeypatch, capfd):
    monkeypatch.setattr(files, "_PIECE_BYTES", 10)
    seen = []

    def batches():
        for number in range(5):
            seen.append(capfd.readouterr().out)
            yield pa.record_batch({"n": [number]})

    files.write_standard_output(Answer(pa.schema({"n": pa.int64()}), batches()), workspace)
    assert [*seen, capfd.readouterr().out] == ["", "", "n\n0\n1\n", "", "2\n3\n", "4\n"]


def test_a_failure_midway_keeps_its_type_and_leaves_no_file(workspace, tmp_path):
    def batches():
        yield pa.record_batch({"a": [1]})
        raise LimitError("no room")

    with pytest.raises(LimitError):
        files.write_file(
            Answer(pa.schema({"a": pa.int64()}), batches()), tmp_path / "a.csv", workspace
        )
    assert not list(tmp_path.glob("*a.csv*"))


@pytest.mark.parametrize(
    ("data", "count", "id_type", "rows"),
    [
        (b"7,8\n", 2, "VARCHAR", [("7", "8")]),
        (b"x,y\n7,8\n", 2, "VARCHAR", [("x", "y"), ("7", "8")]),
        (b"x,y\n7,8\n", 2, "INTEGER", [(7, 8)]),
        (b"to\tfrom\n7\t8\n", 2, "UTINYINT", [(8, 7)]),
        (b"node\nNew York\nSan Jose\n", 1, "VARCHAR", [("New York",), ("San Jose",)]),
        (b"Acme, Inc.\nZed\n", 1, "VARCHAR", [("Acme, Inc.",), ("Zed",)]),
        (b"# people\n1 Ann\n2 Bob\n", 1, "BIGINT", [(1,), (2,)]),
        (b"id,label\na,Ann\n", 1, "VARCHAR", [("a",)]),
        (b"", 1, "VARCHAR", []),
        ([7.0], 1, "VARCHAR", [("7",)]),
        (["7"], 1, "INTEGER", [(7,)]),
    ],
)
def test_lists_of_ids_take_the_graphs_type(workspace, tmp_path, data, count, id_type, rows):
    if isinstance(data, bytes):
        (tmp_path / "ids").write_bytes(data)
        data = tmp_path / "ids"
    assert rows_of(open_columns(data, count, id_type, workspace)) == rows


@pytest.mark.parametrize("value", ["007", "1.4", 1.5, "x", 2**40, None])
def test_an_id_is_never_rounded_to_fit(workspace, value):
    with pytest.raises(InputError, match="the list"):
        open_columns([value], 1, "INTEGER", workspace)
