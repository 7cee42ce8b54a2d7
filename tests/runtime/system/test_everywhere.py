"""The main jobs, and what goes wrong with them on Windows. `.ci/wine` runs this file there."""

import errno
import gc
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import duckdb
import networkx as nx
import pytest
from helpers import assert_forest_rows, read_rows, write_edges

from epdfs_duckdb import Graph, LimitError, register
from epdfs_duckdb.errors import shell_word
from epdfs_duckdb.queries import file_list
from epdfs_duckdb.runtime.files import removing, scratch
from epdfs_duckdb.runtime.files.locks import shared_lock, try_lock
from epdfs_duckdb.runtime.process import failures
from epdfs_duckdb.runtime.process.memory import memory_limit, zeros
from epdfs_duckdb.runtime.system import host

pytestmark = pytest.mark.fast

ROOT = Path(__file__).parents[3]
_RNG = random.Random(3)
NAMES = [f"nœud {node} 图" for node in _RNG.sample(range(300), 300)]
EDGES = [
    (NAMES[u], NAMES[(u + _RNG.randint(-12, 12)) % 300]) for u in _RNG.sample(range(300), 300) * 3
]
windows = pytest.mark.skipif(sys.platform != "win32", reason="other systems allow this")


def in_use():
    """The inodes that this process has open or mapped, on Linux."""
    found = {int(line.split()[4]) for line in Path("/proc/self/maps").read_bytes().splitlines()}
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            found.add(link.stat().st_ino)
    return found


@pytest.fixture
def folder(tmp_path, monkeypatch, little_memory):
    """A current folder with an awkward name. No scratch file may be left in it at the end.

    Wine lets a mapped file go, and Windows does not. So Linux is held to the rule of Windows.
    """

    def strictly(change):
        def attempt(*paths, **options):
            for path in paths:
                with suppress(FileNotFoundError):
                    status = os.stat(path, dir_fd=options.get("dir_fd"))
                    if not os.path.isdir(path) and status.st_ino in in_use():  # noqa: PTH112
                        raise PermissionError(errno.EACCES, "in use", path)
            return change(*paths, **options)

        return attempt

    if sys.platform == "linux":
        for name in ("unlink", "replace"):
            monkeypatch.setattr(os, name, strictly(getattr(os, name)))
    place = tmp_path / "données [1] d'été"
    (place / "temp").mkdir(parents=True)
    monkeypatch.chdir(place)
    monkeypatch.setattr(tempfile, "tempdir", str(place / "temp"))
    monkeypatch.setenv("TMPDIR", str(place / "temp"))
    write_edges("edges.parquet", EDGES)
    yield place
    gc.collect()
    removing._retry()
    assert list(place.rglob("*epdfs-*")) == []


