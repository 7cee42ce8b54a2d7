"""Neo4j's bulk CSV, where a repeated `:START_ID`, `:END_ID` or `:ID` makes a composite id."""

from dataclasses import replace

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier
from epdfs_duckdb.read.columns import ColumnRequest, distinct_names
from epdfs_duckdb.read.layouts.ends import End, joined
from epdfs_duckdb.read.names import marked
from epdfs_duckdb.read.scratch_parquet import write_query
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.delimited import stage_delimited
from epdfs_duckdb.read.tables.layout import Layout
from epdfs_duckdb.runtime.workspace import Workspace


def with_repeated_ids(
    text: Text, layout: Layout, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    """Join the parts as a repeated --source does. Return None if no mark repeats."""
    groups = {role: marked(layout.names, role) for role in wanted.roles}
    if any(wanted.choices) or not all(groups.values()) or max(map(len, groups.values())) == 1:
        return None
    roles, ids = zip(*((role, at) for role, group in groups.items() for at in group), strict=True)
    parts = replace(wanted, roles=roles).at(ids)
    staged = stage_delimited(text, replace(layout, ids=ids), parts, options, workspace)
    names = distinct_names(layout.names)
    cells = []
    for role, group in groups.items():
        ends = [End("", identifier(names[at]), staged.ids[names[at]], ()).as_text() for at in group]
        cells.append(f"{joined(ends, text.name).sql} AS {identifier(f':{role}')}")
    file = write_query(f"SELECT {', '.join(cells)}, * FROM ({staged.rows()})", workspace, 64)
    staged.files[0].unlink()
    return replace(staged, files=(file,), ids={f":{role}": "VARCHAR" for role in groups})
