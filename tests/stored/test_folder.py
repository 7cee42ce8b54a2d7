"""The folder: what may replace it, who may write to it, and what damage to it does."""

import json
import os
import random
import shutil
import threading
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.runtime.files.records import checksum
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.stored import folder as folders

FIXTURE = Path(__file__).parent / "fixtures" / "format-1.epdfs"


@pytest.fixture
def folder(tmp_path):
    """The fixture: a ring of n00 to n19 with amounts 0 to 19, then n03 -> m and m -> n10."""
    return Path(shutil.copytree(FIXTURE, tmp_path / "moved.epdfs"))


def listing(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*"))


def test_format_1_opens_where_nothing_can_be_written(folder, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(folders, "share", refuse)  # a mode would not stop root
    monkeypatch.setattr(
        Path,
        "write_bytes",
        lambda path, data, write=Path.write_bytes: (refuse if folder in path.parents else write)(
            path, data
        ),
    )
    graph, ring = Graph(folder, quiet=True), [f"n{node:02}" for node in range(20)]
    steps = [(0, "n02", "n03", 2), (1, "n03", "m", 50), (2, "m", "n10", 60)]
    assert graph.path("n02", "n10").fetchall() == steps
    members = [(node, "m", 21) for node in ["m", *ring]]
    assert graph.scc().fetchall() == graph.wcc().fetchall() == members
    assert not graph.verify(graph.dfs()).fetchall()
    turned = Graph(folder, reverse=True, quiet=True)
    assert turned.reach("n10", max_hops=1).fetchall() == [("n10", 0), ("m", 1), ("n09", 1)]
    assert turned.scc().fetchall() == members
    assert listing(folder) == listing(FIXTURE)


def test_format_1_takes_appends(folder):
    graph = Graph(folder, quiet=True)
    graph.append(pa.table({"payer": ["m"], "payee": ["a"], "amount": [1]}))
    assert graph.path("n03", "a").fetchall() == [(0, "n03", "m", 50), (1, "m", "a", 1)]


def test_format_2_opens(tmp_path):
    """The first fixture, after a removal of the rows n04 -> n05 and n07 -> n08."""
    copy = shutil.copytree(FIXTURE.with_name("format-2.epdfs"), tmp_path / "g.epdfs")
    graph = Graph(copy, quiet=True)
    assert graph.reach("n05").fetchall() == [("n05", 0), ("n06", 1), ("n07", 2)]
    assert graph.path("n08", "n10").fetchall() == [(0, "n08", "n09", 8), (1, "n09", "n10", 9)]
    assert graph.scc().aggregate("count(DISTINCT component)").fetchall() == [(7,)]
    assert graph.wcc().aggregate("count(DISTINCT component)").fetchall() == [(2,)]


def test_a_later_format_is_neither_read_nor_written(folder, command):
    path = folder / folders.MANIFEST
    body = json.dumps({"format_version": 3}).encode()
    path.write_bytes(checksum(body).encode() + b"\n" + body)
    for words in (["scc", folder], ["append", folder, "x"], ["build", FIXTURE, "-o", folder]):
        outcome = command(*words)
        assert outcome.code == 2 and "stored graph format 3" in outcome.err
    assert listing(folder) == listing(FIXTURE)


def test_build_replaces_nothing_else(tmp_path):
    (tmp_path / "file.epdfs").write_text("mine")
    (tmp_path / "folder.epdfs").mkdir()
    (tmp_path / "folder.epdfs" / "notes").write_text("mine")
    before, graph = listing(tmp_path), Graph(FIXTURE, quiet=True)
    for name in ("file.epdfs", "folder.epdfs", "graph.parquet", "missing/graph.epdfs"):
        with pytest.raises(InputError, match=name):
            graph.save(tmp_path / name)
    assert listing(tmp_path) == before
    with pytest.raises(InputError, match="inside the stored graph"):
        graph.save(shutil.copytree(FIXTURE, tmp_path / "outer.epdfs") / "edges" / "inner.epdfs")


def test_bad_input_and_a_second_writer_change_nothing(folder, tmp_path, command):
    (bad := tmp_path / "bad.csv").write_text("payer,payee\na,b\nc,\n")
    for words in (["append", folder, bad], ["build", bad, "-o", folder, "--replace"]):
        assert command(*words).code == 2
    assert command("build", bad, "-o", tmp_path / "new.epdfs").code == 2
    assert listing(folder) == listing(FIXTURE) and not (tmp_path / "new.epdfs").exists()
    with folders.next_generation(folder, Progress()):
        for words in (["append", folder, bad], ["build", FIXTURE, "-o", folder]):
            outcome = command(*words)
            assert outcome.code == 2 and "Another build, append or remove" in outcome.err
        assert command("scc", folder).code == 0


def test_a_question_keeps_its_graph_while_another_is_built(folder):
    (folder / "data" / "notes.txt").write_text("mine")
    reader, new = Graph(folder, quiet=True), Graph([("x", "y")], quiet=True)
    writer = threading.Thread(target=new.save, args=(folder,), kwargs={"replace": True})
    with reader._prepared.running():
        writer.start()
        while reader._prepared.stored.is_current():
            assert writer.is_alive()
            writer.join(0.02)
        pairs = reader._prepared.workspace.fetch(reader._prepared.table.endpoints())
        assert len(pairs) == 22 == len(reader._prepared.components.number) + 1
    writer.join()
    assert reader.reach("x").fetchall() == [("x", 0), ("y", 1)]
    assert duckdb.sql(f"FROM '{folder}/edges/*.parquet'").fetchall() == [("x", "y")]
    reader.save(folder)  # in its own place
    assert len(list((folder / "derived").iterdir())) == 1
    assert (folder / "data" / "notes.txt").exists()


def test_damage_gives_an_error_or_the_right_answer(tmp_path):
    """The files span many blocks, so that a question checks only some of each."""
    rng, folder = np.random.default_rng(1), tmp_path / "g.epdfs"
    ends = np.char.add("account ", rng.integers(0, 9000, (2, 30_000)).astype(str))
    rows = pa.table({"source": ends[0], "target": ends[1], "amount": np.arange(30_000)})
    Graph(rows[:29_000], quiet=True).save(folder)
    graph = Graph(folder, quiet=True)
    graph.append(rows[29_000:])
    one, other = str(ends[0, -1]), str(ends[1, 7])
    questions = {
        "reach": lambda: graph.reach(one, max_hops=4),
        "path": lambda: graph.path(one, other),
        "scc": lambda: graph.scc().limit(3000),
        "condense": lambda: graph.condense(),
    }
    expected = {name: ask().fetchall() for name, ask in questions.items()}
    assert all(expected.values())
    choose, noticed = random.Random(1), set()
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and path.stat().st_size]
    for number, path in enumerate(files):
        sound = path.read_bytes()
        broken = bytearray(sound)
        for place in range(choose.randrange(min(len(sound), 500)), len(sound), 500):
            broken[place] ^= 1 << choose.randrange(8)
        path.write_bytes(sound[: len(sound) // 2] if number % 3 == 0 else broken)
        os.utime(path, ns=(number, number))
        for name, ask in questions.items():
            try:
                assert ask().fetchall() == expected[name], (path, name)
            except InputError as error:
                assert "is damaged" in str(error)
                noticed.add(path)
                break
        path.write_bytes(sound)
    derived = {path for path in files if "derived" in path.parts}  # those are computed again
    assert not noticed & derived and len(noticed) > 0.8 * (len(files) - len(derived))
    assert graph.path(one, other).fetchall() == expected["path"]


def test_a_stored_graph_among_the_inputs_is_left_out(folder, tmp_path):
    duckdb.sql("SELECT 'a' AS payer, 'b' AS payee").write_parquet(str(tmp_path / "day.parquet"))
    for edges, count in ((tmp_path, 1), (tmp_path / "**/*.parquet", 1), (folder / "edges/*t", 22)):
        assert Graph(edges, quiet=True)._prepared.store.edges == count


def test_the_explorer_takes_a_stored_graph(folder, tmp_path, command):
    forest, page = tmp_path / "forest.parquet", tmp_path / "page.html"
    assert command("run", folder, "--reverse", "-o", forest).code == 0
    for words in ([folder], [forest, "--edges", folder]):
        assert command("explore", *words, "-o", page).code == 0
        assert "n19" in page.read_text()


@pytest.mark.parametrize(("old", "new"), [(2**53 + 1, 0.5), (0.5, 2**53 + 1), (5, [1])])
def test_an_append_changes_no_value_of_another_column(tmp_path, old, new):
    graph = Graph(pa.table({"source": ["a"], "target": ["b"], "ref": [old]}), quiet=True)
    graph.save(tmp_path / "g.epdfs")
    with pytest.raises(InputError, match=r"column 'ref' would be .* cannot hold"):
        graph.append(pa.table({"source": ["b"], "target": ["c"], "ref": [new]}))
    assert Graph(tmp_path / "g.epdfs").path("a", "b").fetchall() == [(0, "a", "b", old)]


def test_answers_are_written_beside_a_stored_graph(folder, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    refused = command("scc", folder, "-o", next(folder.glob("edges/*.parquet")))
    assert refused.code == 2 and "inside the stored graph" in refused.err
    assert command("run", folder).code == 0
    assert [path.name for path in tmp_path.glob("*.parquet")] == ["moved.dfs.parquet"]
