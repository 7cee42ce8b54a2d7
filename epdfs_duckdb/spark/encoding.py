"""Each task turns one piece into a file of codes, so the rows keep their order.

Tasks look ids up in the dictionary's file, which they map into memory. No edge is shuffled.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from epdfs_duckdb.runtime.arrow import to_arrow, to_numpy
from epdfs_duckdb.spark.jobs import Folder, Part, job
from epdfs_duckdb.spark.parts import PLAIN, damaged, read_part
from epdfs_duckdb.spark.pieces import Piece
from epdfs_duckdb.storage.duck import both_ways
from epdfs_duckdb.storage.fingerprint import hash_edges
from epdfs_duckdb.storage.ids import Ids, ListedIds, RangeIds
from epdfs_duckdb.storage.reading import Endpoints
from epdfs_duckdb.storage.store import Edges

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Tally(NamedTuple):
    edges: int
    hashes: int  # their share of the fingerprint


class Coded(NamedTuple):
    """A piece as codes, with its totals for the directed and for the undirected graph."""

    part: Part
    directed: Tally
    undirected: Tally

    def read(self, nodes: int, undirected: bool) -> Iterator[Edges]:
        for batch in read_part(self.part):
            edges = Edges(*(to_numpy(column, np.int32) for column in batch.columns))
            if max(codes.view(np.uint32).max() for codes in edges) >= nodes:
                raise damaged(self.part)
            yield _read_only(both_ways(edges)) if undirected else edges


def encode(
    session: "SparkSession", endpoints: Endpoints, pieces: list[Piece], ids: Ids, reverse: bool
) -> list[Coded]:
    """The pieces that hold any edge, in order."""
    open_ids: Callable[[], Ids]
    if isinstance(ids, ListedIds):
        open_ids = partial(ListedIds, ids.type, ids.path)
    else:
        assert isinstance(ids, RangeIds)
        open_ids = partial(RangeIds, ids.type, ids.low, len(ids))
    with job(session, endpoints.workspace, "encoding") as encoding:
        results = encoding.run(partial(_encode, encoding.folder, open_ids, reverse), pieces)
    endpoints.check_unchanged()
    if None in results:
        raise endpoints.changed_error()
    return [coded for result in results for coded in result or ()]


def _encode(
    folder: Folder, open_ids: Callable[[], Ids], reverse: bool, piece: Piece
) -> list[Coded] | None:
    """A task. None means that the piece has an id which the dictionary lacks."""
    batches = list(piece.read())
    if not batches:
        return []
    # One lookup for the whole piece, as a lookup of text may pass over the whole dictionary.
    values = pa.concat_arrays([batch.column(end) for end in (0, 1) for batch in batches])
    del batches
    codes = open_ids().find(values)
    if codes.min() < 0:
        return None
    source, target = np.split(codes, 2)
    edges = _read_only(Edges(target, source) if reverse else Edges(source, target))
    batch = pa.record_batch([to_arrow(column) for column in edges], names=list(Edges._fields))
    [part] = folder.write([batch], **PLAIN)
    return [Coded(part, _tally(edges), _tally(_read_only(both_ways(edges))))]


def _tally(edges: Edges) -> Tally:
    return Tally(len(edges.source), int(hash_edges(*edges)))


def _read_only(edges: Edges) -> Edges:
    edges.source.flags.writeable = edges.target.flags.writeable = False
    return edges
