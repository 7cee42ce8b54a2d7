"""A run that goes on from a checkpoint ends as an unbroken one does."""

import itertools
import json
import os
import random
from pathlib import Path

import pyarrow as pa
import pytest
from helpers import (
    ListStore,
    assert_ranked_forest,
    random_graph,
    read_rows,
    starts,
    write_edges,
)

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.files import checkpoints
from epdfs_duckdb.runtime.files.checkpoints import Checkpoints
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search.dfs import find_forest
from epdfs_duckdb.search.on_demand import spine
from epdfs_duckdb.search.paper import driver as ep_paper


def search_by_steps(nodes, edges, settings, start, work, stop_after):
    """Stop after every checkpoint. Returns the result, and the places that runs resumed from."""
    places = []
    while True:
        workspace = Workspace(work, threads=1)
        stop_after(1)
        try:
            with workspace.checkpoints.held():
                return find_forest(
                    ListStore(nodes, edges, workspace), settings, starts(start)
                ), places
        except KeyboardInterrupt:
            places.append(workspace.checkpoints.resumed)
            assert len(places) == 1 or places[-1], "the checkpoint was not used"
        finally:
            workspace.close()


@pytest.mark.parametrize("algorithm", ["ep", "ep-paper"])
def test_a_search_resumes_from_every_checkpoint(
    algorithm, tmp_path, stop_after, monkeypatch, little_memory
):
    monkeypatch.setattr(spine, "BLOCK", 5)
    places = set()
    for seed in range(40):
        nodes, edges = random_graph(seed, most_nodes=60)
        rng = random.Random(seed)
        settings = Settings(algorithm=algorithm, batch_edges=rng.randint(nodes // 3 + 1, nodes))
        start = rng.choice([None, rng.randrange(nodes)])
        whole = find_forest(ListStore(nodes, edges), settings, starts(start))
        found, seen = search_by_steps(nodes, edges, settings, start, tmp_path, stop_after)

        assert_ranked_forest(nodes, edges, found.forest)
        assert found.forest.order.tolist() == whole.forest.order.tolist()
        assert found.forest.up.tolist() == whole.forest.up.tolist()
        assert [step[:2] for step in found.history] == [step[:2] for step in whole.history]
        assert not list(tmp_path.iterdir())
        places.update(" ".join(place.replace(",", "").split()[:2]) for place in seen[1:])
    assert places == {"in the", "after the", "after indexing", "after iteration"}


def test_a_search_resumes_with_a_reduced_index(tmp_path, stop_after, monkeypatch):
    reductions, reduce = [], ep_paper.round_and_reduction
    monkeypatch.setattr(ep_paper, "round_and_reduction", lambda *a: reductions.append(reduce(*a)))
    rng, nodes, settings = random.Random(2), 20_000, Settings(algorithm="ep-paper")
    edges = [(u, (u + rng.randint(-30, 30)) % nodes) for u in range(nodes) for _ in range(4)]
    rng.shuffle(edges)
    store = ListStore(nodes, edges)
    whole = find_forest(store, settings)
    assert reductions
    for step in itertools.count():
        store.workspace = Workspace(tmp_path, threads=1)
        stop_after(3)
        try:
            with store.workspace.checkpoints.held():
                found = find_forest(store, settings)
            break
        except KeyboardInterrupt:
            assert not step or store.workspace.checkpoints.resumed
    assert found.forest.up.tolist() == whole.forest.up.tolist()
    assert found.forest.order.tolist() == whole.forest.order.tolist()


@pytest.mark.parametrize("name", ["run", "cut", "bridges"])
def test_commands_resume_and_say_so(name, command, make_case, stop_after):
    case = make_case(text=True)
    arguments = [*name.split(), *case.arguments[1:], "--batch-edges", 100, "--json"]
    assert json.loads(command(*arguments).out)["resumed"] is None
    expected = read_rows(case.output)
    case.reset()
    stop_after(3)
    assert command(*arguments).code == 130
    assert case.is_untouched()

    code, out, err = command(*arguments)
    assert (code, read_rows(case.output)) == (0, expected)
    assert "Resuming from the checkpoint after reading." in err
    assert "Resuming from the checkpoint after encoding." in err
    assert f"Resuming from the checkpoint {json.loads(out)['resumed']}." in err
    assert "initial round" in err
    assert not case.litter()


def test_a_baseline_resumes_after_encoding(command, make_case, monkeypatch):
    def out_of_time(*_):
        with stopping.time_limit(1e-9):
            stopping.check()

    case = make_case(text=True)
    arguments = [*case.arguments, "--algorithm", "eb"]
    with monkeypatch.context() as patch:
        patch.setattr("epdfs_duckdb.search.baselines.eb.run", out_of_time)
        assert command(*arguments).code == 3
    assert "after encoding" in command(*arguments).err
    assert case.rows()


@pytest.mark.parametrize("ids", [str, lambda node: 3 * node - 9, lambda node: node << 40])
def test_python_resumes_in_the_same_graph_and_in_a_new_one(ids, tmp_path, stop_after, capfd):
    edges = [(ids(u), ids((7 * u + step) % 90)) for u in range(90) for step in (1, 5, 11)]
    table = pa.table(list(zip(*edges, strict=True)), names=["source", "target"])
    expected = Graph(table).dfs().relation.fetchall()
    first = Graph(table, work_dir=tmp_path)
    for graph in (first, first, Graph(table, work_dir=tmp_path, threads=1)):
        stop_after(1)
        with pytest.raises(KeyboardInterrupt):
            graph.dfs()
    assert first.dfs().relation.fetchall() == expected
    notes = capfd.readouterr().err
    assert (notes.count("Resuming"), notes.count("after encoding")) == (4, 1)


@pytest.mark.parametrize(
    "change",
    [
        "one edge",
        "row order",
        "--reverse",
        "--undirected",
        "--start 7",
        "--batch-edges 99",
        "--algorithm ep-paper",
        "--source target --target source",
    ],
)
def test_a_checkpoint_of_something_else_is_not_used(change, command, make_case, stop_after):
    case = make_case()
    stop_after(4)
    assert command(*case.arguments).code == 130
    if not change.startswith("--"):
        before = case.input.stat()
        edges = case.edges[::-1] if change == "row order" else [(5, 90), *case.edges[1:]]
        write_edges(case.input, edges)
        os.utime(case.input, ns=(before.st_atime_ns, before.st_mtime_ns))
    options = change.split() if change.startswith("--") else []

    code, out, err = command(*case.arguments, *options, "--json")
    assert code == 0 and json.loads(out)["resumed"] in (None, "after encoding")
    assert "search.checkpoint is of other edges or options, and is not used" in err
    rows = read_rows(case.output)
    assert command(*case.arguments[:4], *options).code == 0
    assert rows == read_rows(case.output)


def test_a_question_without_a_search_keeps_the_checkpoint(command, make_case, stop_after):
    case = make_case()
    stop_after(2)
    assert command(*case.arguments).code == 130
    assert command("info", case.input, "--work-dir", case.work).code == 0
    assert "initial round" in command(*case.arguments).err


def test_only_the_products_own_files_are_removed(command, make_case, stop_after):
    case = make_case()
    names = ["notes.txt", "epdfs-results/a", "epdfs-0123abcd-0123abcd/lock"]
    names += [f"{checkpoints.FOLDER}/{name}" for name in ("search.txt", "search.mine.order")]
    for name in names:
        (case.work / name).parent.mkdir(parents=True, exist_ok=True)
        (case.work / name).write_text(name)
    stop_after(3)
    assert [command(*case.arguments).code for _ in range(2)] == [130, 0]
    kept = [path for path in case.work.rglob("*") if path.is_file()]
    assert sorted(path.read_text() for path in kept) == sorted(names)


def test_a_work_folder_among_the_inputs_is_no_input(command, tmp_path, stop_after):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text("source,target\na,b\nb,c\nc,a\na,c\n")
    arguments = ["run", tmp_path / "data", "-o", "-", "--work-dir", tmp_path / "data" / "work"]
    stop_after(1)
    assert command(*arguments).code == 130
    code, _, err = command(*arguments)
    assert code == 0 and "Resuming" in err and "Read 3 nodes and 4 edges" in err


def test_two_runs_cannot_share_a_work_folder(command, make_case):
    case = make_case()
    with Workspace(case.work).checkpoints.held():
        code, _, err = command(*case.arguments)
        assert code == 2 and f"Another run is using the work folder {case.work}" in err
        with pytest.raises(InputError, match="Another run"):
            Graph(case.input, work_dir=case.work)
    assert command(*case.arguments).code == 0


def test_files_reach_the_disk_before_their_name_does(command, make_case, monkeypatch):
    synced, renamed, replace = [], [], os.replace

    def watched(old, new):
        token = Path(old).name.removesuffix("partial")
        parts = Path(old).parent.glob(f"{token}*")
        assert all(part.stat().st_ino in synced for part in parts)
        replace(old, new)
        renamed.append((Path(new).name, Path(new).parent.stat().st_ino, len(synced)))

    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    monkeypatch.setattr(os, "replace", watched)
    case = make_case(text=True)
    assert command(*case.arguments).code == 0
    assert {"reading.checkpoint", "search.checkpoint", case.output.name} <= {r[0] for r in renamed}
    assert all(folder in synced[since:] for name, folder, since in renamed if ".kernel" not in name)


def test_saves_keep_to_their_share_of_the_time(tmp_path, monkeypatch):
    """On a clock of its own: steps of a second, and saves of two."""
    now = [0.0]
    monkeypatch.setattr(checkpoints.time, "perf_counter", lambda: now[0])
    workspace = Workspace(tmp_path)
    paced = Checkpoints(tmp_path, workspace.scratch, workspace.progress)
    with paced.held():
        for step in range(2000):
            now[0] += 1
            if paced.due(2 * 10**9, ends_phase=step % 500 == 0):
                paced.seconds += 2
                now[0] += 2
            assert paced.seconds < 0.04 * now[0]
    assert paced.seconds >= 20
