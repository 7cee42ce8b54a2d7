"""A program that was written against a release keeps working. Additions pass."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import interface
import pytest
from helpers import write_edges

from epdfs_duckdb import Graph

pytestmark = pytest.mark.fast

ROOT = Path(__file__).parents[1]
RELEASES = sorted((ROOT / "tests" / "fixtures").glob("interface-*.json"))
# Defaults that have changed, each with its upgrade step in CHANGELOG.md.
CHANGED = {
    ("Forest.save", "spreadsheet_safe"): "None",
    **{(name, "--limit"): None for name in ("cycles", "paths")},
    **{(f"Graph.{name}", "limit"): "None" for name in ("cycles", "paths")},
}


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_a_release_has_been_recorded():
    assert RELEASES


def test_commands_and_flags(released):
    commands = interface.commands()
    for name, old in released["commands"].items():
        new = commands[name]
        assert new["arguments"] >= old["arguments"], name
        for flag, (kind, _, default) in old["flags"].items():
            new_kind, _, new_default = new["flags"][flag]
            assert new_kind == kind or (kind, new_kind) == ("value", "values"), (name, flag)
            assert new_default == CHANGED.get((name, flag), default), (name, flag)
        for flag, (_, required, _) in new["flags"].items():
            assert not required or old["flags"][flag][1], (name, flag)


def test_python_names_and_signatures(released):
    def by_position(parameters):
        return [each[0] for each in parameters if each[1] != "KEYWORD_ONLY"]

    names = interface.python()
    for name, old in released["python"].items():
        new = names[name]
        if isinstance(old, str):
            assert new == old, name
            continue
        assert by_position(new)[: len(by_position(old))] == by_position(old), name
        before, now = ({each[0]: each[2] for each in side} for side in (old, new))
        assert before.keys() <= now.keys(), name
        for parameter, default in now.items():
            if before.get(parameter) is not None:
                assert default == CHANGED.get((name, parameter), before[parameter]), name
            elif parameter not in before:
                assert default is not None, f"{name} has the new required parameter {parameter}"


def test_sql_functions_with_their_parameters_and_columns(released):
    """tests/plugin/test_parity.py holds the commands and the methods to the same columns."""
    functions = interface.sql(released["sql"])
    for name, old in released["sql"].items():
        for part in ("parameters", "columns"):
            assert functions[name][part][: len(old[part])] == old[part], name


def test_the_column_that_an_option_adds():
    graph = Graph([(1, 1)], quiet=True)
    assert graph.cycle(all=True).columns == ["step", "source", "target", "component"]


def test_the_fields_of_the_summary(released):
    assert set(released["summary"]["run"]) <= set(interface.summary())


def test_an_operation_in_one_new_file_gets_its_command_and_its_sql_function(tmp_path):
    """The file is the example in docs/architecture.md."""
    for folder in ("epdfs_duckdb", "sql"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    [source] = re.findall(r"```python\n(.*?@operation.*?)```", page, re.DOTALL)
    (tmp_path / "epdfs_duckdb" / "operations" / "large.py").write_text(source)
    write_edges(tmp_path / "e.parquet", [("a", "b"), ("c", "b"), ("x", "y"), ("z", "z")])

    def run(*arguments):
        command = [sys.executable, "-m", "epdfs_duckdb", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    assert run("large", "e.parquet", "-q") == "component,size\na,3\nx,2\n"
    assert run("sql", "FROM epdfs_large('e.parquet', min_size := 3)") == "component,size\na,3\n"
    shown = run("large", "--help")
    assert "--min-size" in shown and "List the weak components" in shown
