"""macOS, with stand-ins that answer as its manual pages say: fcntl(2), fsync(2), getrusage(2)."""

import errno
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import assert_forest_rows, read_rows, write_edges
from packaging.requirements import Requirement

posix = pytest.importorskip("epdfs_duckdb.runtime.system.posix", exc_type=ImportError)
F_FULLFSYNC = 51


@pytest.fixture
def drive(monkeypatch):
    """Records the syncs. F_FULLFSYNC fails with `error`, if that is set."""
    state = SimpleNamespace(calls=[], error=None)

    def control(descriptor, request):
        state.calls.append(request)
        if state.error:
            raise OSError(state.error, os.strerror(state.error))

    monkeypatch.setattr(posix.fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: state.calls.append("fsync"))
    return state


def test_a_sync_flushes_the_drive(drive, tmp_path):
    posix.MacOS().sync(Path(__file__))
    posix.MacOS().sync(tmp_path)
    assert drive.calls == [F_FULLFSYNC] * 2


@pytest.mark.parametrize("error", [errno.ENOTSUP, errno.ENOTTY, errno.EINVAL])
def test_a_file_system_without_that_gets_fsync(drive, error):
    drive.error = error
    posix.MacOS().sync(Path(__file__))
    assert drive.calls == [F_FULLFSYNC, "fsync"]


def test_a_failed_flush_is_not_hidden(drive):
    drive.error = errno.EIO
    with pytest.raises(OSError, match="Input/output"):
        posix.MacOS().sync(Path(__file__))


def test_the_peak_is_in_bytes_there_and_in_kilobytes_elsewhere(monkeypatch):
    monkeypatch.setattr(posix.resource, "getrusage", lambda who: SimpleNamespace(ru_maxrss=5000))
    assert (posix.MacOS().peak_rss(), posix.Posix().peak_rss()) == (5000, 5_120_000)


def test_a_graph_that_the_machine_cannot_hold_is_refused(command, tmp_path, monkeypatch):
    monkeypatch.setattr("epdfs_duckdb.runtime.process.memory.host", posix.MacOS())
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=10**9))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=10**8))
    path = tmp_path / "huge.mtx"
    size = f"{10**8} {10**8} 1"
    path.write_text(f"%%MatrixMarket matrix coordinate pattern general\n{size}\n1 2\n")
    code, _, err = command("run", path, "-o", "-")
    assert code == 3 and "may have 1.1 GB" in err


def test_a_run_with_that_branch_and_its_256_open_files(tmp_path):
    """The libraries are imported first, as they must not take this system for a Mac."""
    program = """if True:
        import fcntl, os, resource, sys, psutil
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
        fcntl.fcntl = lambda file, request: print(request) or os.fsync(file)
        real, sys.platform = sys.platform, "darwin"
        from epdfs_duckdb.runtime.system import host
        sys.platform = real
        from epdfs_duckdb.__main__ import main
        main()
    """
    edges = [(node, node * 7 % 100) for node in range(100)]
    files = write_edges(tmp_path / "edges.parquet", edges), "-o", tmp_path / "forest.parquet"
    run = [sys.executable, "-c", program, "run", *files, "--work-dir", tmp_path / "work"]
    assert set(subprocess.check_output(run).split()) == {b"%d" % F_FULLFSYNC}
    assert_forest_rows(range(100), edges, read_rows(files[2]))


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_a_numba_that_is_built_for_them(machine, allowed):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    required = map(Requirement, project["project"]["dependencies"])
    required = [each for each in required if not each.marker or each.marker.evaluate(mac)]
    numba = [each.specifier for each in required if each.name == "numba"]
    assert all("0.62.1" in versions for versions in numba)
    assert all("0.63.0" in versions for versions in numba) == allowed
    assert "psutil" in {each.name for each in required}
