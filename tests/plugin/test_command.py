"""`epdfs-duckdb sql`."""

import errno
import io
import json

import duckdb
import pytest
from helpers import read_rows, write_edges

CYCLE = "WITH e AS (VALUES (1, 2), (2, 1))"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_rows_go_to_a_pipe_as_csv(command, monkeypatch):
    expected = (0, "node,component,component_size\n1,1,2\n2,1,2\n", "")
    assert command("sql", f"{CYCLE} FROM epdfs_scc('e')") == expected
    piped = io.BytesIO(f"SELECT 1; {CYCLE} FROM epdfs_scc('e');".encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    assert command("sql", "-") == expected


def test_files_hold_exact_values(command, tmp_path):
    query = f"SELECT {10**30 + 1} AS n, 'a b' AS t"
    for suffix in ("parquet", "csv", "jsonl"):
        assert command("sql", query, "-o", f"out.{suffix}").code == 0
    assert read_rows("out.parquet") == [(10**30 + 1, "a b")]
    for suffix in ("csv", "jsonl"):
        assert str(10**30 + 1) in (tmp_path / f"out.{suffix}").read_text()


def test_bits_and_zoned_times_keep_their_values(command):
    query = "SELECT '101'::BIT AS b, '12:00:00+05'::TIMETZ AS t"
    assert command("sql", query).out == "b,t\n101,12:00:00+05\n"


def test_a_query_uses_the_cores_that_the_process_may_use(command, monkeypatch):
    monkeypatch.setattr("epdfs_duckdb.plugin.script.host.cores", lambda: 7)
    assert command("sql", "SELECT current_setting('threads') AS n").out == "n\n7\n"


def test_values_inside_lists_and_structs_are_exact_too(command, tmp_path):
    big = 2**128 - 1
    row = f"{{'BIT': ['101'::BIT], 'a, BIT)': 1, HUGEINT: [{big}::UHUGEINT]}}"
    command("sql", f"SELECT {row} AS x", "-o", tmp_path / "out.jsonl")
    expected = {"BIT": ["101"], "a, BIT)": 1, "HUGEINT": [str(big)]}
    assert json.loads((tmp_path / "out.jsonl").read_text()) == {"x": expected}
    command("sql", f"SELECT [{10**30 + 1}] AS x", "-o", tmp_path / "out.parquet")
    assert duckdb.read_parquet(str(tmp_path / "out.parquet")).fetchall() == [([10**30 + 1],)]
    query = f"SELECT 1 AS source, 2 AS target, [{big}::UHUGEINT] AS x"
    assert str(big) in command("path", "--query", query, "--from", 1, "--to", 2).out


def test_a_database(command):
    made = f"CREATE TABLE parts AS {CYCLE} FROM epdfs_wcc('e')"
    assert command("sql", made, "--database", "db.duckdb").code == 0
    with duckdb.connect("db.duckdb", read_only=True) as reader:
        assert reader.sql("FROM parts").fetchall() == [(1, 1, 2), (2, 1, 2)]
    outcome = command("sql", "SELECT count(*) AS n FROM parts", "--database", "db.duckdb")
    assert outcome.out == "n\n2\n"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["SELEC 1"], 2, "syntax error"),
        ([" "], 2, "empty"),
        (["FROM text"], 2, "does not exist"),
        (["FROM t", "--database", "typo.duckdb"], 2, "typo.duckdb"),
        (["FROM 'e.parquet'", "-o", "e.parquet"], 2, "would be overwritten"),
        (["FROM epdfs_reach('e.parquet', 9)", "-o", "out.csv"], 2, "no node 9"),
        (["FROM epdfs_toposort('e.parquet')", "-o", "out.parquet"], 1, "has a cycle"),
        (["FROM epdfs_toposort('e.parquet')"], 1, "has a cycle"),
        (["FROM epdfs_dfs('e.parquet', batch_edges := 1, time_limit := 1e-9)"], 3, "time"),
    ],
)
def test_failures(command, tmp_path, arguments, code, message):
    file = write_edges(tmp_path / "e.parquet", [(1, 2), (2, 1)])
    outcome = command("sql", *arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    "place",
    [
        "planning._plan",
        "inbox.Inbox.add",
        "inbox.Inbox.finish",
        "jobs.Outbox",
        "outbox.Outbox.read",
    ],
)
def test_a_function_fails_as_a_command_would_at_each_step(command, monkeypatch, place):
    def fail(*_):
        raise fault

    monkeypatch.setattr(f"epdfs_duckdb.plugin.{place}", fail)
    query = f"{CYCLE} FROM epdfs_wcc('e')"
    for fault in (MemoryError(), OSError(errno.ENOSPC, "full")):  # noqa: B007
        assert command("sql", query).code == 3
    fault = ZeroDivisionError()  # the process would exit with 70
    with pytest.raises(RuntimeError, match=r"(?s)in fail.*ZeroDivisionError"):
        command("sql", query)


def test_a_lack_of_memory_or_disk_gets_advice_that_the_command_can_follow(command):
    limited = "SET memory_limit = '20MB'; SET threads = 1;"
    outcome = command("sql", f"{limited} SELECT list(range::VARCHAR) FROM range(9999999)")
    assert outcome.code == 3 and "a higher memory_limit" in outcome.err and "--" not in outcome.err
    no_disk = "SET max_temp_directory_size = '1MB';"
    full = command("sql", f"{limited} {no_disk} FROM range(9999999) ORDER BY hash(range)")
    assert full.code == 3 and "set TMPDIR in place of --work-dir" in full.err


def test_a_wide_integer_in_a_tuple_is_exact(command):
    big = 2**128 - 1
    pair = f"({big}::UHUGEINT, 2)"
    assert str(big) in command("sql", f"SELECT {pair} AS x").out
    command("sql", f"SELECT ({10**30 + 1}, 2) AS x", "-o", "out.parquet")
    assert str(10**30 + 1) in str(duckdb.read_parquet("out.parquet").fetchall())
    query = f"SELECT 1 AS source, 2 AS target, [{pair}] AS x"
    assert str(big) in command("path", "--query", query, "--from", 1, "--to", 2).out


def test_a_bignum_becomes_a_decimal(command):
    big = 10**30 + 1
    number = f"'{big}'::BIGNUM"
    assert command("sql", f"SELECT {number}, [{number}]", "-o", "out.parquet").code == 0
    assert duckdb.read_parquet("out.parquet").fetchall() == [(big, [big])]
    query = f"SELECT {number} AS source, '9'::BIGNUM AS target"
    assert command("wcc", "--query", query).out.split()[1:] == ["9,9,2", f"{big},9,2"]


def test_a_zoned_time_keeps_its_offset_in_parquet(command):
    time = "01:02:03+05"
    command("sql", f"SELECT '{time}'::TIMETZ, ['{time}'::TIMETZ]", "-o", "out.parquet")
    assert duckdb.read_parquet("out.parquet").fetchall() == [(time, [time])]


def test_a_function_s_full_disk_is_reported_with_its_own_folder(command, monkeypatch, tmp_path):
    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("epdfs_duckdb.plugin.inbox.Inbox.add", fail)
    outcome = command("sql", f"{CYCLE} FROM epdfs_wcc('e', work_dir := 'elsewhere')")
    assert outcome.code == 3 and outcome.err.startswith("epdfs_wcc: There is no room")
    assert "elsewhere: " in outcome.err
    assert outcome.err.endswith("pass work_dir := with a folder on a larger disk.\n")
