"""Open edges: read them, add the nodes that have none, and give all ids one type."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources import id_types
from epdfs_duckdb.sources.columns import NODES, Wanted
from epdfs_duckdb.sources.id_lists import add_nodes
from epdfs_duckdb.sources.incomplete import count_incomplete
from epdfs_duckdb.sources.readers import stage
from epdfs_duckdb.sources.scratch_parquet import with_integers
from epdfs_duckdb.sources.table import EdgeTable


def open_edges(edges: object, options: ReadOptions, workspace: Workspace) -> EdgeTable:
    """Open a file, glob, folder, list of them, or Python object as a table of edges.

    Parquet is used in place. Anything else is converted once, to Parquet in scratch space.
    """
    choices = (options.source, options.target)
    wanted = Wanted(("source", "target"), choices, options.other_columns, has_flags=True)
    staged = stage(edges, wanted, options, workspace)
    id_type = id_types.id_type(staged, workspace)

    node_lists = [staged.nodes] if staged.nodes else []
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
        staged = replace(staged, files=(with_integers(staged.rows(), floats, workspace),))

    source, target = staged.ids
    reading = {**staged.reading, "source": source, "target": target, "id_type": id_type}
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
    )


def _absolute(files: Iterable[Path]) -> tuple[Path, ...]:
    """The table outlives the call, and the program may change its working folder meanwhile."""
    return tuple(file.absolute() for file in files)
