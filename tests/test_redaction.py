"""No message repeats a password or a key. Every address here is a closed port of this machine."""

import traceback
from pathlib import Path

import pytest

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.redaction import redacted

PW = "hunter2"
FILLER = "x" * 70  # DuckDB quotes only the part of a long line that is near the fault
ADDRESSES = [
    f"ftp://u:{PW}@127.0.0.1:1/e.csv",
    f"postgres://u:a/b@{PW}@127.0.0.1:1/db",
    f"ftp://{PW}@127.0.0.1:1/e.csv",
    f"jdbc:postgresql://127.0.0.1:1/db?user=u&password={PW}",
    f"jdbc:oracle:thin:u/{PW}@127.0.0.1:1",
    f"u:{PW}@tcp(127.0.0.1:1)/db",
    f"host=127.0.0.1 port=1 password='a {PW}'",
]
QUERIES = [
    f"SELEC * FROM 'ftp://u:{PW}@127.0.0.1:1/e.csv'",
    f"FROM 'ftp://u:{PW}@127.0.0.1:1/e.csv'",
    f"FROM 'ftp://u:{FILLER}{PW}@127.0.0.1:1/e.csv' a b, {FILLER}",
    f"source IN (FROM 'ftp://u:{PW}@127.0.0.1:1/e.csv')",
    f"source IN (FROM 'http://u:{PW}@127.0.0.1:1/e.csv')",
    f"CREATE SECRET (TYPE s3, KEY_ID 'k' SECRET '{PW}')",
    f"CREATE SECRET (TYPE s3, KEY_ID 'k', '{PW}')",
    f"ATTACH 'x.db' (ENCRYPTION_KEY '{PW})",
    f"ATTACH 'x.db' (ENCRYPTION_KEY '{PW}'",
    f"SELECT absent, {{password: '{PW}'}}",
]


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("source,target\n1,2\n")


@pytest.mark.parametrize("address", ADDRESSES)
def test_an_address_in_the_place_of_a_file(command, address):
    for call in (
        ["wcc", address],
        [address],
        ["wcc", "e.csv", address],
        *(["wcc", "e.csv", flag, address] for flag in ("--nodes", "-o", "--threads")),
        ["sql", "CREATE TABLE t (n INT)", "--database", address],
    ):
        code, _, err = command(*call)
        assert code == 2 and PW not in err, call
    assert list(Path().iterdir()) == [Path("e.csv")]


@pytest.mark.parametrize("query", QUERIES)
def test_a_mistyped_query(command, query):
    for call in (["sql", query], ["wcc", "--query", query], ["wcc", "e.csv", "--where", query]):
        code, _, err = command(*call)
        assert code == 2 and PW not in err, call
    with pytest.raises(InputError) as failure:
        Graph(query=query)
    assert PW not in "".join(traceback.format_exception(failure.value))


def test_other_messages_stay_whole(command):
    assert "LINE 1: SELEC 1" in command("sql", "SELEC 1").err
    for text in ("s3://b/a@b.csv", "C:/me@work/key=1/e.csv", "a@b.example: 2 rows"):
        assert redacted(text) == text
