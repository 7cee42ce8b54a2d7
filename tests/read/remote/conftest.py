import csv
import io
import json

import duckdb
import pytest

import epdfs_duckdb


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def edges_of(command):
    """Every edge that a command reads, as sorted pairs of text."""

    def edges_of(*arguments):
        done = command("classify", *arguments, "-q", "-o", "-")
        assert done.code == 0, done.err
        return sorted((r["source"], r["target"]) for r in csv.DictReader(io.StringIO(done.out)))

    return edges_of


@pytest.fixture
def summary(command):
    def summary(*arguments):
        done = command(*arguments, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    return summary


@pytest.fixture
def refusal(command):
    def refusal(*arguments):
        done = command(*arguments)
        assert (done.code, done.out, "Traceback" in done.err) == (2, "", False), done.err
        return done.err

    return refusal


@pytest.fixture
def con():
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        epdfs_duckdb.register(connection)
        yield connection
