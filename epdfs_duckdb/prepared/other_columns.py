"""Follow each row of an answer, which stands for an edge, by that edge's other columns."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.relations import to_table
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.widening import fetch
from epdfs_duckdb.sources.columns import without_clashes
from epdfs_duckdb.storage.reading import explained, plain_writer, stream_file
from epdfs_duckdb.storage.store import Edges

_FEW_STEPS = 250


def with_other_columns(graph: Prepared, answer: Answer) -> Answer:
    """The answer has the columns `source` and `target`. Of parallel rows, the least is shown."""
    table = graph.table
    with explained(table.name):
        stored = graph.stored
        names = list(
            stored.columns if stored else graph.workspace.connection.sql(table.rows()).columns
        )
    names = [name for name in names if name not in (table.source, table.target)]
    if not names:
        return answer
    steps = to_table(answer, graph.workspace)
    file = _join_rows(graph, steps, names)
    with pq.ParquetFile(file, arrow_extensions_enabled=True) as joined:
        types = joined.schema_arrow.types[1:]
    others = zip(without_clashes(names, steps.column_names), types, strict=True)
    schema = pa.schema([*steps.schema, *(pa.field(*other) for other in others)])

    def batches() -> Iterator[pa.RecordBatch]:
        done = 0
        for values in _first_rows(graph, file, len(steps)):
            columns = [*steps.slice(done, len(values)).columns, *values.columns]
            done += len(values)
            yield from pa.Table.from_arrays(columns, schema=schema).to_batches()

    return Answer(schema, batches())


def _join_rows(graph: Prepared, steps: pa.Table, names: list[str]) -> Path:
    """Write every row that stands for a step, after that step's place, in the order of places."""
    table, settings, workspace = graph.table, graph.settings, graph.workspace
    wanted, joined = workspace.scratch.path("steps.parquet"), workspace.scratch.path("rows.parquet")
    # `turn` ranks a row that is written against its step behind one that is written along it.
    ends = ["target", "source"] if settings.reverse else ["source", "target"]
    turns = [ends, ends[::-1]] if settings.undirected or table.symmetric else [ends]
    id_type = graph.store.ids.arrow_type
    schema = pa.schema({"place": "int64", "turn": "int8", "source": id_type, "target": id_type})
    values = [f"edges.{identifier(name)}" for name in names]
    sql = query(
        "paths/step_rows",
        named=", ".join(f"{value} AS value_{number}" for number, value in enumerate(values)),
        values=", ".join(values),
        rows=_rows_near(graph, steps, turns) or table.rows(),
        steps=file_list([wanted]),
        source=identifier(table.source),
        target=identifier(table.target),
        id_type=table.id_type,
        path=literal(joined),
    )
    with graph.progress.phase("Finding the rows"), explained(table.name):
        with plain_writer(wanted, schema) as writer:
            for turn, columns in enumerate(turns):
                done = 0
                for batch in steps.select(columns).to_batches():
                    places = np.arange(done, done := done + len(batch))
                    numbers = to_arrow(places), to_arrow(np.full(len(batch), turn, np.int8))
                    writer.write_batch(pa.record_batch([*numbers, *batch.columns], schema=schema))
        with workspace.connect() as connection:
            fetch(connection, sql)
    wanted.unlink()
    return joined


def _rows_near(graph: Prepared, steps: pa.Table, turns: list[list[str]]) -> str | None:
    """SQL for just the rows of a few steps, where a stored graph's index can find them."""
    if not graph.stored or len(steps) > _FEW_STEPS:
        return None
    find = graph.store.ids.find
    codes = {end: [find(part) for part in steps[end].chunks] for end in Edges._fields}
    ends = (
        [np.empty(0, np.int32), *(c for turn in turns for c in codes[turn[at]])] for at in (0, 1)
    )
    return graph.stored.rows_between(Edges(*map(np.concatenate, ends)))


def _first_rows(graph: Prepared, file: Path, steps: int) -> Iterator[pa.RecordBatch]:
    """Stream the other columns of `_join_rows`, keeping one row for each place."""
    last, count = -1, 0
    for batch in stream_file(file, graph.workspace):
        places = to_numpy(batch.column(0), np.int64)
        firsts = np.flatnonzero(np.diff(places, prepend=last))
        if len(firsts) < len(places):
            batch = batch.take(to_arrow(firsts))
        last, count = places[-1], count + len(firsts)
        yield batch.remove_column(0)
    file.unlink()
    if count != steps:
        raise InputError(
            f"{graph.table.name} changed while it was being read.\n"
            "Wait until nothing writes to it, then start again."
        )
