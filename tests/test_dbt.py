"""The real dbt builds examples/dbt, with more models than the example has, on four threads."""

import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import duckdb
import networkx as nx
import pytest
from needs import need

import epdfs_duckdb

ROOT = Path(__file__).parents[1]
# Python runs this as it starts. It stops any look-up or connection before it is made.
OFFLINE = """
import pathlib, sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        pathlib.Path("online").write_text(repr(arguments), encoding="utf-8")
        raise PermissionError(event)

pathlib.Path("watched").touch()
sys.addaudithook(refuse)
"""
REFS = {"of_view": "view", "of_table": "table", "of_cte": "ephemeral"}
MODELS = [
    ("view", "of_view"),
    ("incremental", "of_view"),
    ("table", "of_cte"),
    ("table", "of_table"),
]


@pytest.fixture
def dbt(tmp_path, monkeypatch):
    """Run dbt in a copy of the example. Returns its exit code, and each node's result."""
    program = [sys.executable, "-c", "from dbt.cli.main import cli; cli()"]
    if not (find_spec("dbt") and find_spec("dbt.cli")):
        program = [shutil.which("dbt")]
        need(program[0], "dbt-duckdb is neither installed nor on the PATH")
    leftovers = shutil.ignore_patterns("target", "*.duckdb")
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/dbt", tmp_path / "bank", ignore=leftovers))
    (tmp_path / "sitecustomize.py").write_text(OFFLINE, encoding="utf-8")
    paths = [tmp_path, ROOT, os.environ.get("PYTHONPATH", ROOT)]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, paths)))
    for name in [name for name in os.environ if name.startswith("DBT_")]:
        monkeypatch.delenv(name)

    def run(*arguments):
        done = subprocess.run([*program, *arguments], capture_output=True, encoding="utf-8")
        print(done.stdout, done.stderr)
        assert "Concurrency: 4 threads" in done.stdout
        assert Path("watched").exists() and not Path("online").exists()
        results = json.loads(Path("target/run_results.json").read_bytes())["results"]
        return done.returncode, {each["unique_id"].split(".")[2]: each for each in results}

    return run


def add(path, text):
    with Path(path).open("a", encoding="utf-8") as file:
        file.write(text)


def assert_models_are_right():
    with duckdb.connect("bank.duckdb", read_only=True) as connection:
        epdfs_duckdb.register(connection)  # for the views
        graph = nx.DiGraph(connection.sql("SELECT payer, payee FROM payments").fetchall())
        groups = list(nx.strongly_connected_components(graph))
        rows = sorted((node, min(group), len(group)) for group in groups for node in group)
        for model in ["whole", "of_file", *(f"{kind}_{ref}" for kind, ref in MODELS)]:
            assert sorted(connection.sql(f"FROM {model}").fetchall()) == rows, model
        assert connection.sql("FROM epdfs_scc('kept.epdfs')").fetchall() == rows
        kept = connection.sql("FROM 'kept.epdfs/edges/*.parquet'").fetchall()
        assert kept == connection.sql("FROM payments").fetchall()
        rings = [(node, ring) for node, ring, size in rows if size > 1]
        assert sorted(connection.sql("FROM rings").fetchall()) == rings
        return len(rings)


def test_models_of_each_kind_are_built_and_rebuilt_and_a_cycle_fails_the_test(dbt):
    for ref, held in REFS.items():
        config = f"{{{{ config(materialized='{held}') }}}}"
        add(f"models/{ref}.sql", config + " SELECT payer, payee FROM {{ ref('payments') }}")
    for kind, ref in MODELS:
        config = f"{{{{ config(materialized='{kind}', unique_key='node') }}}}"
        add(f"models/{kind}_{ref}.sql", f"{config} FROM epdfs_scc('{{{{ ref(\"{ref}\") }}}}')")
    source = "{name: s, meta: {external_location: seeds/payments.csv}, tables: [{name: t}]}"
    add("models/sources.yml", f"sources: [{source}]")
    add("models/of_file.sql", "WITH e AS (FROM {{ source('s', 't') }}) FROM epdfs_scc('e')")
    # One function reads a view that calls another, and a Python model reads that in turn.
    add("models/again.sql", "FROM epdfs_wcc('{{ ref(\"view_of_view\") }}') AS a")
    python = "def model(dbt, session):\n    dbt.ref('again').fetchall()\n"
    add("models/whole.py", python + "    return dbt.ref('view_of_view')\n")
    # A model keeps a stored graph, and its hooks change it.
    hooks = [
        "FROM epdfs_remove('kept.epdfs', 'payments')",
        "FROM epdfs_append('kept.epdfs', 'payments')",
    ]
    build = "FROM epdfs_build('{{ ref(\"payments\") }}', 'kept.epdfs', replace := true)"
    add("models/kept.sql", f"{{{{ config(materialized='table', post_hook={hooks}) }}}} {build}")

    code, results = dbt("build")
    assert code == 0 and {each["status"] for each in results.values()} == {"success", "pass"}
    assert """epdfs_scc('"bank"."main"."payments"'""" in results["rings"]["compiled_code"]
    assert len({each["thread_id"] for each in results.values()}) > 1
    assert assert_models_are_right() == 3

    add("seeds/payments.csv", "eve,flo,1\nflo,di,1\n")
    add("seeds/accounts.csv", "ann,cy\n")
    code, results = dbt("build")
    [failed] = [name for name, each in results.items() if each["status"] != "success"]
    assert code == 1 and failed.startswith("no_cycles_accounts")
    assert (results[failed]["status"], results[failed]["failures"]) == ("fail", 3)
    assert assert_models_are_right() == 6


def test_without_dbt_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "dbt.adapters.duckdb.plugins", None)
    monkeypatch.delitem(sys.modules, "epdfs_duckdb.dbt", raising=False)
    with pytest.raises(ImportError, match=r'pip install "epdfs-duckdb\[dbt\]"'):
        import_module("epdfs_duckdb.dbt")
