"""The edge store on one machine: it scans Parquet, and sorts in scratch space."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import copy
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from epdfs_duckdb.edges.encoding.dense import DenseCodes, dense_span
from epdfs_duckdb.edges.encoding.dictionary import DictionaryCodes, HeldCodes
from epdfs_duckdb.edges.fingerprint import fingerprint, hash_edges
from epdfs_duckdb.edges.ids.limits import MAX_NODES, check_node_count
from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.edges.sorting.keys import sort_grouped, sort_keys
from epdfs_duckdb.edges.sorting.order_by import order_keys
from epdfs_duckdb.edges.store import Edges, EdgeStore, Result, Sweep
from epdfs_duckdb.edges.streams import Endpoints, HeldEndpoints, endpoints_of
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.kernels.jit import Bytes, Int64s
from epdfs_duckdb.read import EdgeTable
from epdfs_duckdb.runtime.files.records import Parts, Record
from epdfs_duckdb.runtime.process.ahead import ahead, in_parallel
from epdfs_duckdb.runtime.workspace import Workspace

Codes: TypeAlias = DenseCodes | DictionaryCodes | HeldCodes


class CodedRows(Protocol):
    """The rows as codes, from an encoding or from a stored graph."""

    rows: int
    loops: int

    @property
    def ids(self) -> Ids: ...
    def chunks(self) -> Generator[Edges, None, None]: ...


class DuckStore(EdgeStore):
    """Opening one reads the edges once to find the nodes, unless a record of that is `saved`."""

    _may_change = True  # as files may

    def __init__(
        self,
        table: EdgeTable,
        workspace: Workspace,
        reverse: bool = False,
        undirected: bool = False,
        saved: Record | None = None,
    ) -> None:
        self.workspace = workspace
        check_node_count(table.declared_nodes.stop - table.declared_nodes.start)
        with workspace.progress.phase("Encoding"):
            self._endpoints = endpoints_of(table, workspace)
            codes = self._encode() if saved is None else _restore(self._endpoints, saved)
        self._encoding, self._may_change = codes, not isinstance(self._endpoints, HeldEndpoints)
        is_spilled = not (self._may_change or workspace.in_memory)
        self.scans_cheaply = is_spilled and isinstance(codes, DenseCodes)
        self._take(codes, reverse, undirected or table.symmetric)

    def _take(self, codes: CodedRows, reverse: bool, both_ways: bool) -> None:
        self._codes, self.ids, self._reverse, self._both_ways = codes, codes.ids, reverse, both_ways
        self.edges = 2 * codes.rows - codes.loops if both_ways else codes.rows
        self._fingerprint: str | None = None

    def rows(self) -> Generator[Edges, None, None]:
        """Stream one edge for each row, as it was written: neither turned nor doubled."""
        return ahead(self._codes.chunks(), self.workspace.threads)

    def record(self) -> tuple[dict[str, Any], Parts]:
        """The facts and the parts that spare a later store its first reading."""
        assert not isinstance(self._encoding, HeldCodes)  # a work folder keeps the edges on disk
        facts, parts = self._encoding.record()
        return facts | {"rows": self._codes.rows, "loops": self._codes.loops}, parts

    def scan(self) -> Generator[Edges, None, None]:
        return self.map(lambda edges: edges)

    def map(self, work: Callable[[Edges], Result]) -> Generator[Result, None, None]:
        return self._map(work, self._may_change)

    def entered(self) -> Bytes:
        if not isinstance(self._codes, DenseCodes) or self._codes.ends is None:
            return super().entered()
        left, entered = self._codes.ends
        return left | entered if self._both_ways else left if self._reverse else entered

    def is_grouped(self, sweep: Sweep) -> bool:
        rises = isinstance(self._codes, DenseCodes) and self._codes.rising[self._reverse]
        return rises and sweep.keeps_sources and not self._both_ways

    def sort(self, sweep: Sweep) -> Iterator[Int64s]:
        if self.is_grouped(sweep):
            return sort_grouped(self.select(sweep), self.workspace)
        return sort_keys(self.select(sweep), self.nodes, self.edges, self.workspace)

    def order_by(self, sweep: Sweep) -> Iterator[Int64s]:
        return order_keys(self.select(sweep), self.nodes, self.edges, self.workspace)

    def undirected(self) -> EdgeStore:
        if self._both_ways:
            return self
        twin = copy(self)
        twin._both_ways, twin._fingerprint = True, None
        twin.edges = 2 * self._codes.rows - self._codes.loops
        return twin

    def fingerprint(self) -> str:
        if self._fingerprint is None:
            for _ in self._map(lambda edges: None, hashing=True):
                pass
        assert self._fingerprint is not None
        return self._fingerprint

    def identity(self) -> str:
        self._endpoints.check_unchanged()  # or a checkpoint could hold edges of another file
        return f"{self._key} {self._reverse} {self._both_ways}"

    @cached_property
    def _key(self) -> str:
        return table_key(self._endpoints.table, self.workspace)

    def _encode(self) -> Codes:
        if (span := dense_span(self._endpoints)) is None:
            return (HeldCodes if self.workspace.in_memory else DictionaryCodes)(self._endpoints)
        try:
            return DenseCodes(self._endpoints, span)
        except InputError:  # perhaps an id lies outside the range that the footers claim
            self._endpoints.check_unchanged()
            if (true := dense_span(self._endpoints, by_footers=False)) == span:
                raise
        return DenseCodes(self._endpoints, true) if true else DictionaryCodes(self._endpoints)

    def _map(self, work: Callable[[Edges], Result], hashing: bool) -> Generator[Result, None, None]:
        """A complete scan that is `hashing` takes the fingerprint, and notices changed edges."""
        codes, count, hashes = self._codes, 0, 0
        dense = codes if isinstance(codes, DenseCodes) else None

        def finish(rows: Edges) -> tuple[Result, int, int]:
            source, target = dense.encode(rows) if dense else rows
            edges = Edges(target, source) if self._reverse else Edges(source, target)
            if self._both_ways:
                edges = both_ways(edges)
            edges.source.flags.writeable = edges.target.flags.writeable = False
            return work(edges), len(edges.source), int(hash_edges(*edges)) if hashing else 0

        chunks = dense.read() if dense else codes.chunks()
        with closing(in_parallel(finish, chunks, self.workspace.threads)) as results:
            for result, edges, digest in results:
                count, hashes = count + edges, hashes + digest
                if count > self.edges:
                    raise self._changed_error()
                yield result
                self.workspace.progress.advance(count, self.edges, "edges read")
        if not hashing:
            return
        seen = fingerprint(self.ids, count, hashes)
        if count != self.edges or self._fingerprint not in (None, seen):
            raise self._changed_error()
        self._fingerprint = seen

    def _changed_error(self) -> InputError:
        return self._endpoints.changed_error()


def table_key(table: EdgeTable, workspace: Workspace) -> str:
    """A digest of the files' bytes, which is several times quicker than a scan."""
    columns = (table.source, table.target, table.id_type, table.skip_incomplete)
    more = (len(table.files), table.declared_nodes.start, table.declared_nodes.stop)
    return workspace.checkpoints.key((*table.files, *table.node_files), *columns, *more)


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
