"""Python objects. A package is never imported here: whoever made the object has loaded it."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read.columns import NODES, ColumnRequest, distinct_names
from epdfs_duckdb.read.doubts import AS_EDGES, SAMPLE_ROWS, as_sample, in_doubt
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.arrow import BATCH_ROWS, stage_batches, stage_relation
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.runtime.workspace import Workspace


def stage_object(thing: Any, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    """Convert a relation, frame, matrix, graph, array or sequence."""
    if isinstance(thing, duckdb.DuckDBPyRelation):
        return stage_relation(thing, "the relation", wanted, workspace)
    if _is(thing, "pyspark.sql", "DataFrame"):
        from epdfs_duckdb.spark.dataframes import stage_frame

        return stage_frame(thing, wanted, workspace)
    if _is(thing, "polars", "DataFrame", "LazyFrame", "Series"):
        return _polars(thing, wanted, workspace)
    if _is(thing, "pandas", "DataFrame"):
        return _pandas(thing, wanted, workspace)
    if _is(thing, "pandas", "Series") and len(wanted.roles) > 1:
        is_parent = wanted.layout == "parents" and not any(wanted.choices)
        return _pandas(thing.to_frame(*["parent"] * is_parent), wanted, workspace)
    if _is(thing, "scipy.sparse", "sparray", "spmatrix"):
        return _matrix(thing, wanted, workspace)
    if _is(thing, "networkx", "Graph"):
        return _networkx(thing, wanted, workspace)
    if isinstance(thing, pa.Array | pa.ChunkedArray) or _is(thing, "pandas", "Series", "Index"):
        return _columns([("node", thing)], "array", wanted, workspace)
    if _is(thing, "pyarrow.dataset", "Dataset", "Scanner"):
        thing = (thing.scanner() if hasattr(thing, "scanner") else thing).to_reader()
    if hasattr(thing, "__arrow_c_stream__"):
        reader = pa.RecordBatchReader.from_stream(thing)
        return stage_batches(reader.schema, reader, "the Arrow table", "Arrow", wanted, workspace)
    if hasattr(thing, "__array__"):  # a tensor, for one
        thing = np.asarray(thing)
    if isinstance(thing, np.ndarray) and thing.ndim in (1, 2) and not thing.dtype.names:
        return _array(thing, wanted, workspace)
    is_list = isinstance(thing, Iterable) and not isinstance(thing, dict | bytes | np.ndarray)
    if is_list and not hasattr(thing, "read"):
        return _sequence(thing, wanted, workspace)
    raise InputError(
        f"Cannot read {' and '.join(wanted.roles)} from a value of type {type(thing).__name__}.\n"
        "Pass a path, a DuckDB relation, an Arrow table, a pandas or Polars frame, "
        "a SciPy sparse matrix, a NetworkX graph or a list."
    )


def _is(thing: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(thing, tuple(getattr(loaded, c) for c in classes))


def _pandas(frame: Any, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    """The levels of the index are columns, after the others. One with no name numbers the rows."""
    columns, index = [(str(name), column) for name, column in frame.items()], frame.index
    if wanted.layout == "matrix":
        return _columns([("", index), *columns], "pandas frame", wanted, workspace)
    if index.nlevels > 1 or index.name is not None or len(columns) < len(wanted.roles):
        columns += [
            ("" if name is None else str(name), index.get_level_values(level))
            for level, name in enumerate(index.names)
            if name is None or name not in frame.columns
            if name is not None or not _is(index, "pandas", "RangeIndex") or wanted.layout
        ]
    return _columns(columns, "pandas frame", wanted, workspace)


def _polars(thing: Any, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    polars, name = sys.modules["polars"], "the Polars frame"
    frame = (thing.to_frame() if isinstance(thing, polars.Series) else thing).lazy()
    schema = frame.collect_schema()
    # A guess looks at the written rows.
    waits = wanted.is_guess(schema.names()) and polars.Object not in schema.dtypes()
    ids = wanted.find(schema.names(), name, None if waits else ())
    kept = list(range(len(schema))) if waits else wanted.kept(ids, len(schema))
    names = distinct_names(schema.names())
    wide = [str(kind).endswith("Int128") for kind in schema.dtypes()]  # Parquet has no such type
    columns = [
        (polars.nth(at).cast(polars.Decimal(38, 0)) if wide[at] else polars.nth(at)).alias(
            names[at]
        )
        for at in kept
    ]
    file = workspace.scratch.path("polars.parquet")
    try:
        frame.select(columns).sink_parquet(file)
    except polars.exceptions.PolarsError as error:
        raise InputError(f"{name} failed: {error}") from error
    narrowed = wanted if waits else wanted.at([kept.index(at) for at in ids])
    staged = stage_parquet([file], name, narrowed, workspace)
    return replace(staged, reading={"format": "Polars frame"})


def _matrix(matrix: Any, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    """Every stored entry is an edge, a stored zero too, as in scipy.sparse.csgraph."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"The matrix has the shape {matrix.shape}.\nAn adjacency matrix must be square."
        )
    wanted = replace(wanted, layout=None)
    if matrix.format == "bsr":  # there, zeros only fill up the blocks
        matrix = matrix.tocsr(copy=True)
        matrix.eliminate_zeros()
    elif matrix.format not in ("csr", "csc"):
        matrix = matrix.tocoo(copy=False)
    weight = pa.float64() if matrix.dtype.kind == "c" else pa.from_numpy_dtype(matrix.dtype)
    schema = pa.schema({"source": pa.int64(), "target": pa.int64(), "weight": weight})

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, matrix.nnz, BATCH_ROWS):
            entries = np.arange(start, min(start + BATCH_ROWS, matrix.nnz))
            if matrix.format == "coo":
                ends = [matrix.row[entries], matrix.col[entries]]
            else:
                major = np.searchsorted(matrix.indptr, entries.astype(matrix.indptr.dtype), "right")
                ends = [major - 1, matrix.indices[entries]][:: 1 if matrix.format == "csr" else -1]
            values = matrix.data[entries]
            values = np.abs(values) if matrix.dtype.kind == "c" else values
            yield pa.record_batch([*ends, values], schema=schema)

    staged = stage_batches(schema, batches(), "the matrix", "SciPy matrix", wanted, workspace)
    return replace(staged, declared_nodes=range(matrix.shape[0]), has_own_layout=True)


