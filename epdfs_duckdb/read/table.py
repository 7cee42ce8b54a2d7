"""What every reader hands to storage: edges as Parquet files, and how they were read."""

from dataclasses import dataclass, field
from pathlib import Path

from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.read.staged import rows_of


@dataclass(frozen=True)
class EdgeTable:
    """Edges in Parquet: the user's own files, or one conversion of them in scratch space."""

    files: tuple[Path, ...]  # in row order
    source: str  # column names in `files`
    target: str
    id_type: str  # a DuckDB type that holds every id exactly
    name: str  # the input, as messages call it
    inputs: tuple[Path, ...] = ()  # the user's files, which must be neither written nor changed
    node_files: tuple[Path, ...] = ()  # more nodes: one column, `node`, that casts to id_type
    declared_nodes: range = range(0)  # more nodes, where a header declares their number
    symmetric: bool = False  # each row but a self-loop stands for its reverse too
    skip_incomplete: bool = False  # `files` may hold NULL endpoints, and those rows are no edges
    reading: dict[str, object] = field(default_factory=dict)  # for the summary and `info`
    added: str = ""  # SQL for more columns than `files` hold; never for the source or target
    # Where a row may describe a node: SQL for all rows, also those that make no edge. A row comes
    # once for each pair of ids in it, and `epdfs_place` is its number.
    node_rows: str = ""

    def rows(self) -> str:
        """SQL for the rows with all their columns, in file order."""
        return rows_of(self.files, self.added)

    def endpoints(self) -> str:
        """SQL for the columns `source` and `target`, both of id_type, in file order."""
        source, target = identifier(self.source), identifier(self.target)
        complete = f"{source} IS NOT NULL AND {target} IS NOT NULL"
        return query(
            "edge_endpoints",
            rows=self.rows(),
            source=source,
            target=target,
            id_type=self.id_type,
            keep=complete if self.skip_incomplete else "true",
        )
