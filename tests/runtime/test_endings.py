"""Signals, closed pipes, want of room, changed inputs, and what is left on disk afterwards."""

import errno
import os
import signal
import stat
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import write_edges

from epdfs_duckdb import Graph, InputError, LimitError
from epdfs_duckdb.edges.streams import stream
from epdfs_duckdb.prepared import forests
from epdfs_duckdb.read import text_files as text
from epdfs_duckdb.runtime import workspace
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.ahead import ahead
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import files

ENDLESS_SORT = "SELECT range FROM range(10000000000000) WHERE hash(range) % 1000 = 0 ORDER BY 1"
# Each takes the place of the search, leaves a scratch file, and never comes back to Python.
STUCK = """
import ctypes
from epdfs_duckdb.search.on_demand import driver as ep
from epdfs_duckdb.edges.streams import stream
def stuck(search):
    search.workspace.scratch.path("file").write_text("now")
    {}
ep.run = stuck
"""
IN_MACHINE_CODE = "libc = ctypes.CDLL(None); lock = bytes(64); libc.pthread_mutex_lock(lock); "
IN_MACHINE_CODE += "libc.pthread_mutex_lock(lock)"
IN_DUCKDB = f"list(stream(search.workspace.connection, {ENDLESS_SORT!r}, ''))"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("place", [IN_MACHINE_CODE, IN_DUCKDB], ids=["kernel", "sort"])
def test_a_signal_ends_work_that_would_never_end(forked, make_case, number, place):
    case = make_case()
    forked.warm(*case.arguments)
    case.reset()
    timing = {"signal": number, "after_call": 1, "after_seconds": 0.4}
    ending = forked(*case.arguments, first=STUCK.format(place), **timing)
    assert (ending.code, ending.text) == (130, "Interrupted.\n")
    assert case.is_untouched()
    assert not case.litter(but="epdfs-checkpoint")
    assert forked(*case.arguments).code == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_query_that_would_never_end(forked, number):
    endless = "SELECT sum(hash(range)) FROM range(10000000000000)"
    ends = os.openpty()  # rows for a terminal are fetched by Arrow, which hears no signal
    ending = forked("sql", endless, stdout=os.ttyname(ends[1]), signal=number, after_seconds=1.5)
    for end in ends:
        os.close(end)
    assert (ending.code, ending.text) == (130, "Interrupted.\n")


def press_control_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def keyboard(monkeypatch):
    monkeypatch.setattr(stopping, "_is_observed", lambda: False)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("threads", [1, 2])
def test_control_c_in_python_ends_the_query_too(keyboard, threads):
    space, ended = Workspace(threads=threads), threading.Event()

    def work():
        threading.Timer(0.2, press_control_c).start()
        try:
            list(ahead(stream(space.connection, ENDLESS_SORT, "numbers"), threads))
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        stopping.stoppable(work)
    assert ended.wait(60)


def test_a_graph_answers_again_after_control_c_in_a_kernel(keyboard, monkeypatch):
    graph, kernel, find = Graph([(1, 2), (2, 3)]), threading.Lock(), forests.find_forest

    def stuck(*arguments):
        press_control_c()
        kernel.acquire()
        time.sleep(0)
        pytest.fail("the work went on")

    with kernel, pytest.raises(KeyboardInterrupt):
        monkeypatch.setattr(forests, "find_forest", stuck)
        graph.dfs()
    monkeypatch.setattr(forests, "find_forest", find)
    assert graph.dfs().relation.select("node").fetchall() == [(1,), (2,), (3,)]


@pytest.mark.parametrize(
    "arguments, code", [("run -o -", 0), ("scc", 0), ("wcc --json", 0), ("info", 0), ("cycle", 1)]
)
def test_a_closed_pipe_is_silent(forked, make_case, arguments, code):
    ending = forked(*arguments.split(), make_case().input, closed_pipe=True)
    lines = [line for line in ending.text.splitlines() if not line.startswith("Compiling")]
    assert (ending.code, len(lines)) == (code, code)  # `cycle` still says that it found one


@pytest.mark.parametrize("arguments", ["run -o -", "wcc --json", "info"])
def test_full_standard_output_exits_with_3(forked, make_case, arguments):
    ending = forked(*arguments.split(), make_case().input, stdout="/dev/full")
    assert ending.code == 3
    assert "Standard output cannot be written: No space left on device." in ending.text


def test_an_address_space_that_runs_out_exits_with_3(forked, make_case, tmp_path):
    case = make_case()
    forked.warm(*case.arguments)
    huge = (
        "from epdfs_duckdb.search.on_demand import driver\n"
        "driver.zeros = lambda n, zeros=driver.zeros: zeros(n << 30)"
    )
    ending = forked(*case.arguments, first=huge, more_memory=4 << 30)
    assert ending.code == 3 and "too little memory: the run needs about" in ending.text


def test_a_machine_that_is_too_small_is_known_before_the_search(command, make_case, monkeypatch):
    monkeypatch.setattr(workspace, "memory_limit", lambda: 1000)
    monkeypatch.setattr("epdfs_duckdb.search.state.Tree", None)
    case = make_case()
    code, _, err = command(*case.arguments)
    assert code == 3 and "too little memory: the run needs about" in err
    with pytest.raises(LimitError):
        Graph(case.input).dfs()


