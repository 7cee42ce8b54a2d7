"""Containers, sandboxes and `ulimit`. A folder stands in for /proc and /sys."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from helpers import write_edges

from epdfs_duckdb.runtime import workspace
from epdfs_duckdb.runtime.files import scratch
from epdfs_duckdb.runtime.system import host

if sys.platform != "linux":
    pytest.skip("these limits are Linux's", allow_module_level=True)

from epdfs_duckdb.runtime.system.linux import Linux

GB = 1 << 30
MACHINE = "MemTotal:       67108864 kB\nSwapTotal:       8388608 kB\n"  # 64 and 8 GiB
V1, V2 = "4:memory:/pod/box\n2:cpu,cpuacct:/pod/box\n0::/\n", "0::/pod/box\n"


@pytest.fixture
def linux(tmp_path):
    def make(groups, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/meminfo": MACHINE, "proc/self/cgroup": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return Linux(tmp_path)

    return make


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        (V2, {"pod/box/memory.max": "max", "pod/box/memory.swap.max": "max"}, 72),
        (V2, {"pod/box/memory.max": GB, "pod/box/memory.swap.max": 0}, 1),
        (V2, {"pod/box/memory.max": GB, "pod/box/memory.swap.max": 2 * GB}, 3),
        (V2, {"pod/box/memory.max": GB, "pod/box/memory.swap.max": "max"}, 9),
        (V2, {"pod/box/memory.max": 4 * GB, "pod/memory.max": GB, "pod/memory.swap.max": 0}, 1),
        ("0::/", {"memory.max": GB, "memory.swap.max": 0}, 1),
        (V1, {"memory/pod/box/memory.limit_in_bytes": 2**63 - 4096}, 72),
        (V1, {"memory/memory.limit_in_bytes": GB, "memory/memory.memsw.limit_in_bytes": GB}, 1),
        (V1, {"memory/pod/memory.limit_in_bytes": GB}, 9),
    ],
)
def test_a_container_has_only_the_swap_that_it_is_given(linux, groups, files, limit):
    assert linux(groups, files).memory_limit() == limit * GB


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (V2, {"pod/box/cpu.max": "max 100000"}, 6),
        (V2, {"pod/box/cpu.max": "150000 100000"}, 2),
        (V2, {"pod/box/cpu.max": "900000 100000"}, 6),
        (V2, {"pod/box/cpu.max": "300000 100000", "pod/cpu.max": "10000 100000"}, 1),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 6),
        (V1, {"cpu/cpu.cfs_quota_us": 150000, "cpu/cpu.cfs_period_us": 50000}, 3),
    ],
)
def test_threads_follow_quotas_and_affinity(linux, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(6)))
    monkeypatch.setattr(workspace, "host", linux(groups, files))
    assert workspace.host.cores() == cores
    assert workspace.Workspace().threads == cores
    assert workspace.Workspace(threads=10**20).threads == 16 * cores


@pytest.mark.parametrize("status", [None, "Name:\tpython\nVmRSS:\t  100 kB\n"])
def test_a_sandbox_may_lack_any_part_of_proc(command, tmp_path, monkeypatch, status):
    if status:
        (tmp_path / "proc/self").mkdir(parents=True)
        (tmp_path / "proc/self/status").write_text(status)
    peak = host.peak_rss()
    monkeypatch.setattr(host, "_root", tmp_path)
    assert host.peak_rss() > 0.9 * peak and host.memory_limit() is None
    code, out, _ = command("scc", write_edges(tmp_path / "e.parquet", [(1, 2), (2, 1)]))
    assert (code, out.split()[1:]) == (0, ["1,1,2", "2,1,2"])


@pytest.fixture
def tmpfs(monkeypatch, tmp_path):
    """A real tmpfs as the temporary folder, and a folder on disk in place of /var/tmp."""
    kinds = {each.mountpoint: each.fstype for each in psutil.disk_partitions(all=True)}
    if kinds.get("/dev/shm") != "tmpfs" or host.is_in_memory(tmp_path):
        pytest.skip("this takes a tmpfs at /dev/shm, and pytest's folder on a disk")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        monkeypatch.setattr(scratch, "_LARGE_FILES", tmp_path)
        monkeypatch.delenv("TMPDIR", raising=False)
        yield Path(folder)


def test_scratch_files_avoid_a_tmpfs_that_the_user_did_not_choose(tmpfs, tmp_path, monkeypatch):
    assert scratch.Scratch(None).folder.is_relative_to(tmp_path)
    monkeypatch.setattr(scratch, "_LARGE_FILES", tmp_path / "absent")
    assert scratch.Scratch(None).folder.is_relative_to(tmpfs)
    monkeypatch.setattr(scratch, "_LARGE_FILES", tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmpfs))
    assert scratch.Scratch(None).folder.is_relative_to(tmpfs)


def test_a_large_run_on_a_tmpfs_says_so_once(command, tmpfs, tmp_path, monkeypatch):
    run = ("scc", write_edges(tmp_path / "e.parquet", [("a", "b")]), "--quiet", "--work-dir")
    assert command(*run, tmpfs).err == ""
    monkeypatch.setattr(workspace, "_NEGLIGIBLE_BYTES", 0)
    said = command(*run, tmpfs).err
    assert said.count("is a tmpfs") == said.count("Pass --work-dir with") == 1
    assert command(*run, tmp_path).err == ""


def start(*arguments, megabytes=None, instead="pass"):
    """The command under `ulimit -v`. `instead` is a statement that may replace `cli.main`."""
    program = f"import os, time; from epdfs_duckdb import __main__, cli; {instead}; __main__.main()"
    limit = f'ulimit -c 0 -v {megabytes * 1000 if megabytes else "unlimited"}; exec "$@"'
    words = ["bash", "-c", limit, "-", sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def ending(*arguments, **options):
    with start(*arguments, **options) as process:
        err = process.communicate()[1]
    return process.returncode, err


def test_toposort_under_ulimit(command, tmp_path):
    path, order = tmp_path / "path.parquet", tmp_path / "order.parquet"
    assert command("generate", "path", "--nodes", 3_000_000, "-o", path).code == 0
    assert command("toposort", path, "-o", order).code == 0  # compiling takes more room
    assert ending("toposort", path, "-o", order, "--threads", 2, megabytes=1100)[0] == 0
    for megabytes in (150, 400, 600):
        code, err = ending("toposort", path, "-o", order, megabytes=megabytes)
        assert code == 3 and "memory" in err and "Traceback" not in err, err


def test_a_sql_function_that_has_no_room_for_numba_is_a_lack_of_memory(tmp_path):
    edges = write_edges(tmp_path / "e.parquet", [(1, 2)])
    refusal = "OSError(f'{name}: failed to map segment from shared object')"
    instead = "import ctypes; load = ctypes.CDLL; ctypes.CDLL = lambda name, *rest, **named: "
    instead += f"(_ for _ in ()).throw({refusal}) if 'llvm' in str(name) else load(name, *rest)"
    code, err = ending("sql", f"FROM epdfs_wcc('{edges}')", instead=instead)
    assert code == 3 and "too little memory" in err


@pytest.mark.parametrize(
    "refusal",
    [
        "Unknown error: Failed to launch worker thread: Resource temporarily unavailable",
        "Out of Memory Error: ArrowBuffer: failed to allocate 524288 bytes",
        "Out of Memory Error: Failed to allocate block of 262144 bytes (bad allocation)",
    ],
)
def test_memory_that_the_system_refuses_is_not_blamed_on_the_input(
    refusal, command, monkeypatch, tmp_path
):
    def refuse(*_):
        raise OSError(refusal)

    monkeypatch.setattr("epdfs_duckdb.edges.streams._reader", refuse)
    code, _, err = command("scc", write_edges(tmp_path / "e.parquet", [("a", "b")]))
    assert code == 3 and "too little memory" in err and "row groups" not in err, err


def test_a_library_that_gives_up_under_ulimit_does_not_answer_no():
    """OpenBLAS calls `exit(1)` when it gets no memory."""
    instead = "import ctypes; cli.main = lambda: ctypes.CDLL(None).exit(1)"
    assert ending(megabytes=2000, instead=instead)[0] == 3


@pytest.mark.parametrize("megabytes", [None, 2000])
def test_a_command_without_the_memory_to_explain_itself_prints_no_traceback(megabytes):
    starve = "setattr(type(cli.host), 'memory_limit', lambda _: bytes(1 << 60)) or bytes(1 << 60)"
    code, err = ending(megabytes=megabytes, instead=f"cli._parser = lambda *_: {starve}")
    assert code == 3 and "Traceback" not in err


@pytest.mark.parametrize("code", [0, 1, 2, 3])
def test_a_commands_own_code_passes_under_ulimit(code):
    assert ending(megabytes=2000, instead=f"cli.main = lambda: exit({code})") == (code, "")


@pytest.mark.parametrize(
    ("words", "code"), [("scc -o out.csv <&- >&- 2>&-", 0), ("scc >&-", 2), ("info >&-", 2)]
)
def test_a_closed_stream_matters_only_if_the_answer_goes_there(tmp_path, words, code):
    write_edges(tmp_path / "e.parquet", [(1, 2)])
    line = ["bash", "-c", f'"$0" -m epdfs_duckdb {words} e.parquet', sys.executable]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == code and (tmp_path / "out.csv").exists() == (code == 0)
    assert (b"Standard output cannot be written" in done.stderr) == (code == 2)


@pytest.mark.parametrize("megabytes", [None, 2000])
def test_an_unexpected_error_has_its_own_code(megabytes):
    code, err = ending(megabytes=megabytes, instead="cli._parser = lambda *_: 1 / 0")
    assert code == 70 and "ZeroDivisionError" in err and "report it" in err


@pytest.mark.parametrize("place", ["cli._parser", "running.open_graph"])
def test_so_has_a_broken_pipe_that_is_not_standard_output(place):
    instead = "from epdfs_duckdb.cli import running; r, w = os.pipe(); os.close(r)"
    code, err = ending("scc", "e.csv", instead=f"{instead}; {place} = lambda *_: os.write(w, b'x')")
    assert code == 70 and "BrokenPipeError" in err


def test_so_has_a_broken_install(tmp_path):
    (tmp_path / "typer.py").write_text("import a_module_that_is_missing")
    path = os.pathsep.join(map(str, [tmp_path, Path(__file__).parents[3]]))
    words = [sys.executable, "-m", "epdfs_duckdb", "--help"]
    done = subprocess.run(words, env=os.environ | {"PYTHONPATH": path}, capture_output=True)
    assert done.returncode == 70 and b"a_module_that_is_missing" in done.stderr
