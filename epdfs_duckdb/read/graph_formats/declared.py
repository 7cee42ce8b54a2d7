"""Hold a Matrix Market, DIMACS or KONECT file to what its first lines declare."""

from dataclasses import replace

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.scratch_parquet import count_rows, with_integers, write_sorted
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.layout import Layout
from epdfs_duckdb.read.tables.parquet import schema
from epdfs_duckdb.runtime.workspace import Workspace


def hold_to_declaration(
    staged: InputRows, layout: Layout, left_out: int, workspace: Workspace
) -> InputRows:
    """Check the entries and their number, and apply any removals."""
    if layout.format != "KONECT":
        staged = replace(_numbered(staged, layout, workspace), has_own_layout=True)
    _check_count(staged, layout, count_rows(staged.files[0], workspace) + left_out)
    return _after_events(staged, workspace) if layout.has_events else staged


def _check_count(staged: InputRows, layout: Layout, count: int) -> None:
    declared = layout.declared_rows
    if declared is None or declared == count:
        return
    # Undirected DIMACS files disagree on whether an edge counts once or twice.
    if layout.tag != "e" or (count != 2 * declared and declared != 2 * count):
        raise InputError(
            f"{staged.name} declares {declared:,} entries, but has {count:,}.\n"
            "If it is truncated, download it again; otherwise mend the declared number."
        )


def _after_events(staged: InputRows, workspace: Workspace) -> InputRows:
    source, target = map(identifier, staged.ids)
    event, *times = [identifier(c) for c in schema(staged.files, workspace) if c not in staged.ids]
    ends = f"{source}, {target}"
    sql = query(
        "read/konect_events",
        rows=staged.rows(),
        source=source,
        target=target,
        event=event,
        same=f"least({ends}), greatest({ends})" if staged.symmetric else ends,
        time="".join(f"TRY_CAST({time} AS DOUBLE) DESC, " for time in times[:1]),
    )
    return replace(staged, files=(write_sorted(sql, workspace),), lone_nodes=True)


def _numbered(staged: InputRows, layout: Layout, workspace: Workspace) -> InputRows:
    """Check the entries. They number nodes and do not name them, so here `07` is node 7."""
    nodes, name = len(layout.declared_nodes), staged.name
    columns = [identifier(column) for column in staged.ids]
    are_text = "VARCHAR" in staged.ids.values()
    inside = [f"TRY_CAST({column} AS BIGINT) BETWEEN 1 AND {nodes}" for column in columns]
    inside += [f"regexp_full_match({column}, '[0-9]+')" for column in columns if are_text]
    shown = f"concat_ws(' ', {', '.join(columns)})"
    outside = f"({' AND '.join(inside)}) IS NOT TRUE"
    sql = query("read/first_row", rows=staged.rows(), shown=shown, test=outside)
    for row, entry in workspace.fetch(sql):
        raise InputError(
            f"{name}: entry {row} ({entry[:60]!r}) is outside the nodes 1 to {nodes}.\n"
            "Mend the entry or the declared size."
        )
    if are_text:
        file = with_integers(staged.rows(), staged.ids, workspace)
        return replace(staged, files=(file,), ids=dict.fromkeys(staged.ids, "BIGINT"))
    return staged