def process(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = [sys.executable, "-m", "epdfs_duckdb", *map(str, arguments)]
    return subprocess.Popen(words, env=environment, **pipes | options)


def components(edges):
    groups = nx.strongly_connected_components(nx.DiGraph(edges))
    return {node: min(group) for group in groups for node in group}


def test_a_verified_run_reads_its_index_from_disk(command, folder):
    output = folder / "forest.parquet"
    output.write_bytes(b"an earlier output")
    assert command("generate", "rmat", "--nodes", 4096, "-o", "rmat.parquet").code == 0
    run = ("run", folder / "rmat.parquet", "--batch-edges", 1000, "--verify", "--json")
    code, out, _ = command(*run, "-o", output)
    summary = json.loads(out)
    assert code == 0 and summary["verified"] and summary["page_misses"] > 0
    assert 50e6 < summary["peak_rss_bytes"] < memory_limit()
    edges = read_rows("rmat.parquet")
    assert_forest_rows({node for edge in edges for node in edge}, edges, read_rows(output))


def test_a_sql_function(folder):
    with duckdb.connect() as connection:
        register(connection)
        sql = "SELECT node, component FROM epdfs_scc('edges.parquet')"
        assert dict(connection.execute(sql).fetchall()) == components(EDGES)


def test_a_stored_graph_grows_and_is_rebuilt_while_it_is_open(command, folder):
    more = [(NAMES[0], "new"), ("new", NAMES[150])]
    write_edges("more.parquet", more)
    assert command("build", "edges.parquet", "-o", "g.epdfs").code == 0
    with closing(Graph("g.epdfs")) as graph:
        assert dict(graph.scc().select("node, component").fetchall()) == components(EDGES)
        assert command("append", "g.epdfs", "more.parquet").code == 0
        assert dict(graph.scc().select("node, component").fetchall()) == components(EDGES + more)
        assert command("build", "more.parquet", "-o", "g.epdfs", "--replace").code == 0
        assert dict(graph.scc().select("node, component").fetchall()) == components(more)
    with duckdb.connect() as connection:
        register(connection)
        name = f".{os.sep}g.epdfs{os.sep}"
        assert len(connection.execute(f"FROM epdfs_wcc('{name}')").fetchall()) == 3


def test_a_closed_graph_lets_go_of_its_files(command, folder):
    write_edges("more.parquet", [(NAMES[0], "new")])
    assert command("build", "edges.parquet", "-o", "g.epdfs").code == 0
    with Graph("edges.parquet") as plain, Graph("g.epdfs") as stored:
        forests = [plain.dfs(), stored.dfs()]
        assert command("append", "g.epdfs", "more.parquet").code == 0
        assert all(graph.reach(NAMES[0]).fetchall() for graph in (plain, stored))
    assert list(folder.rglob("*epdfs-*")) == []
    shutil.rmtree("g.epdfs")
    assert [len(forest.relation) for forest in forests] == [300, 300]


def test_a_run_resumes(command, folder, stop_after):
    run = ("run", "edges.parquet", "--batch-edges", 100, "-o")
    assert command(*run, "unbroken.parquet").code == 0
    stop_after(3)
    assert command(*run, "forest.parquet", "--work-dir", "work").code == 130
    code, out, _ = command(*run, "forest.parquet", "--work-dir", "work", "--json")
    assert code == 0 and json.loads(out)["resumed"]
    assert read_rows("forest.parquet") == read_rows("unbroken.parquet")


def test_a_large_answer_outlives_its_graph(folder, monkeypatch):
    monkeypatch.setattr("epdfs_duckdb.runtime.workspace._SPARE_BYTES", 0)
    with duckdb.connect() as connection:
        with closing(Graph("edges.parquet", connection=connection)) as graph:
            rows = graph.scc().select("node, component")
        assert dict(rows.fetchall()) == components(EDGES)


def test_globs_and_full_paths_take_the_systems_separator(command, folder):
    (parts := folder.parent / "parts" / "day=1").mkdir(parents=True)
    for at, text in enumerate(("a,b\r\n", "b,c\r\n")):
        (parts / f"{at}.csv").write_bytes(f"source,target\r\n{text}".encode())
    (parts / "desktop.ini").write_bytes("[.ShellClassInfo]\r\n".encode("utf-16"))
    for name in (parts.parent, parts / "*", Path("..", "parts", "**", "*.csv")):
        assert command("toposort", name).out.split()[1:] == ["a,0,0,a", "b,1,1,b", "c,2,2,c"]


@pytest.mark.parametrize(
    ("name", "quoted"),
    [(r"\\?\C:\a[1]", r"C:\a[[]1]"), (r"\\?\UNC\host\a", r"\\host\a"), ("/?/a", "/[?]/a")],
)
def test_duckdb_gets_a_long_path_without_its_prefix(name, quoted):
    assert file_list([SimpleNamespace(absolute=lambda: name)]) == f"['{quoted}']"


@windows
def test_an_input_may_have_that_prefix(command, folder):
    assert command("scc", rf"\\?\{folder}\edges.parquet")[:2] == command("scc", "edges.parquet")[:2]


def test_rows_are_utf_8_and_messages_fit_any_console(folder):
    Path("ring.csv").write_bytes("source,target\n图,é\né,图\n".encode())
    legacy = {"PYTHONIOENCODING": "cp437"}
    sql = "SELECT node FROM epdfs_scc('ring.csv') WHERE node IN ('图')".encode()
    with process("sql", "-", stdin=subprocess.PIPE, env=legacy) as piped:
        assert piped.communicate(sql)[0] == "node\n图\n".encode()
    with process("toposort", "ring.csv", env=legacy) as refused:
        assert "é -> \\u56fe" in refused.communicate()[1].decode("cp437")
    assert refused.returncode == 1


def test_a_suggested_value_can_be_pasted_into_the_systems_shell():
    values = ["plain", ";", "|", "boss id", "it's", r"\N", "a&b"]
    values += ["$HOME", "`id`", 'a"b', "a\\", r"a\\b"] * (sys.platform != "win32")
    echo = f'"{sys.executable}" -c "import sys; print(ascii(sys.argv[1:]))"'
    line = " ".join([echo, *map(shell_word, values)])
    said = subprocess.check_output(line, shell=True, stdin=subprocess.DEVNULL, text=True)
    assert said.strip() == ascii(values)


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "FROM range(200000)"]])
def test_a_reader_that_leaves_is_no_error(folder, arguments):
    with process(*arguments) as writer:
        writer.stdout.close()
        assert writer.stderr.read() == b""
    assert writer.returncode == 0


