"""The SQL functions that write a stored graph. Each gives one row of counts.

Their tables go to the job whole, which reads them as the commands do.
"""

from dataclasses import replace as changed
from typing import TYPE_CHECKING, Annotated, Any

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.plugin.tables import Column, Table
from epdfs_duckdb.runtime.process.progress import Progress

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

SETTINGS = ("threads", "work_dir", "time_limit")  # those of `append` and `remove`

Folder = Annotated[str, Option(Kind.TEXT, "The stored graph, NAME.epdfs.")]
Rows = Annotated[object, Option(Kind.TABLE, "A table, a CTE or a file.")]
Header = Annotated[
    bool | None, Option(Kind.FLAG, "Whether a text file's first row has names.", release=3)
]
Words = Annotated[object, Option(Kind.TEXTS, "Cells that count as empty.", release=3)]
Switch = Annotated[bool, Option(Kind.FLAG, "Go ahead where it would be refused.")]
ColumnName = Annotated[str | None, Option(Kind.TEXT, "A column of the pairs.")]


def build(graph: "Prepared", name: str, path: Folder, replace: Switch = False) -> dict[str, Any]:
    from epdfs_duckdb.prepared.saving import save, target_folder

    if not graph.snapshot:  # its file may lie in scratch space
        graph.table = changed(graph.table, name=name)
    return save(graph, target_folder(path), replace)


def append(
    settings: Settings,
    progress: Progress,
    path: Folder,
    edges: Rows,
    remove: Rows = None,
    nodes: Rows = None,
    allow_repeat: Switch = False,
    header: Header = None,
    none: Words = None,
) -> dict[str, Any]:
    from epdfs_duckdb.stored import changing

    reading = {"nodes": nodes, "header": header, "none": none}
    return changing.append(path, edges, settings, progress, remove, allow_repeat, **reading)


def remove(
    settings: Settings,
    progress: Progress,
    path: Folder,
    pairs: Rows = None,
    nodes: Rows = None,
    pair_source: ColumnName = None,
    pair_target: ColumnName = None,
    header: Header = None,
) -> dict[str, Any]:
    from epdfs_duckdb.stored import changing

    if pairs is None and nodes is None:
        raise InputError("Nothing to remove was named.\nGive a table of pairs, or one of nodes.")
    columns = pair_source, pair_target
    return changing.remove(path, pairs, settings, progress, None, nodes, *columns, header=header)


_COUNTS = {
    build: "nodes rows stored_bytes",
    append: "nodes rows new_nodes new_rows removed_rows unmatched",
    remove: "nodes rows removed_nodes removed_rows unmatched",
}
FUNCTIONS = {
    function.__name__: Operation(
        function,  # type: ignore[arg-type]
        "Stored graphs",
        dict.fromkeys(counts.split(), "int64"),
        writes=True,
    )
    for function, counts in _COUNTS.items()
}


def require_access(session: str) -> None:
    if cause := sessions.restriction(session):
        raise InputError(
            f"It writes a folder, but {cause}.\nUse a connection that may write files."
        )


def whole_table(name: str, columns: tuple[Column, ...], direct: object = None) -> Table:
    """With `ids`, a table goes to the job as it is. The job finds the real ones."""
    return Table(name, columns, (), (Column("node", "BIGINT"),), direct)
