from pathlib import Path

import pytest
from helpers import Outcome
from needs import need

from epdfs_duckdb.cli import call

SHARED = Path(__file__).parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a cluster or a browser go to one worker, so that only one is started."""
    for item in items:
        if item.path.parent.name == "spark" or item.path.name == "test_browser.py":
            item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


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
