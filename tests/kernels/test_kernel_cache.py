"""The compile cache never hands out the wrong code, and never fails a run."""

import importlib
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from epdfs_duckdb.kernels import cache as kernel_cache

SOURCES = {
    "far": "STEP = 1\n@jit\ndef twice(x):\n    return 2 * x\n"
    "class Pair(NamedTuple):\n    left: int\n    right: int\n",
    "near": "import far\nfrom far import STEP\n"
    "@jit\ndef top(pair):\n    return later(pair.left) + STEP\n"
    "@jit\ndef later(x):\n    return far.twice(x)\n",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports two small modules as a new process would, and returns a call of their kernel."""
    head = "from typing import NamedTuple\nfrom epdfs_duckdb.kernels.jit import jit\n"
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(head + source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def forget():
        for name in SOURCES:
            sys.modules.pop(name, None)
            kernel_cache._sources.pop(str(tmp_path / f"{name}.py"), None)

    def process():
        forget()
        near = importlib.import_module("near")

        def call(left=10):
            value = near.top(near.far.Pair(left=left, right=0))
            return value, "cached" if near.top.stats.cache_hits else "compiled"

        return call

    yield process
    forget()


@pytest.mark.parametrize(
    "old, new, value",
    [
        ("2 * x", "3 * x", 31),
        ("STEP = 1", "STEP = 5", 25),
        ("left: int\n    right", "right: int\n    left", 21),
    ],
)
def test_a_change_in_another_file_compiles_again(start, tmp_path, old, new, value):
    assert [start()(), start()()] == [(21, "compiled"), (21, "cached")]
    (tmp_path / "far.py").write_text((tmp_path / "far.py").read_text().replace(old, new))
    assert [start()(), start()()] == [(value, "compiled"), (value, "cached")]


def test_two_first_runs_that_save_at_the_same_moment(start, tmp_path, monkeypatch):
    """Each compiles another signature, and neither sees the other's files until both are done."""
    renames = []
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda old, new: renames.append((old.read_bytes(), new)))
        assert [start()(10), start()(0.25)] == [(21, "compiled"), (1.5, "compiled")]
    for data, path in renames:
        path.write_bytes(data)
    assert [start()(10), start()(0.25)] == [(21, "cached"), (1.5, "cached")]


def test_damaged_machine_code_is_compiled_again(start, tmp_path):
    start()()
    files = list(tmp_path.glob("__pycache__/*.kernel"))
    for file in files:
        file.write_bytes(file.read_bytes()[:-300] + bytes(300))
    assert files and start()() == (21, "compiled")


def test_a_read_only_install(start, tmp_path, monkeypatch):
    """The user's own cache folder serves, and without one every run compiles."""
    home, trial = tmp_path / "home", tempfile.TemporaryFile

    def refusing(dir):
        if not Path(dir).is_relative_to(home):
            raise PermissionError(dir)
        return trial(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)  # as permissions do not stop root
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    assert [start()(), start()()] == [(21, "compiled"), (21, "cached")]
    assert list(home.rglob("*.kernel")) and not list(tmp_path.glob("__pycache__/*"))
    home = tmp_path / "nowhere"
    assert [start()(), start()()] == [(21, "compiled"), (21, "compiled")]


@pytest.mark.parametrize("named", [False, True], ids=["beside the code", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("writable", ["home", "nowhere"])
def test_a_cache_that_has_become_read_only_is_read(start, tmp_path, monkeypatch, named, writable):
    trial = tempfile.TemporaryFile

    def refusing(dir):
        if not Path(dir).is_relative_to(tmp_path / writable):
            raise PermissionError(dir)
        return trial(dir=dir)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "image") if named else "")
    assert start()() == (21, "compiled")
    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert start()() == (21, "cached")
