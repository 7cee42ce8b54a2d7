"""`-o FILE.duckdb --into TABLE`. Plain SQL on the database judges what was written."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write import tables

SCC = [(1, 1, 2), (2, 1, 2), (3, 3, 1)]
FILE = Path("w.duckdb")


def sql(text, file=FILE):
    with duckdb.connect(file) as connection:
        return connection.execute(text).fetchall()


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_bytes(b"source,target\n1,2\n2,1\n2,3\n")
    sql("CREATE TABLE edges AS FROM 'e.csv'; CREATE TABLE old AS SELECT 7 AS n")


@pytest.fixture
def refused(command, monkeypatch):
    """The message of a call that must end before it reads an edge, and change no file."""

    def run(*arguments):
        before = files()
        with monkeypatch.context() as patch:
            patch.setattr("epdfs_duckdb.cli.running.Prepared", None)
            code, _, err = command("scc", *arguments)
        assert code == 2 and files() == before
        return err

    return run


@pytest.mark.parametrize("name", ["new.duckdb", "memory.db", "system.ddb", "it's main.duckdb"])
def test_a_new_database_is_one_file(command, name):
    code, _, err = command("scc", "e.csv", "-o", name, "--into", "rings")
    assert code == 0 and f"Wrote the table rings of {name} in" in err
    assert files().keys() == {"e.csv", "w.duckdb", name}
    assert command("scc", "e.csv", "-o", name, "--into", "again").code == 0
    Path(name).rename("moved.duckdb")
    assert sql("FROM rings", "moved.duckdb") == sql("FROM again", "moved.duckdb") == SCC


@pytest.mark.parametrize("edges", [("--table", "edges"), ("--query", "FROM w.main.edges")])
def test_the_edges_may_come_from_the_same_file(command, edges):
    code, out, _ = command("scc", FILE, *edges, "-o", FILE, "--into", "rings", "--json")
    assert code == 0 and json.loads(out).items() >= {("output", "w.duckdb"), ("table", "rings")}
    assert command("scc", FILE, *edges, "-o", FILE, "--into", "OLD", "--replace").code == 0
    assert sql("FROM rings") == sql("FROM old") == SCC
    assert sql("FROM edges") == [(1, 2), (2, 1), (2, 3)]


def test_a_forest_an_empty_answer_and_a_failed_check_are_written(command):
    assert command("run", "e.csv", "-o", FILE, "--into", "forest").code == 0
    assert sql("SELECT node, parent FROM forest") == [(1, None), (2, 1), (3, 2)]
    assert command("path", "e.csv", "--from", 3, "--to", 1, "-o", FILE, "--into", "no").code == 1
    assert sql("SELECT step, source, target FROM no") == []
    assert command("cycle", "e.csv", "-o", FILE, "--into", "ring").code == 1
    assert sql("FROM ring") == [(0, 1, 2), (1, 2, 1)]


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        ("TINYINT", "-128", "5"),
        ("UBIGINT", "3", "18446744073709551615"),
        ("HUGEINT", "-1", "1" + "0" * 30),
        ("VARCHAR", "007", "7"),
        ("UUID", "0" * 32, "f" * 32),
        ("DECIMAL(9,2)", "0.10", "1.25"),
        ("BLOB", r"\x00", r"\xFF"),
        ("DATE", "2020-02-29", "infinity"),
        ("TIMESTAMP_S", "2020-01-01 00:00:01", "2020-01-02"),
        ("TIMESTAMP_NS", "2020-01-01 00:00:00.000000001", "2020-01-02"),
        ("TIMESTAMP WITH TIME ZONE", "2020-01-01 00:00:00+02", "2020-01-02 00:00:00+00"),
    ],
)
def test_ids_and_other_columns_keep_their_types(command, kind, first, second):
    sql(f"CREATE TABLE e (source {kind}, target {kind}, tag UUID, sums DECIMAL(9,2)[])")
    sql(f"INSERT INTO e VALUES ('{first}', '{second}', uuid(), [1.5])")
    assert command("critical", FILE, "--table", "e", "-o", FILE, "--into", "t").code == 0
    shown = "SELECT typeof(COLUMNS(*)), COLUMNS(*)::VARCHAR FROM "
    assert sql(f"{shown} (SELECT * EXCLUDE (step) FROM t)") == sql(f"{shown} e")


def test_an_id_of_a_wrong_forest_need_not_fit_the_type_of_the_edges(command):
    sql("CREATE TABLE e AS SELECT 1::UHUGEINT AS source, 2::UHUGEINT AS target")
    header = b"node,parent,preorder,postorder,depth,subtree_size,root\n"
    Path("f.csv").write_bytes(header + b"1,,0,1,0,2,1\n-2,1,1,0,1,1,1\n")
    assert command("verify", FILE, "f.csv", "--table", "e", "-o", FILE, "--into", "t").code == 1
    assert sql("SELECT source FROM t WHERE problem = 'unknown node'") == [(-2,)]


@pytest.mark.parametrize(
    "name", ['a"; DROP TABLE old; --', "select", "no.schema", "é x", "$1", "epdfs_stream", "main."]
)
def test_an_odd_name_stays_a_name(command, refused, name):
    assert command("scc", "e.csv", "-o", FILE, "--into", name).code == 0
    assert sql(f"FROM {identifier(name)}") == SCC
    assert {table for (table,) in sql("SHOW TABLES")} == {"edges", "old", name}
    assert "already has a table" in refused("e.csv", "-o", FILE, "--into", name)


def test_a_dot_names_a_schema_that_exists_and_only_ascii_ignores_case(command):
    sql('CREATE SCHEMA marts; CREATE SCHEMA w; CREATE TABLE "É" AS SELECT 1')
    assert "table marts.old of" in command("scc", "e.csv", "-o", FILE, "--into", "Marts.old").err
    assert command("scc", "e.csv", "-o", FILE, "--into", "é").code == 0
    assert sql("FROM marts.old") == sql('FROM "é"') == SCC
    assert sql("FROM old") == [(7,)] and sql('FROM "É"') == [(1,)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o w.duckdb --into Old", "already has a table 'Old'.\nPass --replace"),
        ("-o w.duckdb --into seen", "has a view 'seen'"),
        ("-o w.duckdb --into seen --replace", "has a view 'seen'"),
        ("-o w.duckdb --into keys --replace", "cannot take the table 'keys'"),
        ("-o w.duckdb --into=", "--into is empty"),
        ("-o w.duckdb", "Pass --into TABLE"),
        ("--into t", "Pass -o FILE.duckdb"),
        ("-o - --into t", "Pass -o FILE.duckdb"),
        ("-o t.csv --replace", "--replace is for a table"),
        ("-o t.csv --into t", "End the name in .duckdb"),
        ("-o w.duckdb --into t --spreadsheet-safe", "is for CSV"),
        ("-o absent/w.duckdb --into t", "there is no folder"),
        ("-o e.csv --into t", "e.csv is not a DuckDB database"),
        ("-o empty.duckdb --into t --replace", "empty.duckdb is not a DuckDB database"),
        ("-o cut.duckdb --into t", "cut.duckdb cannot take"),
        ("-o gone.duckdb --into t", "the log of a database that is gone"),
    ],
)
def test_a_bad_target_is_refused_before_the_work(refused, arguments, message):
    sql("CREATE VIEW seen AS FROM old; CREATE TABLE keys (k INT PRIMARY KEY)")
    sql("CREATE TABLE users (k INT REFERENCES keys (k))")
    Path("empty.duckdb").touch()
    Path("gone.duckdb.wal").write_bytes(b"rows")
    Path("cut.duckdb").write_bytes(FILE.read_bytes()[:5000])
    assert message in refused("e.csv", *arguments.split())


@pytest.mark.parametrize(
    "edges",
    [
        ("--table", "EDGES"),
        ("--table", "seen"),
        ("--query", "SELECT n, n FROM old WHERE n IN (SELECT source FROM w.seen)"),
    ],
)
def test_the_table_of_the_edges_is_never_replaced(refused, edges):
    sql("CREATE VIEW seen AS FROM edges")
    err = refused(FILE.absolute(), *edges, "-o", FILE, "--into", "edges", "--replace")
    assert "the edges come from the table 'edges'" in err


def test_nor_is_it_replaced_as_the_only_table_or_through_a_glob(command, refused):
    sql("DROP TABLE old")
    assert "would destroy them" in refused(FILE, "-o", FILE, "--into", "edges", "--replace")
    code, _, err = command("scc", "*.duckdb", "-o", FILE, "--into", "edges", "--replace")
    assert code == 2 and "is an input of this run" in err and len(sql("FROM edges")) == 3


@pytest.mark.parametrize("read_only", [False, True])
def test_a_database_that_another_process_holds(command, read_only):
    hold = f"import duckdb; c = duckdb.connect('w.duckdb', {read_only}); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.readline()
        code, _, err = command("scc", "absent.csv", "-o", FILE, "--into", "t")
        holder.communicate(b"\n")
    assert code == 2 and "w.duckdb is open in another program" in err


@pytest.mark.parametrize("target", [("new.duckdb",), (FILE, "--replace")])
@pytest.mark.parametrize("stage", ["reading", "answering", "copying"])
def test_a_failed_run_changes_no_file(command, monkeypatch, target, stage):
    def broken(batches):
        yield from batches
        raise InputError("It broke.")

    def answer(*arguments, ask=Operation.__call__):
        found = ask(*arguments)
        found.batches = broken(found.batches)
        return found

    def feeding(connection, schema, batches, feed=tables.feeding):
        return feed(connection, schema, broken(batches))

    if stage == "reading":
        Path("e.csv").write_bytes(b"source,target\n1,2\n3,\n")
    elif stage == "answering":
        monkeypatch.setattr(Operation, "__call__", answer)
    else:
        monkeypatch.setattr(tables, "feeding", feeding)
    before = files()
    code, _, err = command("scc", "e.csv", "--into", "old", "-o", *target)
    assert code == 2 and ("It broke" in err) == (stage != "reading") and files() == before


@pytest.mark.parametrize("name", ["w.duckdb", "new.duckdb"])
def test_a_table_that_appears_during_the_run_is_kept(command, monkeypatch, name):
    def answer(*arguments, ask=Operation.__call__):
        sql("CREATE TABLE late AS SELECT 7", name)
        return ask(*arguments)

    monkeypatch.setattr(Operation, "__call__", answer)
    code, _, err = command("scc", "e.csv", "-o", name, "--into", "late")
    assert code == 2 and "already has a table" in err and sql("FROM late", name) == [(7,)]


def test_the_rows_stream_in_order_through_less_memory_than_they_take(monkeypatch):
    limit, rows = 24 << 20, 6_000_000
    monkeypatch.setattr(tables, "widen", lambda *_: False)
    monkeypatch.setattr(Workspace.connect, "__defaults__", (limit,))
    schema, held = pa.schema({"n": "uint64", "h": "uint64"}), []

    def batches():
        for numbers in np.array_split(np.arange(rows, dtype=np.uint64), 100):
            held.append(pa.total_allocated_bytes())
            columns = [pc.add(numbers, pa.scalar(0, "uint64")), pc.multiply(numbers, numbers)]
            yield pa.record_batch(columns, schema=schema)

    with closing(Workspace(threads=1)) as workspace:
        tables.Into(FILE, "big").write(Answer(schema, batches()), {}, workspace)
    assert max(held) - held[0] < limit < 16 * rows / 3
    assert sql("SELECT count(*) FROM big WHERE n = rowid AND h = n * n") == [(rows,)]


def test_a_new_database_has_a_format_that_duckdb_1_4_opens(command):
    assert command("wcc", FILE, "--table", "edges", "-o", "new.duckdb", "--into", "t").code == 0
    with duckdb.connect("new.duckdb", read_only=True) as database:
        [(tags,)] = database.sql(
            "SELECT tags FROM duckdb_databases() WHERE NOT internal"
        ).fetchall()
    assert tags["storage_version"] == "v1.4.0+"


def test_a_schema_may_have_the_name_of_its_database(command):
    sql("CREATE SCHEMA w; CREATE TABLE w.w.r AS SELECT 7 AS source, 8 AS target")
    assert command("wcc", FILE, "--table", "w.r", "-o", FILE, "--into", "w.s").code == 0
    assert sql("SELECT node FROM w.w.s") == [(7,), (8,)]
