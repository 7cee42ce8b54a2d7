"""The stages that a search goes through, and the record of one step."""

from typing import NamedTuple

# In order. Only `ep-paper` has the second stage, as its initial round reads the edges twice.
STAGES = ("initial round", "second scan", "indexing", "searching")


class Step(NamedTuple):
    """A phase or an iteration that has ended. All but `fixed` count that step alone."""

    phase: str
    fixed: int
    edges_read: int
    bytes_read: int
    bytes_written: int
    seconds: float
