"""The steps of paths and cycles as rows, each with the other columns of its edge."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.algorithms.breadth_first import Walks
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Int32s
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.queries import file_list, identifier, literal, query
from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.runtime.widening import fetch
from epdfs_duckdb.sources.columns import without_clashes
from epdfs_duckdb.storage.answers import ID, make_answer, slices
from epdfs_duckdb.storage.reading import explained, plain_writer, stream_file

NO_WALKS = Walks(*(np.empty(0, np.int32) for _ in Walks._fields))


def name_nodes(context: Prepared, codes: Int32s) -> list[str]:
    """Ids for a message. Users' text must not steer the terminal."""
    names = map(str, context.store.ids.take(codes).to_pylist())
    return [name if name and name.isprintable() else repr(name) for name in names]


def steps_answer(
    context: Prepared, walks: Walks, other_columns: bool, components: Int32s | None = None
) -> Answer:
    """`step, source, target`, then each walk's entry of `components`, then the other columns."""
    columns = {"step": np.int32, "source": ID, "target": ID}
    if components is not None:
        columns["component"] = ID
    begins = np.concatenate([np.zeros(1, np.int32), walks.ends])

    def rows_at(places: Int32s) -> list[Int32s]:
        walk = np.searchsorted(walks.ends, places, "right")
        rows = [places - begins[walk], walks.source[places], walks.target[places]]
        return rows if components is None else [*rows, components[walk]]

    ids = context.store.ids
    answer = make_answer(ids, columns, map(rows_at, _places(walks)))
    names = _other_names(context) if other_columns else []
    if not names:
        return answer

    file = _join_rows(context, walks, names)
    with pq.ParquetFile(file, arrow_extensions_enabled=True) as joined:
        types = joined.schema_arrow.types[1:]
    others = zip(without_clashes(names, list(columns)), types, strict=True)
    schema = pa.schema([*answer.schema, *map(pa.field, *zip(*others, strict=True))])

    def batches() -> Iterator[pa.RecordBatch]:
        for places, values in _first_rows(context, file, len(walks.source)):
            for batch in make_answer(ids, columns, [rows_at(places)]).batches:
                own = [column[: len(batch)] for column in values]
                values = [column[len(batch) :] for column in values]
                yield pa.RecordBatch.from_arrays([*batch.columns, *own], schema=schema)

    return Answer(schema, batches())


def _places(walks: Walks) -> Iterator[Int32s]:
    return (np.arange(rows.start, rows.stop, dtype=np.int32) for rows in slices(len(walks.source)))


def _other_names(context: Prepared) -> list[str]:
    table = context.table
    with explained(table.name):
        names = context.workspace.connection.sql(table.rows()).columns
    return [name for name in names if name not in (table.source, table.target)]


def _join_rows(context: Prepared, walks: Walks, names: list[str]) -> Path:
    """Write every row that stands for a step, after that step's place, in the order of places."""
    table, settings, workspace = context.table, context.settings, context.workspace
    steps, joined = workspace.scratch.path("steps.parquet"), workspace.scratch.path("rows.parquet")
    # `turn` ranks a row that is written against its step behind one that is written along it.
    ends = (walks.target, walks.source) if settings.reverse else (walks.source, walks.target)
    turns = [ends, ends[::-1]] if settings.undirected or table.symmetric else [ends]
    wanted = make_answer(
        context.store.ids,
        {"place": np.int32, "turn": np.int8, "source": ID, "target": ID},
        (
            (places, np.full(len(places), turn), source[places], target[places])
            for turn, (source, target) in enumerate(turns)
            for places in _places(walks)
        ),
    )
    values = [f"edges.{identifier(name)}" for name in names]
    sql = query(
        "paths/step_rows",
        named=", ".join(f"{value} AS value_{number}" for number, value in enumerate(values)),
        values=", ".join(values),
        rows=table.rows(),
        steps=file_list([steps]),
        source=identifier(table.source),
        target=identifier(table.target),
        id_type=table.id_type,
        path=literal(joined),
    )
    with context.progress.phase("Finding the rows"), explained(table.name):
        with plain_writer(steps, wanted.schema) as writer:
            for batch in wanted.batches:
                writer.write_batch(batch)
        with workspace.connect() as connection:
            fetch(connection, sql)
    steps.unlink()
    return joined


def _first_rows(
    context: Prepared, file: Path, steps: int
) -> Iterator[tuple[Int32s, list[pa.Array]]]:
    """Stream the places and the other columns of `_join_rows`, keeping one row for each place."""
    last, count = -1, 0
    for batch in stream_file(file, context.workspace):
        places = to_numpy(batch.column(0), np.int32)
        firsts = np.flatnonzero(np.diff(places, prepend=last))
        if len(firsts) < len(places):
            batch = batch.take(to_arrow(firsts))
        last, count = places[-1], count + len(firsts)
        yield places[firsts], batch.columns[1:]
    file.unlink()
    if count != steps:
        raise InputError(
            f"{context.table.name} changed while it was being read.\n"
            "Wait until nothing writes to it, then start again."
        )
