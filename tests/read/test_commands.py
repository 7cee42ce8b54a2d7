"""What needs more than the reader: the flags, wrong statistics, and the report of `info`."""

import json
import struct

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from epdfs_duckdb import Graph, InputError


def test_the_flags_reach_the_reader(command, tmp_path):
    (file := tmp_path / "e.csv").write_text("k,a,b,w\nx,1,2,5\nx,2,1,0\n")
    ends = ["--source", "k", "--source", "a", "--target", "k", "--target", "b"]
    done = command("scc", file, *ends, "--where", "w > 1", "--none", "-", "--quiet")
    assert (done.out.split()[1:], done.err) == (["x:1,x:1,1", "x:2,x:2,1"], "")


def test_a_quiet_run_notes_an_undirected_file_unless_told(command, tmp_path):
    (file := tmp_path / "e.txt").write_text("# Undirected graph\n1 2\n")
    assert "--undirected" in command("scc", file, "--quiet").err
    assert command("scc", file, "--quiet", "--undirected").err == ""


@pytest.mark.parametrize("far", [77_000, 2**32 + 1001, 2**50])
@pytest.mark.parametrize("claimed", [1001, 1002])
def test_wrong_statistics_merge_no_ids(tmp_path, far, claimed):
    edges = pa.table({"source": [1001, claimed, far], "target": [claimed, far, far]})
    pq.write_table(edges, file := tmp_path / "e.parquet")
    data = file.read_bytes()
    footer = len(data) - 8 - struct.unpack("<I", data[-8:-4])[0]
    lie = data[footer:].replace(struct.pack("<q", far), struct.pack("<q", claimed))
    file.write_bytes(data[:footer] + lie)
    assert pq.read_metadata(file).row_group(0).column(0).statistics.max == claimed
    for options in ({}, {"where": "true"}):
        nodes = Graph(file, quiet=True, **options).wcc().select("node").fetchall()
        assert nodes == [(node,) for node in sorted({1001, claimed, far})]


def test_info_reports_ids_that_look_alike(command, tmp_path):
    file = tmp_path / "e.csv"
    for ids, count, example in (
        ("Ann,ann\nann,bo", 2, "'Ann' and 'ann'"),
        ("\u00e9,e\u0301\n\u00c9,e", 3, r"'e\u0301' and '\xe9'"),
        ("ann,bo", None, None),
    ):
        file.write_text(f"source,target\n{ids}\n", encoding="utf-8")
        report = json.loads(command("info", file, "--json", "--quick").out)
        assert (report.get("look_alike_ids"), report.get("look_alike_example")) == (count, example)


def test_a_resumed_reading_keeps_its_shape(tmp_path):
    (file := tmp_path / "e.adjlist").write_text("node neighbours\n1 2\n3\n")
    for resumed in (None, "after reading"):
        graph = Graph(file, work_dir=tmp_path / "work", quiet=True)
        assert graph._prepared.workspace.checkpoints.resumed == resumed
    assert graph.wcc().select("node").fetchall() == [(1,), (2,), (3,)]


def test_the_graph_shows_whether_a_list_of_ids_has_a_header(command, tmp_path):
    (edges := tmp_path / "e.csv").write_text("source,target\nstart,mill\nmill,end\nend,harbour\n")
    listed = tmp_path / "list.csv"

    def run(text, name, *flags):
        listed.write_text(text)
        done = command(name, edges, *flags, listed, "--quiet")
        return done.out.count("\n") - 1 if done.code == 0 else done.err

    assert "('site') a header?" in run("site\nmill\nquarry\n", "wcc", "--nodes")
    assert run("node\nsite\nmill\nquarry\n", "wcc", "--nodes") == 6
    assert run("mill\nsite\nquarry\n", "wcc", "--nodes") == 6
    assert "('start,end') a header?" in run("start,end\nmill,harbour\n", "reaches", "--pairs")
    assert run("source,target\nstart,end\nmill,harbour\n", "reaches", "--pairs") == 2


def test_a_word_for_no_parent_is_in_doubt_in_a_typed_table(read):
    staff = pa.table({"name": ["ann", "bo", "cy"], "manager": ["nan", "nan", "bo"]})
    with pytest.raises(InputError, match="is 'nan' a node"):
        read(staff, layout="parents")
    assert read(staff, layout="parents", none="nan").edges == [("bo", "cy")]


@pytest.mark.parametrize(
    "cell", ["999999999999999.99", "1700000000.1234568", "1700000000.1234569", "-90071992547409.93"]
)
def test_a_long_decimal_keeps_its_digits(read, cell):
    rows = read(f"source,target,w\n1,2,0.5\n2,3,{cell}\n".encode(), other_columns=True).rows
    found = rows.fetchall()[1][2]
    assert (str(found), isinstance(found, float)) == (cell, repr(float(cell)) == cell)


def test_a_document_that_memory_cannot_hold_is_refused(command, tmp_path):
    (file := tmp_path / "e.json").write_text('{"a": ["b"], "b": []}' + " " * 3_000_000)
    refused = command("wcc", file, "--memory", "450MB")
    assert (refused.code, "whole" in refused.err) == (3, True)
    assert command("wcc", file, "--memory", refused.err.split()[-3]).code == 0


@pytest.mark.parametrize(
    "text",
    [
        "| from | to |\n|:---|---:|\n| ann | bo |\n| cy | di |\n",
        "buyer,seller\n-----,------\nann,bo\ncy,di\n",
        " src | dst\n-----+-----\n ann | bo\n cy  | di\n",
        "day,buyer,seller\n30/01/25,ann,bo\n30/01/25,cy,di\n",
        "day,buyer,seller\n30 Jan 2025,ann,bo\n30 Jan 2025,cy,di\n",
    ],
)
def test_rules_and_written_dates_are_no_ids(read, text):
    assert read(text.encode()).edges == [("ann", "bo"), ("cy", "di")]


def test_a_flat_object_is_a_row_only_if_it_looks_like_one(read):
    assert read(b'{"payer": "a", "payee": "b"}').edges == [("a", "b")]
    for data in (b'{"a": "b", "b": "c", "c": "a"}', b'{\n "name": "b",\n "version": "c"\n}'):
        with pytest.raises(InputError, match="Where are its edges"):
            read(data)
        assert read(data, source=1, target=2).edges == [("b", "c")]


def test_times_that_would_lose_their_nanoseconds_are_refused(command, tmp_path):
    times = pa.array([1001, 1002], pa.timestamp("ns"))
    edges = pa.table({"source": [1, 2], "target": [2, 1], "at": times})
    pq.write_table(edges, file := tmp_path / "e.parquet", use_deprecated_int96_timestamps=True)
    refused = command("cycles", file, "--time", "at")
    assert (refused.code, "nanoseconds" in refused.err) == (2, True)
