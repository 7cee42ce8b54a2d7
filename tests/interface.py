"""Describe the public interface as plain data.

At a release, `python tests/interface.py > tests/fixtures/interface-VERSION.json` records it.
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import duckdb
import typer

import epdfs_duckdb
from epdfs_duckdb.cli import call, make_app

EXAMPLE = Path(__file__).parents[1] / "examples" / "edges.parquet"
# A call of each function gives just these arguments, so it also shows that no other is required.
ARGUMENTS = {
    "epdfs_verify": "'edges', 'forest'",
    "epdfs_reach": "'edges', 1",
    "epdfs_path": "'edges', 1, 2",
    "epdfs_paths": "'edges', 1, 2",
    "epdfs_dominators": "'edges', 1",
    "epdfs_reaches": "'edges', 'edges'",
    "epdfs_is_ancestor": "'forest', 1, 2",
    "epdfs_subtree": "'forest', 1",
    "epdfs_path_to_root": "'forest', 1",
}


def commands():
    """For each command, its number of arguments, and each flag as `[kind, required, default]`."""
    found = {}
    for name, command in typer.main.get_command(make_app()).commands.items():
        arguments, flags = 0, {}
        for each in command.params:
            if each.param_type_name == "argument":
                arguments += 1
                continue
            kind = "switch" if each.is_flag else "values" if each.multiple else "value"
            default = None if each.required else each.default or None
            for flag in (*each.opts, *each.secondary_opts):
                flags[flag] = [kind, each.required, getattr(default, "value", default)]
        found[name] = {"arguments": arguments, "flags": flags}
    return found


def python():
    """For each public name, its parameters as `[name, kind, default]`, or what it is."""
    found = {}
    for name in epdfs_duckdb.__all__:
        thing = getattr(epdfs_duckdb, name)
        if not inspect.isclass(thing):
            found[name] = _parameters(thing)
            continue
        for base in thing.__mro__:
            found[f"{name}({base.__name__})"] = "class"
        special = ("__enter__", "__exit__", "__len__", "_repr_html_")
        special += ("__init__",) if name == "Graph" else ()
        for member in vars(thing):
            if member in special or not member.startswith("_"):
                value = getattr(thing, member)
                found[f"{name}.{member}"] = _parameters(value) if callable(value) else "attribute"
    return found


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def sql(names=None):
    """For each SQL function, its parameters in order, and its columns with their types."""
    with duckdb.connect() as connection:
        epdfs_duckdb.register(connection)
        connection.execute("""
            CREATE TABLE edges (source BIGINT, target BIGINT);
            CREATE VIEW forest AS FROM epdfs_dfs('edges')
        """)
        listed = connection.sql("""
            SELECT function_name, function_type, parameters FROM duckdb_functions()
            WHERE function_name ^@ 'epdfs_' ORDER BY ALL
        """).fetchall()
        found = {}
        for name, kind, parameters in listed:
            if names is None or name in names:
                asked = f"{name}({ARGUMENTS.get(name, repr('edges'))})"
                asked = f"FROM {asked}" if kind == "table_macro" else f"SELECT {asked} AS value"
                columns = connection.sql(f"DESCRIBE {asked}").fetchall()
                found[name] = {
                    "parameters": parameters,
                    "columns": [f"{column[0]} {column[1]}" for column in columns],
                }
        return found


def summary():
    """The fields of `run --json`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        call(["run", str(EXAMPLE), "-o", f"{folder}/f.parquet", "--work-dir", folder, "--json"])
    return sorted(json.loads(out.getvalue()))


if __name__ == "__main__":
    parts = {
        "commands": commands(),
        "python": python(),
        "sql": sql(),
        "summary": {"run": summary()},
    }
    blocks = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in items.items())
        + "\n }"
        for part, items in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
