"""Follow each row of an answer, which stands for an edge, by that edge's other columns."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import NTH, Answer
from epdfs_duckdb.edges.store import Edges, rows_in_a_chunk
from epdfs_duckdb.edges.streams import explained, plain_writer, stream_file
from epdfs_duckdb.errors import InputError, changed_input
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.runtime.arrow import to_arrow
from epdfs_duckdb.runtime.held import held
from epdfs_duckdb.runtime.process.widening import fetch
from epdfs_duckdb.runtime.spool import Spool

BLOCK_STEPS = 1 << 19
_FEW_STEPS = 250
_CELL_BYTES = 8
_INTERVAL = re.compile(r'\bINTERVAL\b(?!")')  # Arrow would read Parquet's intervals as raw bytes


def with_other_columns(graph: Prepared, answer: Answer, row_order: str = "") -> Answer:
    """The answer has the columns `source` and `target`. Of parallel rows, the least is shown.

    `row_order` is SQL that ranks the rows of the table `edges` before their values do. If the
    answer has a column `NTH`, that chooses among them, and is not passed on.
    """
    table = graph.table
    with explained(table.name):
        if graph.stored:
            kinds = graph.stored.columns
        elif in_arrow := held(table.files, ()):
            kinds = in_arrow.types
        else:
            rows = graph.workspace.connection.sql(table.rows())
            kinds = dict(zip(rows.columns, map(str, rows.types), strict=True))
    kinds = {name: kind for name, kind in kinds.items() if name not in (table.source, table.target)}
    own = pa.schema(field for field in answer.schema if field.name != NTH)
    if not kinds:
        return Answer(own, (batch.select(own.names) for batch in answer.batches))
    blocks = _blocks(graph, answer)
    first = _join_block(graph, next(blocks), own, kinds, row_order)
    later = (_join_block(graph, steps, own, kinds, row_order).batches for steps in blocks)
    return Answer(first.schema, chain(first.batches, chain.from_iterable(later)))


def _blocks(graph: Prepared, answer: Answer) -> Iterator[Spool]:
    """One or more. Each costs a scan of the edges, and bounds the scratch space in use."""
    most, workspace = max(BLOCK_STEPS, graph.store.edges // 8), graph.workspace
    steps = Spool(workspace, room=workspace.spare_bytes)
    for batch in answer.batches:
        if steps.rows >= most:
            yield steps
            steps = Spool(workspace, room=workspace.spare_bytes)
        steps.add(batch)
    yield steps


def _join_block(
    graph: Prepared, steps: Spool, own: pa.Schema, kinds: dict[str, str], row_order: str
) -> Answer:
    file, names = _join_rows(graph, steps, kinds, row_order), list(kinds)
    with pq.ParquetFile(file, arrow_extensions_enabled=True) as joined:
        types = joined.schema_arrow.types[1:]
        if joined.metadata.num_rows != steps.rows:
            raise changed_error(graph)
    row_bytes = max(file.stat().st_size / max(steps.rows, 1), _CELL_BYTES * len(names))
    others = zip(without_clashes(names, own.names), types, strict=True)
    schema = pa.schema([*own, *(pa.field(*other) for other in others)])

    def batches() -> Iterator[pa.RecordBatch]:
        unread = (batch.select(own.names) for batch in steps)
        waiting = pa.Table.from_batches([], own)
        for values in stream_file(file, graph.workspace, rows_in_a_chunk(row_bytes)):
            while len(waiting) < len(values):
                waiting = pa.Table.from_batches([*waiting.to_batches(), next(unread)])
            columns = [*waiting.slice(0, len(values)).columns, *values.columns[1:]]
            waiting = waiting.slice(len(values))
            yield from pa.Table.from_arrays(columns, schema=schema).to_batches()
        file.unlink()
        steps.close()

    return Answer(schema, batches())


def changed_error(graph: Prepared) -> InputError:
    return changed_input(graph.table.name)


def _join_rows(graph: Prepared, steps: Spool, kinds: dict[str, str], row_order: str) -> Path:
    """Write each step's place and the other columns of its row, in the order of places."""
    table, settings, workspace = graph.table, graph.settings, graph.workspace
    wanted, joined = workspace.scratch.path("steps.parquet"), workspace.scratch.path("rows.parquet")
    ends = ["target", "source"] if settings.reverse else ["source", "target"]
    turns = [ends, ends[::-1]] if settings.undirected or table.symmetric else [ends]
    id_type = graph.store.ids.arrow_type
    schema = pa.schema({"place": "int64", "nth": "int32", "source": id_type, "target": id_type})
    values = [f"edges.{identifier(name)}" for name in kinds]
    casts = ["::VARCHAR" if _INTERVAL.search(kind) else "" for kind in kinds.values()]
    near = _rows_near(graph, steps, turns)
    sql = query(
        "paths/step_rows",
        named=", ".join(f"{value}{casts[at]} AS value_{at}" for at, value in enumerate(values)),
        order=", ".join(filter(None, [row_order, "wanted.turn", *values])),
        rows=near or table.rows(),
        steps=file_list([wanted]),
        source=identifier(table.source),
        target=identifier(table.target),
        tail=ends[0],
        head=ends[1],
        turns=len(turns),
        id_type=table.id_type,
        path=literal(joined),
        group_rows=max(min(rows_in_a_chunk(_CELL_BYTES * len(kinds)), 1 << 14), 2048),
    )
    with graph.progress.phase("Finding the rows"), explained(table.name):
        with plain_writer(wanted, schema) as writer:
            done = 0
            for batch in steps:
                places = to_arrow(np.arange(done, done := done + len(batch)))
                has_nth = NTH in batch.schema.names
                nth = batch[NTH] if has_nth else to_arrow(np.zeros(len(batch), np.int32))
                columns = [places, nth, batch["source"], batch["target"]]
                writer.write_batch(pa.record_batch(columns, schema=schema))
        # Opening a database takes longer than joining a few rows.
        with workspace.connection.cursor() if near else workspace.connect() as connection:
            fetch(connection, sql)
    workspace.scratch.measure()
    wanted.unlink()
    return joined


def _rows_near(graph: Prepared, steps: Spool, turns: list[list[str]]) -> str | None:
    """SQL for just the rows of a few steps, where a stored graph's index can find them."""
    if not graph.stored or steps.rows > _FEW_STEPS:
        return None
    find = graph.store.ids.find
    codes = {end: [find(batch[end]) for batch in steps] for end in Edges._fields}
    ends = (
        [np.empty(0, np.int32), *(c for turn in turns for c in codes[turn[at]])] for at in (0, 1)
    )
    return graph.stored.rows_between(Edges(*map(np.concatenate, ends)))
