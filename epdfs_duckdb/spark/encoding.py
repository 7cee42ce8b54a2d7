"""Turn each piece into a file of codes, so that the rows keep their order and none is shuffled.

A task numbers the ids of its piece, and writes the edges as those numbers. Once the dictionary has
given each number a code, a second task rewrites them.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from epdfs_duckdb.edges.duck import both_ways
from epdfs_duckdb.edges.encoding.dictionary import key_expressions
from epdfs_duckdb.edges.fingerprint import hash_edges
from epdfs_duckdb.edges.ids.interning import Interner
from epdfs_duckdb.edges.ids.mapping import INTEGER_TYPES, Ids
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.edges.streams import Conversion, Endpoints
from epdfs_duckdb.read import incomplete_error
from epdfs_duckdb.spark.dictionary import MOST_BUCKETS, Codes, build_dictionary, write_buckets
from epdfs_duckdb.spark.jobs import Folder, Part, job
from epdfs_duckdb.spark.parts import read_edges, write_edges
from epdfs_duckdb.spark.pieces import Piece
from epdfs_duckdb.spark.session import Cluster


class Tally(NamedTuple):
    edges: int
    hashes: int  # their share of the fingerprint


class Coded(NamedTuple):
    """A piece as codes, with its totals for the directed and for the undirected graph."""

    part: Part
    nodes: int
    directed: Tally
    undirected: Tally

    def read(self, undirected: bool) -> Iterator[Edges]:
        for edges in read_edges(self.part, self.nodes):
            yield _read_only(both_ways(edges)) if undirected else edges


class _Numbered(NamedTuple):
    """A piece's edges, as the numbers of rows in the file of its ids."""

    edges: Part
    ids: Part


def encode(
    cluster: Cluster, endpoints: Endpoints, pieces: list[Piece], reverse: bool
) -> tuple[Ids, list[Coded]]:
    """The ids, and the pieces that hold any edge, in order."""
    table, workspace = endpoints.table, endpoints.workspace
    buckets = min(max(len(pieces), 1), MOST_BUCKETS)
    with job(cluster, workspace, "reading the ids") as reading:
        results = reading.run(partial(_number, reading.folder, buckets), pieces)
    folders = [reading.folder]
    try:
        endpoints.check_unchanged()
        if None in results:
            raise incomplete_error(table, workspace)
        numbered = [piece for result in results for piece in result or ()]
        files = [piece.ids for piece in numbered]
        for nodes in endpoints.extra_nodes(Conversion(key_expressions(table.id_type)[0])):
            files.append(write_buckets(reading.folder, nodes, buckets)[0])
        ids, codes, merged = build_dictionary(cluster, table, files, buckets, workspace)
        folders.append(merged)
        with job(cluster, workspace, "encoding") as encoding:
            task = partial(_encode, encoding.folder, codes, reverse)
            return ids, encoding.run(task, [*enumerate(piece.edges for piece in numbered)])
    finally:
        for folder in folders:
            folder.remove()


def _number(folder: Folder, buckets: int, piece: Piece) -> list[_Numbered] | None:
    """A task. None means that the piece has an incomplete row."""
    interner, chunks = Interner(integers=piece.id_type in INTEGER_TYPES), []
    for batch in piece.read(key_expressions(piece.id_type)[0]):
        if any(column.null_count for column in batch.columns):
            return None
        chunks.append([*map(interner.number, batch.columns)])
    if not chunks:
        return []
    ids, rows = write_buckets(folder, interner.finish(), buckets)
    [edges] = write_edges(folder, (Edges(*map(rows.take, chunk)) for chunk in chunks))
    return [_Numbered(edges, ids)]


def _encode(folder: Folder, codes: Codes, reverse: bool, piece: tuple[int, Part]) -> Coded:
    """A task."""
    place, numbered = piece
    code = codes.of_file(place)
    hashes = turned = turned_hashes = 0  # the undirected graph has each edge but a loop turned too

    def coded() -> Iterator[Edges]:
        nonlocal hashes, turned, turned_hashes
        for numbers in read_edges(numbered, len(code)):
            source, target = map(code.take, numbers[::-1] if reverse else numbers)
            loops = source[source == target]
            hashes += int(hash_edges(source, target))
            turned += len(source) - len(loops)
            turned_hashes += int(hash_edges(target, source)) - int(hash_edges(loops, loops))
            yield Edges(source, target)

    [part] = write_edges(folder, coded())
    undirected = Tally(part.rows + turned, hashes + turned_hashes)
    return Coded(part, codes.starts[-1], Tally(part.rows, hashes), undirected)


def _read_only(edges: Edges) -> Edges:
    edges.source.flags.writeable = edges.target.flags.writeable = False
    return edges
