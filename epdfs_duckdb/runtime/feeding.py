"""Let a DuckDB query read Arrow batches as Python yields them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

import duckdb
import pyarrow as pa

from epdfs_duckdb.runtime.process import stopping

STREAM = "epdfs_stream"


@contextmanager
def feeding(
    connection: duckdb.DuckDBPyConnection, schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> Iterator[None]:
    """Offer the batches as the table `STREAM`, for one scan. Their error is raised on exit."""
    failures: list[BaseException] = []
    run = copy_context().run  # so that Ctrl-C also stops the DuckDB threads that read the batches

    def guarded() -> Iterator[pa.RecordBatch]:
        # Arrow's C interface would flatten the exception into text.
        try:
            rest = iter(batches)
            while (batch := run(next, rest, None)) is not None:
                yield batch
        except GeneratorExit:
            raise
        except BaseException as failure:
            failures.append(failure)

    reader = pa.RecordBatchReader.from_batches(schema, guarded())
    # Given the reader itself, DuckDB imports pyarrow.dataset, which reads far ahead.
    stopping.watch(connection).register(STREAM, reader.__arrow_c_stream__())
    yield
    if failures:
        raise failures[0]
