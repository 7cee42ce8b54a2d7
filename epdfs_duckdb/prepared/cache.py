"""Keep the pieces that have been derived from a graph, so that no question repeats work."""

from contextlib import suppress
from typing import Any

from epdfs_duckdb.prepared.encoding import Encoding
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.labels import label_of
from epdfs_duckdb.prepared.piece import Owner, Piece, Value
from epdfs_duckdb.runtime.files.records import DamagedError, Record, write_parts


class PieceCache(Owner):
    """A piece lies in memory, in scratch space, in a stored graph or among the checkpoints."""

    _values: dict[Piece[Any], Any]
    _released: dict[Piece[Any], Record]

    def get(self, piece: Piece[Value]) -> Value:
        """A piece's value: from memory, from a record of it, or newly built."""
        if piece not in self._values:
            record = self._released.pop(piece, None)
            self._values[piece] = piece.load(self, record) if record else self._obtain(piece)
        value: Value = self._values[piece]
        return value

    def has(self, piece: Piece[Any]) -> bool:
        """Whether a piece can be had without building it."""
        if piece in self._values or piece in self._released:
            return True
        return bool(self.stored and (label := label_of(piece, self)) and self.stored.has(label))

    def release(self, piece: Piece[Any]) -> None:
        """Free a piece's memory. It waits in scratch space until it is asked for again."""
        if piece in self._values and not self.workspace.in_memory:
            facts, parts = piece.save(self._values[piece])
            self._released[piece] = Record(facts, write_parts(parts, self.workspace.scratch.path))
            del self._values[piece]

    def forget(self, kind: type[Piece[Any]], but: tuple[Piece[Any], ...] = ()) -> None:
        """Drop the pieces of a kind that would otherwise pile up."""
        for piece in [each for each in self._values if type(each) is kind and each not in but]:
            del self._values[piece]

    def _obtain(self, piece: Piece[Value]) -> Value:
        """Take a piece from a stored graph, or make it and leave it there."""
        stored = self.stored
        if not (stored and (label := label_of(piece, self))):
            return self._resume(piece)
        if record := stored.derived(label):
            with suppress(DamagedError):
                return piece.load(self, record)
        value = self._resume(piece)
        # Each batch size has a forest of its own, and those would pile up.
        if piece != DepthFirstForest() or not (self.settings.memory or self.settings.batch_edges):
            stored.offer(label, lambda: piece.save(value))
        return value

    def _resume(self, piece: Piece[Value]) -> Value:
        """Take a piece from the work folder, or build it and put it there."""
        checkpoints = self.workspace.checkpoints
        if not (piece.resumes and checkpoints.active):
            return piece.build(self)
        key = piece.key(self)
        value = checkpoints.load(piece.name, key, lambda record: piece.load(self, record))
        if value is not None:
            checkpoints.announce(f"after {piece.name}")
            return value
        value = piece.build(self)
        if isinstance(piece, Encoding) or checkpoints.due(piece.size(value), ends_phase=True):
            checkpoints.save(piece.name, key, *piece.save(value))
        return value
