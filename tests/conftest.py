import gc
from pathlib import Path

import pytest
from helpers import Outcome
from needs import need

from epdfs_duckdb.cli import call

SHARED = Path(__file__).parents[2] / "shared"
# `-m "not slow"` leaves out these folders and files, and the tests that use these fixtures.
SLOW = (
    "commands/test_info.py",
    "commands/test_terminal.py",
    "explorer/test_notebook.py",
    "faults/test_damage.py",
    "faults/test_resume.py",
    "plugin/test_lifetime.py",
    "sources/test_mutations.py",
    "sources/test_offline.py",
    "spark/",
    "storage/test_repeatable.py",
    "test_benchmarks.py",
    "test_paper_experiments.py",
)
SLOW_FIXTURES = {"browser", "forked", "shared"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        if name.startswith(SLOW) or SLOW_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
        # Tests that share a cluster or a browser go to one worker, so that only one is started.
        if item.path.parent.name == "spark" or item.path.name == "test_browser.py":
            item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


def pytest_collection_finish():
    """Spare each garbage collection the walk through all that the imports have made."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """Real graphs and awkward inputs, which live beside the checkout."""
    need((SHARED / "data").is_dir(), "the folder ../shared with the real graphs is absent")
    return SHARED


@pytest.fixture
def little_memory(monkeypatch):
    """No edges stay in memory beside a batch, so that small graphs take the paths of large ones."""
    monkeypatch.setattr("epdfs_duckdb.runtime.footprint._INDEX_SLACK", 0)
    monkeypatch.setattr("epdfs_duckdb.runtime.footprint._INDEX_BYTES", 4)


@pytest.fixture
def command(capfd):
    """Run `epdfs-duckdb ARGUMENTS...` in this process."""

    def run(*arguments):
        code = call([str(argument) for argument in arguments])
        return Outcome(code, *capfd.readouterr())

    return run
