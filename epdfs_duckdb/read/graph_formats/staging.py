"""What the formats share that list both edges and nodes: their size limit, and `--id-from`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError, LimitError, option
from epdfs_duckdb.queries import file_list, query
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.scratch_parquet import write_sorted
from epdfs_duckdb.read.staged import InputRows, rows_of
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.workspace import Workspace

WHOLE_BYTES = 256 << 20  # of a file that is read whole, once it is decompressed
# The memory that reading may take for each byte of a file. Short ids without blanks take most.
_GROWTH = {
    "a JSON document": 80,
    "a workbook": 20,
    "GraphML": 50,
    "GEXF": 50,
    "GML": 50,
    "Pajek": 60,
}


def check_size(size: int, name: str, kind: str, workspace: Workspace) -> None:
    """Refuse a file that is over the limit, or that `--memory` leaves no room for."""
    if size > WHOLE_BYTES:
        raise LimitError(
            f"{name} is over {WHOLE_BYTES >> 20} MiB, the limit for {kind}, which is read whole "
            "into memory.\nExport the edges as CSV, JSON Lines or Parquet, which have no limit."
        )
    require_memory(size * _GROWTH[kind], name, workspace)


def require_memory(size: int, name: str, workspace: Workspace) -> None:
    if workspace.memory is not None and (needed := footprint.FIXED + size) > workspace.memory:
        raise footprint.too_little(workspace.memory, needed, f"to read {name} whole, it may")


def whole(text: Text, kind: str, workspace: Workspace) -> Iterator[bytes]:
    """The blocks of a file that is not too large."""
    size = 0
    for block in text.blocks():
        if (size := size + len(block)) > WHOLE_BYTES:
            break
    check_size(size, text.name, kind, workspace)
    return text.blocks()


def stage_graph(
    file: Path,
    kind: str,
    text: Text,
    wanted: ColumnRequest,
    workspace: Workspace,
    symmetric: bool = False,
) -> InputRows:
    """`file` has the text columns `source` and `target`. A row with one of them is a lone node."""
    return replace(
        stage_parquet([file], text.name, replace(wanted, layout=None), workspace),
        reading={"format": kind, **text.reading()},
        symmetric=symmetric,
        as_text=True,
        lone_nodes=True,
        has_own_layout=True,
    )


def save_graph(
    edges: list[tuple[str, pa.Array]],
    nodes: Mapping[str, str | None],
    id_from: str | None,
    name: str,
    workspace: Workspace,
) -> Path:
    """Write the columns of the edges, and below them the nodes, which map ids to names."""
    table = pa.table([cells for _, cells in edges], distinct_names([key for key, _ in edges]))
    ids, file = pa.array(nodes.keys(), pa.string()), workspace.scratch.path("graph.parquet")
    pq.write_table(
        pa.concat_tables([table, pa.table({"source": ids})], promote_options="default"), file
    )
    if id_from is None:
        return file
    names = pa.array([name or None for name in nodes.values()], pa.string())
    pq.write_table(pa.table({"id": ids, "name": names}), path := workspace.scratch.path("names"))
    return renamed(file, rows_of([path]), id_from, name, workspace)


def renamed(file: Path, names: str, id_from: str, place: str, workspace: Workspace) -> Path:
    """Call the nodes by their names. `names` is SQL for the columns `id` and `name`."""
    way_out = f"Pass {option('--id-from')} with another attribute, or leave it out."
    if not workspace.fetch(f"FROM ({names}) WHERE name IS NOT NULL LIMIT 1"):
        raise InputError(f"{place}: no node has the attribute {id_from!r}.\n{way_out}")
    parts = {"edges": file_list([file]), "names": names}
    for name, one, other in workspace.fetch(query("read/shared_name", **parts)):
        raise InputError(
            f"{place}: the nodes {one[:60]!r} and {other[:60]!r} would both be {name[:60]!r}.\n"
            + way_out
        )
    return write_sorted(query("read/named_edges", **parts), workspace)
