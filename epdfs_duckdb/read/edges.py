"""Open edges: read them, add the nodes that have none, and give all ids one type."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read import id_types, text_ids
from epdfs_duckdb.read.columns import NODES
from epdfs_duckdb.read.describe import stage
from epdfs_duckdb.read.id_lists import add_nodes, refuse_unknown_header
from epdfs_duckdb.read.incomplete import count_incomplete
from epdfs_duckdb.read.layouts import shapes
from epdfs_duckdb.read.scratch_parquet import with_integers
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.table import EdgeTable
from epdfs_duckdb.runtime.workspace import Workspace


def open_edges(edges: object, options: ReadOptions, workspace: Workspace) -> EdgeTable:
    """Open a file, glob, folder, list of them, or Python object as a table of edges.

    Parquet whose rows are edges is used in place. Anything else is converted once, to Parquet in
    scratch space.
    """
    options.check()
    wanted = shapes.wanted_by(options)
    staged = stage(edges, wanted, options, workspace)
    if options.layout == "matrix" and not staged.has_own_layout:
        from epdfs_duckdb.read.layouts.matrix import from_table

        staged = from_table(staged, wanted, options, workspace)
    if staged.has_own_layout:
        options = replace(
            options, layout=None, none=None if options.layout == "matrix" else options.none
        )
    elif options.layout in ("sif", "metis"):
        raise InputError(f"{staged.name} is not text.\nLeave out {option('--layout')}.")
    node_lists, node_rows = [staged.nodes] if staged.nodes else [], ""
    if ends := shapes.find_ends(staged, options, workspace):
        with workspace.progress.phase("Reading"):
            staged = shapes.explode(staged, ends, options, workspace)
            id_type = _id_type(staged, options, workspace)
            staged, lone, node_rows = shapes.separate(staged, id_type, options, workspace)
        node_lists.append(lone)
    else:
        id_type = _id_type(staged, options, workspace)
        if staged.as_text and id_type != "VARCHAR" and "VARCHAR" in staged.ids.values():
            staged = _with_integers(staged, staged.ids, id_type, workspace)

    if options.nodes is not None:
        node_options = ReadOptions(
            skip_incomplete=options.skip_incomplete, encoding=options.encoding
        )
        listed = replace(NODES, text_ids=id_type == "VARCHAR")
        node_lists.append(stage(options.nodes, listed, node_options, workspace))
        refuse_unknown_header(node_lists[-1], staged, workspace)
    node_files = []
    for nodes in node_lists:
        file, id_type = add_nodes(nodes, id_type, options.skip_incomplete, workspace)
        node_files.append(file)

    floats = [column for column, kind in staged.ids.items() if kind in id_types.FLOAT_LIMITS]
    if floats and id_type == "VARCHAR":  # cast directly, a whole float would be `7.0`, not `7`
        staged = _with_integers(staged, floats, "BIGINT", workspace)

    source, target = staged.ids
    reading = {**staged.reading, "source": source, "target": target, "id_type": id_type}
    if options.layout is not None:
        reading["layout"] = options.layout
    if len(staged.inputs) > 1:
        reading["files"] = len(staged.inputs)
    if options.skip_incomplete and "incomplete_rows" not in reading:
        reading["incomplete_rows"] = count_incomplete(staged, workspace)
    return EdgeTable(
        _absolute(staged.files),
        source,
        target,
        id_type,
        staged.name,
        inputs=_absolute(file for part in (staged, *node_lists) for file in part.inputs),
        node_files=_absolute(node_files),
        declared_nodes=staged.declared_nodes,
        symmetric=staged.symmetric,
        skip_incomplete=options.skip_incomplete,
        reading=reading,
        added=staged.added,
        node_rows=node_rows,
    )


def _id_type(staged: InputRows, options: ReadOptions, workspace: Workspace) -> str:
    if staged.as_text and "VARCHAR" in staged.ids.values() and not options.text_ids:
        id_type = text_ids.judge(staged, options, workspace)
    else:
        id_type = id_types.id_type(staged, workspace)
    text_ids.refuse_doubtful_ids(staged, id_type, options, workspace)
    return id_type


def _with_integers(
    staged: InputRows, columns: Iterable[str], kind: str, workspace: Workspace
) -> InputRows:
    ids = staged.ids | dict.fromkeys(columns, kind)
    file = with_integers(staged.rows(), {c: staged.ids[c] for c in columns}, workspace, kind)
    return replace(staged, files=(file,), ids=ids, added="")


def _absolute(files: Iterable[Path]) -> tuple[Path, ...]:
    """The table outlives the call, and the program may change its working folder meanwhile."""
    return tuple(file.absolute() for file in files)
