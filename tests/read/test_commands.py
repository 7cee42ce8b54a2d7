"""What needs more than the reader: the flags, wrong statistics, and the report of `info`."""

import json
import struct

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from epdfs_duckdb import Graph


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
