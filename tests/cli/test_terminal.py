"""What a person sees, on a real pseudo-terminal."""

import contextlib
import os
import re
import subprocess
import sys

import duckdb
import pytest
from helpers import write_edges

pty = pytest.importorskip("pty")

# The bar is for long runs. Here it shows at once, and draws every change.
PROGRAM = """if True:
    import rich.progress
    from epdfs_duckdb import cli
    from epdfs_duckdb.runtime.process import terminal
    terminal._BAR_AFTER = -1
    update = rich.progress.Progress.update
    rich.progress.Progress.update = lambda *task, **news: update(*task, **news, refresh=True)
    cli.main()
"""
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def on_terminal(*arguments):
    """The exit code, and everything that was sent to the screen."""
    screen, device = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=device,
        stderr=device,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
    )
    os.close(device)
    sent = b""
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while more := os.read(screen, 1 << 16):
            sent += more
    os.close(screen)
    return process.wait(), sent.decode()


def test_a_bar_and_then_a_summary(command, tmp_path):
    edges, forest = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    assert command("generate", "grid", "--nodes", 2500, "-o", edges).code == 0
    code, sent = on_terminal("run", edges, "-o", forest)
    assert code == 0
    assert re.search(r"Encoding.*Searching[^\r]*\d+% of nodes fixed.*Writing", sent, re.DOTALL)
    after_the_bar = sent.rpartition(SHOW_CURSOR)[2]
    assert HIDE_CURSOR not in after_the_bar
    assert "Read 2,500 nodes and 9,800 edges" in after_the_bar
    assert "trees: 1," in after_the_bar and f"Wrote {forest} in" in after_the_bar
    assert on_terminal("run", edges, "-o", forest, "--quiet") == (0, "")


def test_a_short_table_in_which_ids_stay_text(command, tmp_path):
    edges, forest = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    assert command("run", write_edges(edges, [("a", "b")]), "-o", forest).code == 0
    write_edges(edges, [("a", "b"), *(("a", f"\x1b[2J[red]{leaf}") for leaf in range(30))])
    code, sent = on_terminal("verify", edges, forest)
    assert code == 1
    assert "The first 20 of 30 rows" in sent
    assert sent.count(r"\x1b[2J[red]") == 21  # the table and the verdict
    assert "\x1b[2J" not in sent


def test_ids_that_python_cannot_hold_are_shown(command, tmp_path):
    edges, forest = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    duckdb.sql("SELECT DATE '12000-01-01' AS source, DATE 'infinity' AS target").to_parquet(
        str(edges)
    )
    assert command("run", edges, "-o", forest, "--start", "12000-01-01").code == 0
    code, sent = on_terminal("verify", edges, forest, "--reverse")
    assert code == 1
    assert "tree edge not in the graph: 12000-01-01 -> infinity." in sent
    assert sent.count("12000-01-01") == 2
