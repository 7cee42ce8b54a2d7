"""Open edges: read them, add the nodes that have none, and give all ids one type."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read import id_types, names, text_ids
from epdfs_duckdb.read.columns import NODES, Wanted
from epdfs_duckdb.read.id_lists import add_nodes
from epdfs_duckdb.read.incomplete import count_incomplete
from epdfs_duckdb.read.layouts import shapes
from epdfs_duckdb.read.readers import stage
from epdfs_duckdb.read.scratch_parquet import with_integers
from epdfs_duckdb.read.staged import Staged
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
        raise InputError(f"{staged.name} is not text.\nLeave out --layout {options.layout}.")
    node_lists, node_rows = [staged.nodes] if staged.nodes else [], ""
    if ends := shapes.find_ends(staged, options, workspace):
        with workspace.progress.phase("Reading"):
            staged = shapes.explode(staged, ends, options, workspace)
            id_type = _id_type(staged, wanted, workspace)
            staged, lone, node_rows = shapes.separate(staged, id_type, options, workspace)
        node_lists.append(lone)
    else:
        id_type = _id_type(staged, wanted, workspace)
        if staged.as_text and id_type != "VARCHAR" and "VARCHAR" in staged.ids.values():
            staged = _with_integers(staged, staged.ids, id_type, workspace)
    _warn(staged, wanted, options, workspace)

    if options.nodes is not None:
        node_options = ReadOptions(
            skip_incomplete=options.skip_incomplete, fallback_encoding=options.encoding
        )
        listed = replace(NODES, text_ids=id_type == "VARCHAR")
        node_lists.append(stage(options.nodes, listed, node_options, workspace))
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


def _id_type(staged: Staged, wanted: Wanted, workspace: Workspace) -> str:
    """Find the type of the ids and, if they are text, note a word that may stand for no value."""
    if "VARCHAR" not in staged.ids.values():
        return id_types.id_type(staged, workspace)
    if staged.as_text:
        id_type, misfit = text_ids.judge(staged, wanted.layout == "parents", workspace)
    else:
        id_type, misfit = id_types.id_type(staged, workspace), None
    if id_type != "VARCHAR":
        return id_type
    is_asked = "" not in wanted.none and not staged.has_own_layout
    if is_asked and (word := text_ids.null_word(staged, misfit, workspace)):
        is_tree = wanted.layout is None and names.parent_column(list(staged.ids)) is not None
        then = ["--layout parents"] * is_tree
        wanted.notes["none"] = text_ids.null_word_note(word, staged.name, then)
    elif misfit is not None and (note := text_ids.misfit_note(staged, misfit, workspace)):
        # In a parent column, a stray word is more likely a gap than a node.
        (workspace.progress.warn if wanted.layout == "parents" else workspace.progress.note)(note)
    return id_type


def _warn(staged: Staged, wanted: Wanted, options: ReadOptions, workspace: Workspace) -> None:
    """Tell the guesses that the answer depends on, in one note."""
    notes = dict(wanted.notes)
    if options.undirected:
        notes.pop("undirected", None)
    are_numbers = all(map(id_types.is_number, staged.ids.values()))
    if are_numbers and options.layout is None and names.numbered_apart(*staged.ids):
        notes.setdefault("apart", f"{staged.name}: {names.APART}")
    if notes:
        workspace.progress.warn("\n".join(notes.values()))


def _with_integers(
    staged: Staged, columns: Iterable[str], kind: str, workspace: Workspace
) -> Staged:
    ids = staged.ids | dict.fromkeys(columns, kind)
    file = with_integers(staged.rows(), {c: staged.ids[c] for c in columns}, workspace, kind)
    return replace(staged, files=(file,), ids=ids, added="")


def _absolute(files: Iterable[Path]) -> tuple[Path, ...]:
    """The table outlives the call, and the program may change its working folder meanwhile."""
    return tuple(file.absolute() for file in files)