def test_a_lost_message_changes_neither_the_output_nor_the_exit_code(folder):
    with process("cycle", "edges.parquet", "-o", "cycle.parquet") as unheard:
        unheard.stderr.close()
    assert unheard.returncode == 1 and read_rows("cycle.parquet")


def test_a_thread_hears_ctrl_c_and_python_still_gets_it():
    program = """if True:
        import os, signal, sys, threading, time
        from epdfs_duckdb.runtime.system import host
        signal.signal(signal.SIGINT, signal.default_int_handler)
        heard = [host.interrupt_comes(0.01)]
        listener = threading.Thread(target=lambda: heard.append(host.interrupt_comes(60)))
        listener.start()
        time.sleep(1)
        try:
            is_windows = sys.platform == "win32"  # there it goes to a console, here a private one
            os.kill(*(0, signal.CTRL_C_EVENT) if is_windows else (os.getpid(), signal.SIGINT))
            time.sleep(60)
        except KeyboardInterrupt:
            listener.join()
            print(heard)
    """
    console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    words = [sys.executable, "-c", program]
    said = subprocess.check_output(words, cwd=ROOT, stdin=subprocess.DEVNULL, creationflags=console)
    assert said.strip() == b"[False, True]"


def test_locks_exclude_each_other(tmp_path):
    path, entered = tmp_path / "lock", threading.Event()

    def read():
        with shared_lock(path):
            entered.set()

    lock = try_lock(path)
    assert lock is not None and try_lock(path) is None and path.read_bytes() == b""
    (reader := threading.Thread(target=read)).start()
    assert not entered.wait(0.1)
    os.close(lock)
    reader.join()
    with shared_lock(path), shared_lock(path):
        assert try_lock(path) is None
    os.close(try_lock(path))


def test_a_scratch_folder_that_is_claimed_while_it_is_reclaimed_keeps_its_files(
    tmp_path, monkeypatch
):
    """Its run gets the lock at the first moment after the other run has given it up."""
    top, close, locks = tmp_path / scratch._name("0" * 8), os.close, []

    def close_and_claim(descriptor):
        close(descriptor)
        monkeypatch.undo()
        (top / "files").mkdir(parents=True)
        locks.append(try_lock(top / "lock"))

    top.mkdir()
    monkeypatch.setattr(os, "close", close_and_claim)
    monkeypatch.setattr(scratch, "_remove", lambda top: None)
    scratch.reclaim(tmp_path)
    removing._retry()
    assert (top / "files").is_dir()
    os.close(*locks)
    scratch.reclaim(tmp_path)
    assert not top.exists()


def test_large_arrays_start_as_zeros_and_an_absurd_one_is_a_memory_error():
    assert not zeros(1 << 20).any() and 1 <= host.cores() <= os.cpu_count()
    with pytest.raises(MemoryError):
        zeros(1 << 55)


def test_a_full_disk_is_recognised_in_the_systems_words():
    for words in host.wordings(errno.ENOSPC):
        error = duckdb.IOException(f'IO Error: Could not write file "C:\\x": {words}.\r\n')
        with pytest.raises(LimitError, match="no room"), failures.explaining(None):
            raise error
    assert len(host.wordings(errno.ENOSPC)) > (sys.platform == "win32")


@windows
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(command, folder):
    Path("out.csv").write_bytes(b"old")
    with Path("out.csv").open("rb") as file:
        code, _, err = command("scc", "absent.csv", "-o", "out.csv")
        assert code == 2 and "has it open" in err and file.read() == b"old"


@windows
def test_so_is_a_read_only_one_and_a_device(command, folder):
    Path("out.csv").touch()
    Path("out.csv").chmod(0o444)
    code, _, err = command("scc", "absent.csv", "-o", "out.csv")
    assert code == 2 and "out.csv cannot be written" in err
    assert command("scc", "absent.csv", "-o", "con.csv").code == 2


@windows
def test_a_process_in_several_groups_of_processors_has_cores(monkeypatch):
    monkeypatch.setattr("psutil.Process.cpu_affinity", lambda self: [])
    assert host.cores() == os.cpu_count()


@windows
@pytest.mark.parametrize("name", ["what?.csv", "a|b.parquet"])
def test_a_name_that_is_not_allowed_is_a_bad_call(command, folder, name):
    for arguments in (["edges.parquet", "-o"], ["edges.parquet", "--work-dir"], []):
        code, _, err = command("scc", *arguments, name)
        assert code == 2 and name in err


@windows
def test_a_replacement_waits_for_a_brief_reader(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    old.write_bytes(b"old"), new.write_bytes(b"new")
    threading.Timer(0.2, old.open("rb").close).start()
    host.replace(new, old)
    assert old.read_bytes() == b"new"
