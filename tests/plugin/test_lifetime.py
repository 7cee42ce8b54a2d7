"""What `register` and a query leave behind, and how a query is stopped."""

import contextlib
import gc
import os
import signal
import threading
import time

import duckdb
import pytest
from helpers import write_edges

from epdfs_duckdb import InputError, register
from epdfs_duckdb.plugin import jobs
from epdfs_duckdb.plugin.functions import parameters
from epdfs_duckdb.runtime.process import stopping

COUNT = "SELECT count(*) FROM epdfs_wcc('edges')"
SETTINGS = "SELECT name, value FROM duckdb_settings()"


def test_register_leaves_no_trace(tmp_path):
    file = tmp_path / "db.duckdb"
    with duckdb.connect(file) as con:
        con.execute("CREATE TABLE edges AS SELECT 1 AS a, 2 AS b")
    before = file.read_bytes()
    for read_only in (True, False):
        with duckdb.connect(file, read_only=read_only) as con:
            con.execute("SET lock_configuration = true")
            settings = con.sql(SETTINGS).fetchall()
            register(con)
            register(con)
            assert con.sql(COUNT).fetchall() == [(2,)]
            assert con.sql(SETTINGS).fetchall() == settings
        assert file.read_bytes() == before
        assert list(tmp_path.iterdir()) == [file]


def test_a_stored_view_works_after_the_next_register(tmp_path):
    with duckdb.connect(tmp_path / "db.duckdb") as con:
        register(con)
        con.execute(f"CREATE TABLE edges AS SELECT 1, 2; CREATE VIEW v AS {COUNT}")
    with duckdb.connect(tmp_path / "db.duckdb") as con:
        register(con)
        assert con.sql("FROM v").fetchall() == [(2,)]


@pytest.mark.parametrize("end", ["COMMIT", "ROLLBACK"])
def test_register_inside_a_transaction(end):
    with duckdb.connect() as con:
        con.execute("CREATE TABLE edges AS SELECT 1, 2; BEGIN; INSERT INTO edges VALUES (3, 4)")
        register(con)
        assert con.sql(COUNT).fetchall() == [(4,)]
        con.execute(end)
        register(con)
        assert con.sql(COUNT).fetchall() == [(4 if end == "COMMIT" else 2,)]


def test_the_connection_that_registered_first_may_go():
    with duckdb.connect() as con:
        con.execute("CREATE TABLE edges AS SELECT 1, 2")
        with con.cursor() as first:
            register(first)
            register(con)
        del first
        gc.collect()
        assert con.sql(COUNT).fetchall() == [(2,)]


def test_the_default_connection():
    register()
    assert duckdb.sql(f"WITH edges AS (SELECT 1, 2) {COUNT}").fetchall() == [(2,)]
    with pytest.raises(InputError, match="no DuckDB connection"):
        register("file.duckdb")


def test_without_external_access(con, rows, tmp_path):
    file, folder = write_edges(tmp_path / "e.parquet", [(1, 2)]), tmp_path / "work"
    with_folder = f"SELECT count(*) FROM epdfs_wcc('edges', work_dir := '{folder}')"
    assert rows(with_folder) == [(3,)]
    folder.rmdir()
    con.execute(f"PREPARE p AS {with_folder}; SET enable_external_access = false")
    assert rows(COUNT) == [(3,)]
    for call in (f"scc('{file}')", f"scc('edges', nodes := '{file}')", f"subtree('{file}', 1)"):
        with pytest.raises((duckdb.PermissionException, duckdb.CatalogException)):
            rows(f"FROM epdfs_{call}")
    given = [f"'{folder}'" if name == "work_dir" else "NULL" for name in parameters("wcc")][1:]
    forged = f"_epdfs_plan('', 'wcc', 'STRUCT(a INT, b INT)', 'edges', {', '.join(given)})"
    direct = f"FROM query(if({forged} = '$', _epdfs_planned('wcc'), ''))"
    for refused in (with_folder, "EXECUTE p", direct):
        with pytest.raises(duckdb.Error, match="enable_external_access is false"):
            rows(refused)
    assert not folder.exists()


def test_scratch_goes_with_the_query(con, rows, settled):
    con.execute("CREATE TABLE star AS SELECT range, 0 FROM range(200000)")
    for tail in ("", "LIMIT 1", "LIMIT 0", "WHERE node < 0"):
        rows(f"SELECT count(*) FROM (FROM epdfs_wcc('star') {tail})")
        assert settled(), tail


def test_what_a_failed_query_left_goes_with_the_next_or_with_the_connection(settled):
    con = duckdb.connect()
    register(con)
    con.execute("""
        CREATE TABLE edges AS SELECT 1, 2;
        CREATE VIEW bad AS SELECT range, if(range < 5000, 0, error('late')) FROM range(9000)
    """)
    with pytest.raises(duckdb.Error, match="late"):
        con.execute("FROM epdfs_wcc('bad')").fetchall()
    assert con.execute(COUNT).fetchall() == [(2,)]
    assert settled()
    with pytest.raises(duckdb.Error, match="late"):
        con.execute("FROM epdfs_wcc('bad')").fetchall()
    del con
    gc.collect()
    assert settled()


@pytest.fixture
def endless(monkeypatch):
    """Jobs compute until they are stopped. The event says that one has."""
    stopped = threading.Event()

    def compute(job):
        deadline = time.monotonic() + 30
        try:
            while time.monotonic() < deadline:
                stopping.check()
                time.sleep(0.01)
        except KeyboardInterrupt:
            stopped.set()
            raise

    monkeypatch.setattr(jobs.Job, "_compute", compute)
    return stopped


def wait_for_the_watcher_to_end():
    while any(thread.name == "epdfs-watch" for thread in threading.enumerate()):
        time.sleep(0.01)


def when_busy(action):
    def wait():
        while not any(thread.name == "epdfs-watch" for thread in threading.enumerate()):
            time.sleep(0.01)
        time.sleep(0.1)
        action()

    wait_for_the_watcher_to_end()
    threading.Thread(target=wait, daemon=True).start()


def press_ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


def assert_interrupted(con, sql):
    """The error depends on which thread notices first, and Python's own may follow DuckDB's."""
    with contextlib.suppress(KeyboardInterrupt):
        with pytest.raises((RuntimeError, duckdb.Error), match=r"(?i)interrupt"):
            con.execute(sql).fetchall()
        time.sleep(0.01)


@pytest.fixture
def keyboard():
    """A test runner in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("how", ["signal", "interrupt"])
def test_stopping_a_computation(con, rows, settled, keyboard, endless, how, threads):
    con.execute(f"SET threads = {threads}")
    when_busy(press_ctrl_c if how == "signal" else con.interrupt)
    assert_interrupted(con, COUNT)
    assert rows("SELECT 1") == [(1,)]
    assert endless.wait(10)
    assert settled()


def test_ctrl_c_still_works_after_it_has_stopped_a_query(con, keyboard, endless):
    for _ in range(3):
        when_busy(press_ctrl_c)
        assert_interrupted(con, COUNT)
    wait_for_the_watcher_to_end()
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c()
        time.sleep(5)


def test_ctrl_c_while_the_edges_are_read(con, rows, settled, keyboard):
    con.execute("CREATE VIEW many AS SELECT 1::TINYINT, 2::TINYINT FROM range(1000000000000)")
    when_busy(press_ctrl_c)
    assert_interrupted(con, "FROM epdfs_wcc('many')")
    assert settled()
    assert rows(COUNT) == [(3,)]
