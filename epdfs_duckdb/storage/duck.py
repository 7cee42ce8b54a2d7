"""The edge store on one machine: DuckDB scans and sorts Parquet."""

from collections.abc import Callable, Generator, Iterator
from copy import copy
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from epdfs_duckdb.kernels.jit import Int32s, Int64s
from epdfs_duckdb.runtime.ahead import ahead
from epdfs_duckdb.runtime.records import Record
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources import EdgeTable
from epdfs_duckdb.storage.dense import DenseCodes, dense_span
from epdfs_duckdb.storage.dictionary import DictionaryCodes
from epdfs_duckdb.storage.fingerprint import fingerprint, hash_edges
from epdfs_duckdb.storage.ids import MAX_NODES, check_node_count
from epdfs_duckdb.storage.reading import Endpoints
from epdfs_duckdb.storage.sorting import sort_keys
from epdfs_duckdb.storage.store import Edges, EdgeStore, Sweep

_BYTES_AN_ID = 45  # its count, and all that a search may need for a node
Codes: TypeAlias = DenseCodes | DictionaryCodes


class DuckStore(EdgeStore):
    """Opening one reads the edges once, to find the nodes.

    Where `spare_bytes` will hold all edges, it counts their degrees on the way, which saves a scan.
    """

    def __init__(
        self,
        table: EdgeTable,
        workspace: Workspace,
        reverse: bool = False,
        undirected: bool = False,
        spare_bytes: int = 0,
    ) -> None:
        self.workspace = workspace
        self._reverse = reverse
        self._both_ways = undirected or table.symmetric
        self._fingerprint: str | None = None
        check_node_count(table.declared_nodes.stop - table.declared_nodes.start)
        with workspace.progress.phase("Encoding"):
            self._endpoints = Endpoints(table, workspace)
            encode = partial(self._encode, spare_bytes)
            codes = self._encode_once(encode) if workspace.checkpoints.active else encode()
        self._counted = codes if isinstance(codes, DenseCodes) else None
        self._codes, self.ids = codes, codes.ids
        self.edges = 2 * codes.rows - codes.loops if self._both_ways else codes.rows

    def scan(self) -> Generator[Edges, None, None]:
        done = 0
        for edges in ahead(self._chunks(), self.workspace.threads, depth=4):
            yield edges
            done += len(edges.source)
            self.workspace.progress.advance(done, self.edges, "edges read")

    def count_out_degrees(self, degrees: Int32s) -> None:
        if self._counted and (counts := self._counted.take_counts()) is not None:
            degrees += counts
        else:
            super().count_out_degrees(degrees)

    def sort(self, sweep: Sweep) -> Iterator[Int64s]:
        return sort_keys(self.select(sweep), self.nodes, self.edges, self.workspace)

    def undirected(self) -> EdgeStore:
        if self._both_ways:
            return self
        twin = copy(self)
        twin._both_ways, twin._fingerprint, twin._counted = True, None, None
        twin.edges = 2 * self._codes.rows - self._codes.loops
        return twin

    def fingerprint(self) -> str:
        if self._fingerprint is None:
            for _ in self.scan():
                pass
        assert self._fingerprint is not None
        return self._fingerprint

    def identity(self) -> str:
        self._endpoints.check_unchanged()  # or a checkpoint could hold edges of another file
        return f"{self._key} {self._reverse} {self._both_ways}"

    @cached_property
    def _key(self) -> str:
        """Of the files' bytes, which is several times quicker than a scan."""
        table, declared = self._endpoints.table, self._endpoints.table.declared_nodes
        columns = (table.source, table.target, table.id_type, table.skip_incomplete)
        more = (len(table.files), declared.start, declared.stop)
        return self.workspace.checkpoints.key((*table.files, *table.node_files), *columns, *more)

    def _encode(self, spare_bytes: int) -> Codes:
        endpoints = self._endpoints
        if (span := dense_span(endpoints)) is None:
            return DictionaryCodes(endpoints)
        sources = (0, 1) if self._both_ways else (int(self._reverse),)
        edges = len(sources) * endpoints.rows
        fits = edges < 2**31 and 4 * edges + _BYTES_AN_ID * len(span) <= spare_bytes
        return DenseCodes(endpoints, span, sources if fits else ())

    def _encode_once(self, encode: Callable[[], Codes]) -> Codes:
        checkpoints, endpoints = self.workspace.checkpoints, self._endpoints
        if codes := checkpoints.load("encoding", self._key, partial(_restore, endpoints)):
            checkpoints.announce("after encoding")
            return codes
        codes = encode()
        facts, parts = codes.record()
        facts |= {"rows": codes.rows, "loops": codes.loops}
        checkpoints.save("encoding", self._key, facts, parts)
        return codes

    def _chunks(self) -> Generator[Edges, None, None]:
        """Every complete scan takes the fingerprint, and so notices edges that have changed."""
        count = hashes = 0
        for source, target in self._codes.chunks():
            edges = Edges(target, source) if self._reverse else Edges(source, target)
            if self._both_ways:
                edges = both_ways(edges)
            edges.source.flags.writeable = edges.target.flags.writeable = False
            count += len(edges.source)
            if count > self.edges:
                raise self._endpoints.changed_error()
            hashes += int(hash_edges(*edges))
            yield edges
        seen = fingerprint(self.ids, count, hashes)
        if count != self.edges or self._fingerprint not in (None, seen):
            raise self._endpoints.changed_error()
        self._fingerprint = seen


def _restore(endpoints: Endpoints, record: Record) -> Codes:
    if "marks" in record.files:
        low, width = record.number("low", 2**64, -(2**63)), record.number("width", MAX_NODES)
        codes: Codes = DenseCodes(endpoints, range(low, low + width), saved=record)
    else:
        codes = DictionaryCodes(endpoints, record)
    codes.rows = record.number("rows", endpoints.rows)
    codes.loops = record.number("loops", codes.rows)
    return codes


def both_ways(edges: Edges) -> Edges:
    """Follow each edge but a self-loop by its reverse."""
    source, target = (np.empty(2 * len(edges.source), np.int32) for _ in range(2))
    source[0::2] = target[1::2] = edges.source
    source[1::2] = target[0::2] = edges.target
    keep = source != target
    keep[0::2] = True
    return Edges(source, target) if keep.all() else Edges(source[keep], target[keep])
