"""Tasks that fail, executors that die, and jobs that cannot end."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from spark import tasks
from spark.cluster import MASTER, executors, processes, wait_for_executors, wait_until

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.edges.index import ranked
from epdfs_duckdb.edges.store import Sweep
from epdfs_duckdb.runtime.process.stopping import stoppable
from epdfs_duckdb.spark import jobs, sorting

pytestmark = pytest.mark.xdist_group("spark")

NODES = 20_000
SOURCE = np.random.default_rng(3).integers(0, NODES, 600_000)  # three chunks for each task
TARGET = np.clip(SOURCE + np.random.default_rng(4).geometric(0.01, len(SOURCE)) - 3, 0, NODES - 1)
KEYS = SOURCE << 32 | TARGET


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    path = tmp_path_factory.mktemp("edges") / "edges.parquet"
    pq.write_table(pa.table({"source": SOURCE, "target": TARGET}), path)
    return path


@pytest.fixture(scope="module")
def graph(spark, edges):
    with Graph(edges, spark=spark, quiet=True) as graph:
        assert graph._prepared.store.nodes == NODES
        yield graph


@pytest.fixture
def store(graph):
    return graph._prepared.store


def test_two_executor_processes_do_the_work_and_listen_on_loopback_alone(spark, store):
    workers = set(np.concatenate(list(store.select(Sweep(tasks.process_ids)))).tolist())
    assert workers == {executor.pid for executor in executors(spark)}
    assert len(workers) == 2
    assert spark.sparkContext.uiWebUrl is None
    sockets = [socket for process in processes(spark) for socket in process.net_connections()]
    ends = {end.ip for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert {address.removeprefix("::ffff:") for address in ends} == {"127.0.0.1"}


def test_a_retried_task_duplicates_and_loses_nothing(store, tmp_path):
    flag, highest = tmp_path / "failed", np.zeros(NODES, np.int32)
    sweep = Sweep(tasks.pairs_failing_once, (str(flag), np.zeros(1, np.int64)), (highest,))
    keys = np.concatenate(list(store.select(sweep)))
    assert flag.exists()
    assert np.array_equal(keys, KEYS)
    expected = np.zeros(NODES, np.int64)
    np.maximum.at(expected, SOURCE, TARGET)
    assert np.array_equal(highest, expected)


@pytest.mark.parametrize("repeats", [True, False])
def test_a_hub_and_one_edge_many_times_over_outgrow_a_task_s_memory(store, monkeypatch, repeats):
    monkeypatch.setattr(sorting, "RUN_KEYS", 100_000)
    before = store.workspace.scratch.measure()
    chunks = list(store.sort(Sweep(tasks.skewed, repeats=repeats)))
    keys = np.empty_like(KEYS)
    tasks.skewed(SOURCE, TARGET, keys)
    assert np.array_equal(np.concatenate(chunks), np.sort(keys) if repeats else np.unique(keys))
    assert all(map(len, chunks))
    assert store.workspace.scratch.measure() == before


def test_a_stream_that_ends_leaves_no_files(store):
    before = store.workspace.scratch.measure()
    list(store.select(Sweep(tasks.pairs)))
    assert store.workspace.scratch.measure() == before


def test_a_damaged_file_of_codes_is_noticed(store):
    path = store._pieces[0].part.path
    whole = path.read_bytes()
    place = whole.index(SOURCE[1000:1004].astype(np.int32).tobytes())
    try:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match=r"scratch file .* cannot be read"):
            list(store.scan())
    finally:
        path.write_bytes(whole)


def test_an_executor_that_lacks_the_work_folder_is_refused(store):
    with (
        pytest.raises(InputError, match=r"^An executor cannot open .*\nPass a --work-dir"),
        jobs.job(store._cluster, store.workspace, "nothing") as job,
    ):
        job.folder.remove()
        job.run(abs, [1])


def test_an_attempt_that_lost_may_remove_its_files_while_the_job_ends(store, monkeypatch):
    counters = store.workspace.counters
    before = counters.bytes_written
    with jobs.job(store._cluster, store.workspace, "nothing") as job:
        (kept := job.folder.new_file("part")).write_bytes(b"123")
        listed = [kept, job.folder.new_file("gone")]
        monkeypatch.setattr(type(job.folder.path), "iterdir", lambda _: iter(listed))
    assert counters.bytes_written == before + 3
    job.folder.remove()


def test_an_executor_with_another_release_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"and the driver 0\.0\.1"):
        jobs.Folder(tmp_path, "0.0.1").check()


def test_ctrl_c_cancels_the_job(spark, store, tmp_path):
    flag = tmp_path / "hanging"

    def interrupt():
        wait_until(flag.exists)
        signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # Spark's own cancels all
    try:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            stoppable(lambda: store.select(Sweep(tasks.hanging, (str(flag),))))
    finally:
        signal.signal(signal.SIGINT, handler)
    wait_until(lambda: not spark.sparkContext.statusTracker().getActiveJobsIds(), seconds=30)


def test_a_failed_job_names_its_cause_and_the_run_resumes(
    spark, edges, command, tmp_path, monkeypatch, little_memory
):
    output, work = tmp_path / "forest.parquet", tmp_path / "work"
    run = ("run", edges, "-o", output, "--spark", MASTER, "--work-dir", work, "--json", "-q")
    with monkeypatch.context() as patch:
        for kernel in ("_select_unfixed", "_select_ranked"):
            patch.setattr(ranked, kernel, tasks.broken)
        failed = command(*run)
    assert failed.code == 3
    assert failed.err.splitlines() == [
        "Spark failed while filtering: RuntimeError: the rack lost power",
        "Fix that, and run the same command again: a search resumes from --work-dir.",
    ]
    assert not output.exists()

    resumed = command(*run)
    assert resumed.code == 0
    summary = json.loads(resumed.out)
    assert summary["resumed"]
    assert pq.read_table(output).equals(pa.table(Graph(edges, quiet=True).dfs().relation))
    assert list(work.iterdir()) == []


def test_an_executor_killed_in_the_middle_of_a_sort(
    spark, graph, edges, tmp_path, monkeypatch, little_memory
):
    """It has read its ranges of the index, and leaves a file of them that must not count."""
    flag, run = tmp_path / "stalled", jobs.Job.run

    def stalling(job, work, items):
        if work.func.__name__ == "_sort":
            work = partial(tasks.sort_and_stall_once, str(flag), work.func.__self__, *work.args)
        return run(job, work, items)

    def kill():
        wait_until(flag.exists)
        worker = int(flag.read_text())
        [victim] = [
            executor
            for executor in executors(spark)
            if worker in [child.pid for child in executor.children(recursive=True)]
        ]
        victim.kill()
        return victim.pid

    monkeypatch.setattr(jobs.Job, "run", stalling)
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill)
        forest = graph.dfs()
    assert killed.result() not in [executor.pid for executor in executors(spark)]

    alone = Graph(edges, quiet=True)
    assert forest.relation.fetchall() == alone.dfs().relation.fetchall()
    assert forest.summary["index_bytes"] == alone.dfs().summary["index_bytes"]
    assert graph.verify(forest).fetchall() == []
    wait_for_executors(spark)
