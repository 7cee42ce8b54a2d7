"""A stream that runs out of memory half way goes on with more, and gives every row once."""

from contextlib import closing

import duckdb
import pyarrow as pa
import pytest

from epdfs_duckdb.edges import streams
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.runtime.process.widening import widen
from epdfs_duckdb.runtime.workspace import Workspace


def run_out_after(monkeypatch, *batch_counts):
    """Each try fails after so many batches, which have another size each time."""
    real, left = streams._reader, list(batch_counts)

    def reader(cursor, sql, rows):
        whole = real(cursor, sql, rows + len(left))
        if not left:
            return whole

        def batches(count):
            yield from (whole.read_next_batch() for _ in range(count))
            raise OSError("Out of Memory Error: failed to pin block (9 MiB/9 MiB used)")

        return pa.RecordBatchReader.from_batches(whole.schema, batches(left.pop(0)))

    monkeypatch.setattr(streams, "_reader", reader)


def numbers():
    with closing(Workspace()) as workspace:
        batches = streams.stream(workspace.connection, "FROM range(1000)", "numbers", 50)
        return [value for batch in batches for value in batch.column(0).to_pylist()]


def test_no_row_is_lost_or_repeated(monkeypatch):
    run_out_after(monkeypatch, 3, 0, 1, 7)
    assert numbers() == list(range(1000))


def test_the_limit_does_not_rise_for_ever(monkeypatch):
    run_out_after(monkeypatch, *[1] * 20)
    with pytest.raises(LimitError, match="numbers: DuckDB ran out of memory"):
        numbers()


@pytest.mark.parametrize(("memory", "widens"), [(450 * 10**6, False), (10**9, True)])
def test_the_limit_grows_only_inside_the_granted_memory(memory, widens):
    connection = Workspace(memory=memory).connect()
    failure = duckdb.OutOfMemoryException("Out of Memory Error: failed to pin block")
    if widens:
        assert widen(connection, failure)
    else:
        with pytest.raises(LimitError, match=r"Pass --memory \d+MB or more"):
            widen(connection, failure)
    [(limit,)] = connection.execute("SELECT current_setting('memory_limit')").fetchall()
    assert limit == ("192.0 MiB" if widens else "96.0 MiB")
