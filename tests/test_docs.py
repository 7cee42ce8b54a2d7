"""Run the examples of the README and of docs/, and the doctests of the public API.

A page's `console`, `python` and `sql` blocks run in order, in a folder of its own that holds a copy
of examples/. `<!-- not run -->` on the line above a block leaves it out.

- console: each line that starts with `$ `. Whatever stands below a command must be all that it
  prints, on both streams. `...` matches any text, and stands for figures that vary, as in
  `Done in ... s`. A command with nothing below it may print anything, but must exit with 0, or with
  1 where that is an answer of epdfs-duckdb.
- python: one namespace for the page. A block with `>>>` is a doctest.
- sql: on the page's `con` if its Python made one, else on a connection with the functions.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path

import duckdb
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from bucket import Bucket
from helpers import Outcome
from needs import need_packages

import epdfs_duckdb

pytestmark = pytest.mark.fast

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"(?P<skip><!-- not run -->\n)?^(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
QUOTED = re.compile(r"'[^']*'" r'|"[^"$`]*"')
NEEDS_A_SHELL = re.compile(r"[|&;<>$`*?~#]")


class Page:
    """The state that one page's blocks share."""

    def __init__(self, command):
        self.command, self.names, self.connection = command, {"__name__": "__main__"}, None

    def run(self, markdown, name):
        for block in FENCE.finditer(markdown):
            if not block["skip"] and block["language"] in ("console", "python", "sql"):
                line = markdown.count("\n", 0, block.start()) + 1
                try:
                    getattr(self, block["language"])(textwrap.dedent(block["text"]))
                except Exception as error:
                    error.add_note(f"in the block at {name}, line {line}")
                    raise

    def console(self, text):
        for line, shown in COMMAND.findall(text):
            code, printed, _ = self._execute(line.replace("\\\n", ""))
            printed = printed.replace(f"examples{os.sep}", "examples/")
            report = f"$ {line}\n{printed}exit code {code}"
            assert "Traceback" not in printed, report
            if shown.strip():
                assert is_shown(printed, shown), f"{report}\nThe page shows:\n{shown}"
            else:
                assert code == 0 or (code == 1 and line.startswith("epdfs-duckdb ")), report

    def python(self, text):
        if not text.startswith(">>>"):
            exec(compile(text, "<block>", "exec"), self.names)
            return
        test = doctest.DocTestParser().get_doctest(text, {}, "block", None, 0)
        test.globs = self.names
        run_doctest(test)

    def sql(self, text):
        connection = self.names.get("con") or self.connection
        if connection is None:
            connection = self.connection = duckdb.connect()
            epdfs_duckdb.register(connection)
        for statement in connection.extract_statements(text):
            connection.execute(statement.query).fetchall()

    def _execute(self, line):
        """Standard error joins standard output, in the order in which a terminal shows them."""
        if line.startswith("epdfs-duckdb ") and not NEEDS_A_SHELL.search(QUOTED.sub("", line)):
            with redirect_stderr(sys.stdout):
                return self.command(*shlex.split(line)[1:])  # a second less than a new process
        if sys.platform == "win32":
            pytest.skip("the rest of the page needs a POSIX shell")
        folders = [sysconfig.get_path("scripts"), Path(sys.executable).parent, os.environ["PATH"]]
        done = subprocess.run(
            ["bash", "-c", line],
            env=os.environ | {"PATH": os.pathsep.join(map(str, folders))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        return Outcome(done.returncode, done.stdout, "")


def is_shown(printed, shown):
    shown, printed = (re.sub(r" +$", "", text.rstrip(), flags=re.M) for text in (shown, printed))
    return re.fullmatch(".*".join(map(re.escape, shown.split("..."))), printed, re.DOTALL)


def run_doctest(test):
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)


def public_doctests():
    public = (getattr(epdfs_duckdb, name) for name in epdfs_duckdb.__all__)
    modules = map(import_module, sorted({thing.__module__ for thing in public}))
    found = (test for module in modules for test in doctest.DocTestFinder().find(module))
    return [test for test in found if test.examples]


@pytest.fixture
def page(tmp_path, monkeypatch, command):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    usual = duckdb.default_connection()
    duckdb.set_default_connection(duckdb.connect())
    yield Page(command)
    duckdb.set_default_connection(usual)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_examples_run(page, path, request):
    if path.name == "places.md":
        need_packages("deltalake", "pyiceberg", "sqlalchemy")
        Bucket(request.getfixturevalue("bucket").server, "graphs")
    page.run(path.read_text(encoding="utf-8"), path.name)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files(path):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", path.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize("test", public_doctests(), ids=lambda test: test.name)
@pytest.mark.usefixtures("page")
def test_the_docstrings_run(test):
    run_doctest(test)


@pytest.mark.parametrize(
    "block",
    [
        "```console\n$ epdfs-duckdb run absent.csv\n```",
        "```console\n$ echo said\nsaid\n$ true \\\n  && false\n```",
        "```console\n$ echo 3 nodes in 0.2 s\n4 nodes in ... s\n```",
        "```console\n$ echo first; echo second >&2\nfirst\n```",
        "```python\nassert 1 == 2\n```",
        "  ```python\n  >>> 1 + 1\n  3\n  ```",
    ],
)
def test_a_wrong_example_fails_unless_it_is_left_out(page, block):
    with pytest.raises(AssertionError):
        page.run(f"Some text.\n\n{block}\n", "page")
    page.run(f"Some text.\n\n<!-- not run -->\n{block}\n", "page")


def test_dots_stand_for_figures_that_vary(page):
    page.run("```console\n$ echo 3 nodes in 0.2 s; seq 4\n3 nodes in ... s\n1\n...\n```", "page")


def test_both_example_files_hold_the_same_rows():
    as_text = pyarrow.csv.read_csv(ROOT / "examples/edges.csv")
    assert pq.read_table(ROOT / "examples/edges.parquet").to_pylist() == as_text.to_pylist()
