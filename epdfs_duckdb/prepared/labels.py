"""Which pieces a stored graph keeps, and under what label. The labels are part of its format."""

from typing import Any

from epdfs_duckdb.prepared.components import StrongComponents, WeakComponents
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.indexes import Index
from epdfs_duckdb.prepared.piece import Owner, Piece
from epdfs_duckdb.search.budget import make_budget
from epdfs_duckdb.stored.segments import BY_SOURCE, BY_TARGET
from epdfs_duckdb.stored.snapshot import ways_label


def label_of(piece: Piece[Any], graph: Owner) -> str | None:
    """A label names all that the piece's value depends on, beside the rows."""
    settings = graph.settings
    both_ways = settings.undirected or graph.table.symmetric
    ways = ways_label(settings.reverse, both_ways)
    if type(piece) is Index:
        side = BY_SOURCE if piece.by_target == settings.reverse else BY_TARGET
        return "by_either" if both_ways else side
    if piece == WeakComponents():
        return "weak_components"
    if piece == StrongComponents():
        return f"components{ways}"
    is_usual = settings.forest is None and settings.algorithm == "ep" and not settings.without
    if piece == DepthFirstForest() and is_usual:
        return f"forest.{make_budget(graph.store, settings).batch_edges}{ways}"
    return None
