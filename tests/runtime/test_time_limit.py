"""One time limit for all work, on every surface."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import typer

from epdfs_duckdb import Graph, LimitError
from epdfs_duckdb.cli import make_app
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.runtime.process import stopping

ENDLESS = "SELECT max(hash(range)) a, 1::UBIGINT b FROM range(1_000_000_000_000_000)"


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 0.05)


def test_every_operation_takes_the_limit():
    commands = typer.main.get_command(make_app()).commands
    for each in operations().values():
        assert "time_limit" in [one.name for one in commands[each.command or each.name].params]


def test_it_ends_a_query(command):
    code, out, err = command("wcc", "--query", ENDLESS, "--time-limit", 0.1)
    assert (code, out, err) == (3, "", "The time limit of 0.1 s is up.\nRaise --time-limit.\n")
    with ThreadPoolExecutor() as pool, pytest.raises(LimitError, match="Raise time_limit="):
        pool.submit(Graph, query=ENDLESS, time_limit=0.1).result()


def test_it_ends_a_loop_that_never_checks():
    with pytest.raises(LimitError), stopping.time_limit(0.01):
        while True:
            time.sleep(0.001)


def test_each_call_of_a_graph_has_the_whole_limit(monkeypatch):
    graph, now = Graph([(1, 2)], time_limit=1000), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: now() + 2000)
    assert len(graph.wcc()) == 2


def test_nothing_is_raised_after_the_block():
    with stopping.time_limit(0.01), stopping.time_limit(float("inf")):
        pass
    time.sleep(0.1)
    stopping.check()
