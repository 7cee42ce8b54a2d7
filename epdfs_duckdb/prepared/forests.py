"""A depth-first forest, and the low-links of the undirected one."""

from dataclasses import dataclass
from typing import Any

from epdfs_duckdb.algorithms.low_link import Escapes, find_escapes
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.forests.checking import load_forest
from epdfs_duckdb.prepared.piece import ArrayPiece, Owner, Piece
from epdfs_duckdb.runtime.files.records import Parts, Record
from epdfs_duckdb.search.dfs import Found, find_forest
from epdfs_duckdb.search.stages import Step
from epdfs_duckdb.tree.forest import RankedForest

_ARRAYS = ("order", "up", "size")


@dataclass(frozen=True)
class DepthFirstForest(Piece[Found]):
    """From `--forest` or from a search, which keeps checkpoints of its own on the way."""

    starts: tuple[int, ...] = ()  # codes to try as roots first
    name = "forest"

    def build(self, graph: Owner) -> Found:
        if graph.settings.forest is None:
            return find_forest(graph.store, graph.settings, self.starts)
        if not self.starts:
            return Found(load_forest(graph.store, graph.settings, graph.table.name), {}, [])
        found = graph.get(DepthFirstForest())
        if not found.forest.begins_with(self.starts):
            shown = graph.store.ids.names(self.starts)
            raise InputError(
                f"The stored forest does not start at {', '.join(shown)}.\n"
                f"Leave out {option('--forest')} or {option('--start')}."
            )
        return found

    def size(self, value: Found) -> int:
        return sum(array.nbytes for array in vars(value.forest).values())

    def save(self, value: Found) -> tuple[dict[str, Any], Parts]:
        facts = {"summary": value.summary, "history": value.history}
        return facts, {role: getattr(value.forest, role) for role in _ARRAYS}

    def load(self, graph: Owner, record: Record) -> Found:
        forest = RankedForest(*(record.array(role, graph.store.nodes) for role in _ARRAYS))
        for path in record.files.values():
            path.unlink()
        history = [Step(*step) for step in record.facts["history"]]
        return Found(forest, record.facts["summary"], history)


class LowLinks(ArrayPiece[Escapes]):
    """With direction ignored."""

    name = "low_links"
    arrays = Escapes
    dtypes = {"way": "uint8"}  # noqa: RUF012

    def build(self, graph: Owner) -> Escapes:
        store = graph.store
        undirected = store.undirected()
        if undirected is store:
            forest = graph.get(DepthFirstForest()).forest
        else:
            if graph.settings.forest is not None:
                graph.progress.note("The stored forest follows directions, so a new search runs.")
            forest = find_forest(undirected, graph.settings).forest
        with graph.progress.phase("Finding low-links"):
            return find_escapes(store, forest)