def _networkx(graph: Any, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    kind = "NetworkX graph"
    ids = _ids(list(graph), f"the {kind}")
    nodes = _columns([("node", ids)], kind, NODES, workspace)
    if len(wanted.roles) == 1:
        return nodes
    sources, targets, data = list(zip(*graph.edges(data=True), strict=True)) or [(), (), ()]
    columns = [
        (role, _ids(ends, f"the {kind}").cast(ids.type) if ends else ids[:0])
        for role, ends in (("source", sources), ("target", targets))
    ]
    keys = dict.fromkeys(key for row in data for key in row) if wanted.other_columns else {}
    columns += [(str(key), [row.get(key) for row in data]) for key in keys]
    chosen = wanted if any(wanted.choices) else wanted.at([0, 1])
    staged = _columns(columns, kind, chosen, workspace)
    return replace(staged, nodes=nodes, symmetric=not graph.is_directed(), has_own_layout=True)


def _array(array: np.ndarray, wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    rows = np.asarray(array[:, None] if array.ndim == 1 else array)
    height, width = rows.shape
    if height in (2, width) and width > 2 and not any(wanted.choices) and wanted.layout is None:
        if height == 2 and width > 3 and wanted.is_edges:  # PyTorch Geometric's edge_index
            rows = rows.T
        elif width > 3 or (height == 2 and wanted.is_edges):
            other = {"If it is an adjacency matrix": option("--layout", "matrix")}
            other = {"If a column is an edge": "transpose it"} if height == 2 else other
            question = f"Is each row of an array of the shape {rows.shape} an edge?"
            raise in_doubt(question, {"If it is": AS_EDGES, **other})
    return _columns([("", column) for column in rows.T], "array", wanted, workspace)


def _sequence(things: Iterable[Any], wanted: ColumnRequest, workspace: Workspace) -> InputRows:
    # The order of a Python set changes from run to run.
    rows = sorted(things, key=repr) if isinstance(things, set | frozenset) else list(things)
    columns: Iterable[Sequence[Any]] = [rows] * len(wanted.roles)
    if rows and isinstance(rows[0], Mapping):
        named = [(str(key), [row.get(key) for row in rows]) for key in rows[0]]
        return _columns(named, "list", wanted, workspace)
    if rows and (len(wanted.roles) > 1 or isinstance(rows[0], tuple | list)):
        listed = all(isinstance(row, tuple | list | np.ndarray) for row in rows)
        if listed and wanted.layout == "lists" and len(set(map(len, rows)) - {0}) > 1:
            rows = [(row[0], list(row[1:])) for row in rows if len(row)]
        if not listed or len(set(map(len, rows))) > 1:
            raise InputError(
                "The rows of the list are not tuples of one length.\nWrite it as [(1, 2), (2, 3)]."
            )
        columns = zip(*rows, strict=True)
    return _columns([("", column) for column in columns], "list", wanted, workspace)


def _columns(
    columns: Sequence[tuple[str, Any]], kind: str, wanted: ColumnRequest, workspace: Workspace
) -> InputRows:
    name = f"the {kind}"
    given = [label for label, _ in columns]
    tops = (_top(values) for _, values in columns) if wanted.is_guess(given) else ()
    sample = as_sample(zip(*tops, strict=True))
    ids = wanted.find(given if any(given) else distinct_names(given), name, sample)
    kept, names = wanted.kept(ids, len(columns)), distinct_names(given)
    arrays = [_ids(columns[at][1], name) if at in ids else _other(columns[at][1]) for at in kept]
    table = pa.Table.from_arrays(arrays, names=[names[at] for at in kept])
    narrowed = wanted.at([kept.index(at) for at in ids])
    return stage_batches(table.schema, table.to_batches(), name, kind, narrowed, workspace)


def _top(values: Any) -> list[Any]:
    top = getattr(values, "iloc", values)[:SAMPLE_ROWS]
    if _is(top, "pandas", "Series"):
        return list(top.astype(object).where(top.notna(), None))
    return list(top.to_pylist() if hasattr(top, "to_pylist") else top)


def _ids(values: Any, name: str) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, list | tuple) and len(values) == 1 and isinstance(values[0], str):
        return _one_string(values[0])
    # Past 64 bits, Python's integers need a type named for them.
    for kind in (None, pa.uint64(), pa.decimal128(38, 0)):
        try:
            array = pa.array(values, kind, from_pandas=True)
        except (OverflowError, pa.ArrowException, TypeError):
            if all(value is None or isinstance(value, int | np.integer) for value in values):
                continue
            break
        # A list holds several ids, but a tuple would be one.
        if not pa.types.is_nested(array.type) or not any(isinstance(v, tuple) for v in values):
            return array
        break
    kinds = sorted({type(value).__name__ for value in values if value is not None})
    raise InputError(
        f"{name}: no column type holds these ids, which are of type {' and '.join(kinds)}.\n"
        "Make them all strings, or all integers of at most 38 digits."
    )


def _one_string(value: str) -> pa.Array:
    """An id from the command line. `pa.array` would import pandas, which is slow."""
    text = value.encode(errors="replace")
    offsets = np.array([0, len(text)], np.int32)
    return pa.Array.from_buffers(pa.string(), 1, [None, pa.py_buffer(offsets), pa.py_buffer(text)])


def _other(values: Any) -> pa.Array | pa.ChunkedArray:
    """A column that is only ever shown may fall back to text."""
    try:
        array = pa.array(values, from_pandas=True)
        if not pa.types.is_nested(array.type):
            return array
    except (OverflowError, pa.ArrowException, TypeError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
