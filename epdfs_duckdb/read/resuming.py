"""Keep the conversion of a text file as a checkpoint: it can take as long as the search."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from epdfs_duckdb import __version__
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.files.records import Record, require
from epdfs_duckdb.runtime.workspace import Workspace

_FLAGS = ("symmetric", "as_text", "lone_nodes", "has_own_layout")


def converted_once(
    convert: Callable[[], InputRows],
    contents: Sequence[Content],
    wanted: ColumnRequest,
    options: ReadOptions,
    workspace: Workspace,
) -> InputRows:
    """Return `convert()`, or what it returned to an earlier run on the same bytes."""
    checkpoints = workspace.checkpoints
    if not (checkpoints.active and wanted.is_edges):  # only the edges are worth it
        return convert()
    # Another release may read the same text differently.
    how = (__version__, repr(wanted), repr(replace(options, nodes=None, undirected=False)))
    key = checkpoints.key([c.path for c in contents], [c.name for c in contents], *how)

    if staged := checkpoints.load("reading", key, _restore):
        checkpoints.announce("after reading")
        return staged
    staged = convert()
    parts = {"edges": staged, **({"nodes": staged.nodes} if staged.nodes else {})}
    facts = {role: _describe(part) for role, part in parts.items()}
    files = {
        f"{role}_{number}": file
        for role, part in parts.items()
        for number, file in enumerate(part.files)
    }
    checkpoints.save("reading", key, facts, files)
    return staged


def _describe(staged: InputRows) -> dict[str, Any]:
    return {
        "files": len(staged.files),
        "ids": staged.ids,
        "name": staged.name,
        "reading": dict(staged.reading),
        "declared_nodes": [staged.declared_nodes.start, staged.declared_nodes.stop],
        "added": staged.added,
        **{flag: getattr(staged, flag) for flag in _FLAGS},
    }


def _restore(record: Record, role: str = "edges") -> InputRows:
    facts = record.facts[role]
    ids = {str(name): str(kind) for name, kind in dict(facts["ids"]).items()}
    require(len(ids) > 0 and facts["files"] > 0)
    flags: dict[str, Any] = {flag: bool(facts[flag]) for flag in _FLAGS}
    low, stop = facts["declared_nodes"]
    return InputRows(
        tuple(record.file(f"{role}_{number}") for number in range(facts["files"])),
        ids,
        str(facts["name"]),
        dict(facts["reading"]),
        nodes=_restore(record, "nodes") if role == "edges" and "nodes" in record.facts else None,
        declared_nodes=range(low, stop),
        added=str(facts["added"]),
        **flags,
    )
