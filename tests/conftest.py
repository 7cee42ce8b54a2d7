import gc
import os
import socket
from pathlib import Path

import pytest
from bucket import VARIABLES, Server
from helpers import Outcome
from needs import need, need_packages

from epdfs_duckdb.cli import call
from epdfs_duckdb.runtime.files import checkpoints
from epdfs_duckdb.runtime.files.checkpoints import Checkpoints

SHARED = Path(__file__).parents[2] / "shared"


def pytest_configure(config):
    """Whatever s3:// a test names is on a closed port of this machine, unless it has a `bucket`."""
    closed = socket.socket()
    closed.bind(("127.0.0.1", 0))
    config.add_cleanup(closed.close)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(VARIABLES, AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)
    for name in ("ENDPOINT_URL", "METADATA_ENDPOINT", "EC2_METADATA_SERVICE_ENDPOINT"):
        os.environ[f"AWS_{name}"] = f"http://127.0.0.1:{closed.getsockname()[1]}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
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


@pytest.fixture(scope="session")
def s3_server():
    need_packages("moto", "flask", "flask_cors")
    server = Server()
    yield server
    server.close()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """An empty bucket, on a server that the AWS variables name."""
    for name in ("ENDPOINT_URL", "METADATA_ENDPOINT", "EC2_METADATA_SERVICE_ENDPOINT"):
        monkeypatch.setenv(f"AWS_{name}", s3_server.address)
    return s3_server.bucket()


@pytest.fixture
def little_memory(monkeypatch):
    """No edges stay in memory beside a batch, so that small graphs take the paths of large ones."""
    monkeypatch.setattr("epdfs_duckdb.runtime.process.footprint._INDEX_SLACK", 0)
    monkeypatch.setattr("epdfs_duckdb.runtime.process.footprint._INDEX_BYTES", 4)


@pytest.fixture
def command(capfd):
    """Run `epdfs-duckdb ARGUMENTS...` in this process."""

    def run(*arguments):
        code = call([str(argument) for argument in arguments])
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture
def stop_after(monkeypatch):
    """`stop_after(k)` saves at every chance, and interrupts after the search's k-th checkpoint."""
    left, save = [0], Checkpoints.save

    def counted(self, name, *rest):
        save(self, name, *rest)
        self._settle(wait=True)
        left[0] -= name == "search"
        if name == "search" and left[0] == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", counted)
    monkeypatch.setattr(checkpoints, "FREE_SECONDS", 1e9)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    return lambda count: left.__setitem__(0, count)