def test_a_disk_that_is_too_small_is_known_before_encoding(command, make_case, monkeypatch):
    usage = workspace.shutil.disk_usage("/")._replace(free=5000)
    monkeypatch.setattr(workspace.shutil, "disk_usage", lambda _: usage)
    code, _, err = command(*make_case(text=True).arguments)
    assert code == 3 and "take at least 7.2 kB, and 5 kB are free" in err


@pytest.mark.parametrize("name", ["ENOSPC", "EDQUOT", "EFBIG"])
def test_only_a_full_disk_is_blamed_on_the_free_space(command, make_case, monkeypatch, name):
    def write(*_):
        raise OSError(getattr(errno, name), "No more")

    monkeypatch.setattr("epdfs_duckdb.runtime.files.atomic.shutil.copymode", write)
    code, _, err = command(*make_case().arguments)
    assert code == 3 and "cannot be written" in err
    assert ("that are free" in err, "ulimit -f" in err) == (name == "ENOSPC", name == "EFBIG")


def test_bad_folders_are_refused_before_the_input_is_opened(command, tmp_path):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe.csv")
    refusals = {
        ("-o", tmp_path / "no" / "x.csv"): "there is no folder",
        ("-o", tmp_path / "pipe.csv"): "is not a regular file",
        ("-o", tmp_path / f"{'x' * 300}.csv"): "File name too long",
        ("-o", "-", "--work-dir", tmp_path / "file"): "cannot hold scratch files",
    }
    for options, message in refusals.items():
        code, _, err = command("run", tmp_path / "absent.csv", *options)
        assert code == 2 and message in err


def test_an_output_that_is_an_input_is_refused(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parts").mkdir()
    edges = write_edges(Path("parts/e.parquet"), [(1, 2), (2, 3)])
    Path("ids.csv").write_text("source,target\n1,3\n")
    Path("link.parquet").symlink_to(edges)
    Path("twin.parquet").hardlink_to(edges)
    assert command("run", edges, "-o", "f.parquet").code == 0
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for arguments in (
        f"run {edges} -o parts/../{edges}",
        f"run parts -o {edges}",
        f"scc parts/*.parquet -o {edges}",
        f"run {edges} -o link.parquet",
        f"run {edges} -o twin.parquet",
        f"run {edges} --nodes ids.csv -o ids.csv",
        f"reaches {edges} --pairs ids.csv -o ids.csv",
        f"scc {edges} --forest f.parquet -o f.parquet",
        f"verify {edges} f.parquet -o f.parquet",
        f"run --query FROM'parts/*.parquet' -o {edges}",
    ):
        code, _, err = command(*arguments.split())
        assert code == 2 and "is an input" in err, arguments
    with pytest.raises(InputError, match="is an input"):
        Graph(edges).dfs().save("link.parquet")
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_replaced_output_keeps_its_permissions_and_its_link(command, make_case):
    case = make_case()
    case.output.chmod(0o640)
    (link := case.input.with_name("link.parquet")).symlink_to(case.output)
    assert command("run", case.input, "-o", link).code == 0
    assert link.is_symlink() and case.rows()
    assert stat.S_IMODE(case.output.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    "is_text, module, step",
    [
        (True, text, "stage_delimited"),
        (True, files, "write_parquet"),
        (False, forests, "find_forest"),
        (False, files, "write_parquet"),
    ],
)
def test_an_input_that_changes_is_detected(command, make_case, monkeypatch, is_text, module, step):
    case, original = make_case(text=is_text), getattr(module, step)

    def changing(*arguments):
        if step == "find":
            assert arguments[0].store.nodes
        if is_text:
            case.input.write_text(case.input.read_text() + "n1,n99\n")
        else:
            write_edges(case.input, [*case.edges, (1, 99)])
        return original(*arguments)

    monkeypatch.setattr(module, step, changing)
    code, _, err = command(*case.arguments)
    assert code == 2 and f"{case.input} changed while" in err
    assert case.is_untouched()


def test_scratch_is_private_and_only_that_of_dead_runs_is_reclaimed(forked, make_case, tmp_path):
    case, folder = make_case(text=True), tmp_path / "temporary"
    alive = Scratch(folder)
    alive.path("file").touch()
    job = {"first": f"import tempfile; tempfile.tempdir = {str(folder)!r}"}
    forked.warm(*case.arguments)
    last = forked(*case.arguments[:4], **job).calls
    assert forked(*case.arguments[:4], call=last - 4, **job).code == -signal.SIGKILL
    left = [*folder.iterdir(), *case.output.parent.glob(".*")]
    assert [stat.S_IMODE(path.stat().st_mode) for path in left] == [0o700] * 3

    assert forked(*case.arguments[:4], **job).code == 0
    assert list(folder.iterdir()) == [alive.folder.parent] and list(alive.folder.iterdir())
    assert not case.litter()


def test_runs_side_by_side_do_not_reclaim_each_others_scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    whole = np.zeros(4, int)

    def runs(number):
        for _ in range(100):
            scratch = Scratch(None)
            (file := scratch.path("file")).write_text("mine")
            whole[number] += file.read_text() == "mine"
            scratch.close()

    threads = [threading.Thread(target=runs, args=(number,)) for number in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert whole.tolist() == [100] * 4 and not list(tmp_path.iterdir())
