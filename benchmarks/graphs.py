"""The benchmark's graphs: seeded, made on first use, and kept as Parquet with default settings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from epdfs_duckdb.generators import reorder
from epdfs_duckdb.generators.blocks import Blocks
from epdfs_duckdb.generators.parquet import ROW_GROUP_EDGES, SCHEMA, write_edges
from epdfs_duckdb.generators.recipe import Recipe
from epdfs_duckdb.kernels.keys import pack_keys
from epdfs_duckdb.runtime.files.atomic import atomic_path
from epdfs_duckdb.runtime.process.ahead import ahead

SEED = 1
REWIRED_SHARE = 0.001
DUPLICATE_ROWS = 2_000_000
LOCAL_NODES, LOCAL_DEGREE, LOCAL_STRIDE = 100_000_000, 44, 23
PAPERS, CITATIONS = 4_000_000, 30_000_000


class Copies(NamedTuple):
    """Copies of a real graph, joined by sending a few edges to the same node in another copy."""

    original: str
    copies: int
    # Ids are permuted at random, so that they say nothing about a node's place.
    scattered: bool = True
    shuffled: bool = True
    # The other copy is always an earlier one, so that joining makes no new cycle.
    backward: bool = False


COPIED = {
    "web-ordered": Copies("cnr-2000", 10, scattered=False),
    "web": Copies("cnr-2000", 10),
    "commits": Copies("git-commits", 100, backward=True),
    "debian": Copies("debian-depends", 100, backward=True),
    "votes": Copies("wiki-vote", 300, backward=True),
    "web-large": Copies("cnr-2000", 100),
    "web-sorted": Copies("cnr-2000", 10, scattered=False, shuffled=False),
    "cnr-2000": Copies("cnr-2000", 1, scattered=False, shuffled=False),
    "cnr-2000-shuffled": Copies("cnr-2000", 1, scattered=False),
}
# name: model, nodes, edges. Rows are shuffled; NAME-sorted has the same edges in adjacency order.
GENERATED = {
    "uniform": ("er", 3_000_000, 30_000_000),
    "rmat": ("rmat", 1 << 22, 30_000_000),
    "dag": ("dag", 3_000_000, 30_000_000),
    "sparse": ("er", 10_000_000, 20_000_000),
    "dag-large": ("dag", 30_000_000, 300_000_000),
    "grid": ("grid", 7_500_000, None),
    "dense": ("er", 2_000_000, 80_000_000),
    "tiny-dense": ("er", 5_000, 20_000_000),
    "uniform-tenfold": ("er", 3_000_000, 300_000_000),
    "dag-tenfold": ("dag", 3_000_000, 300_000_000),
    "two-million": ("er", 200_000, 2_000_000),
    "path": ("path", 5_000_000, None),
    "billion": ("er", 30_000_000, 1_000_000_000),
}
HEADLINE = ("web-ordered", "web", "commits", "debian", "votes", "citations", "dag", "sparse")
PAST_MEMORY = "local"  # SciPy cannot hold it
LARGE = ("web-large", "dag-large")
GENERAL = (
    "uniform",
    "rmat",
    "dag",
    "grid",
    "web-sorted",
    "web-ordered",
    "dense",
    "tiny-dense",
    "uniform-sparse-ids",
    "uniform-text-ids",
)
SORTED_TWIN = {
    "uniform": "uniform-sorted",
    "rmat": "rmat-sorted",
    "dag": "dag-sorted",
    "grid": "grid-sorted",
    "web-ordered": "web-sorted",
}


@dataclass(frozen=True)
class Graphs:
    """A folder of graphs. `real` is the folder of the real ones; `scale` multiplies sizes."""

    folder: Path
    real: Path
    scale: float = 1

    def path(self, name: str) -> Path:
        """Return the file of a graph, after making it if it is not there."""
        suffix = "" if self.scale == 1 else f"-x{self.scale:g}"
        path = self.folder / f"{name}{suffix}.parquet"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            self._make(name, path)
        return path

    def lacking(self, name: str) -> Path | None:
        """Return the file of the real graph that this one is made from, if it is not there."""
        original = self._original(COPIED[name]) if name in COPIED else None
        return None if original is None or original.exists() else original

    def _original(self, plan: Copies) -> Path:
        return self.real / f"{plan.original}.parquet"

    def _make(self, name: str, path: Path) -> None:
        if name == "uniform-sparse-ids":
            _relabel(self.path("uniform"), _sparse_ids, path)
        elif name == "uniform-text-ids":
            _relabel(self.path("uniform"), _text_ids, path)
        elif name in COPIED:
            write_edges(partial(self._copies, COPIED[name]), path)
        elif name == PAST_MEMORY:
            _write_local(math.ceil(LOCAL_NODES * self.scale), path)
        elif name == "citations":
            write_edges(self._citations, path)
        elif name == "duplicates":
            write_edges(self._duplicates, path)
        elif name == "hundred":
            write_edges(Recipe("er", 30, 100, SEED).blocks, path)
        else:
            write_edges(self._recipe(name).blocks, path)

    def _recipe(self, name: str) -> Recipe:
        model, nodes, edges = GENERATED[name.removesuffix("-sorted")]
        # tiny-dense keeps its density of 80%, where the others keep their degree.
        nodes = math.ceil(nodes * (math.sqrt(self.scale) if name == "tiny-dense" else self.scale))
        order = "adjacency" if name.endswith("-sorted") else "random"
        return Recipe(model, nodes, edges and round(edges * self.scale), SEED, order)

    def _duplicates(self, _folder: Path) -> Blocks:
        """Three edges on six nodes, over and over."""
        sources = np.arange(math.ceil(DUPLICATE_ROWS * self.scale)) % 3 * 2
        yield pack_keys(sources, sources + 1)

    def _citations(self, _folder: Path) -> Blocks:
        """Edges from a random node i to floor(i * r * r), with r uniform: older nodes get more."""
        nodes, edges = math.ceil(PAPERS * self.scale), round(CITATIONS * self.scale)
        random = np.random.default_rng(SEED)
        ids = random.permutation(nodes)
        for done in range(0, edges, ROW_GROUP_EDGES):
            citing = random.integers(1, nodes, min(ROW_GROUP_EDGES, edges - done))
            cited = (citing * random.random(len(citing)) ** 2).astype(np.int64)
            yield pack_keys(ids[citing], ids[cited])

    def _copies(self, plan: Copies, folder: Path) -> Blocks:
        sources, targets = _numbered(self._original(plan))
        # A single copy is compared with published figures, so it keeps its size.
        scale = 1 if plan.copies == 1 else self.scale
        nodes = math.ceil((max(sources.max(), targets.max()) + 1) * min(scale, 1))
        kept = (sources < nodes) & (targets < nodes)
        sources, targets = sources[kept], targets[kept]
        copies = round(plan.copies * max(scale, 1))
        for_edges, for_order, for_ids = np.random.default_rng(SEED).spawn(3)
        ids = np.arange(copies * nodes, dtype=np.int32)
        if plan.scattered:
            for_ids.shuffle(ids)

        def linked_copies() -> Blocks:
            for copy in range(copies):
                choices = copy + 1 if plan.backward else copies
                rewired = for_edges.random(len(targets)) < REWIRED_SHARE
                step = for_edges.integers(1, max(choices, 2), len(targets))
                home = (copy + rewired * step) % choices
                yield np.sort(pack_keys(ids[sources + copy * nodes], ids[targets + home * nodes]))

        if plan.shuffled:
            return reorder.shuffle(linked_copies(), copies * len(sources), for_order, folder)
        return linked_copies()


def _write_local(nodes: int, path: Path) -> None:
    """Each node has distinct targets within about 500 of it, in no order. Rows are by source."""
    random, step = np.random.default_rng(SEED), ROW_GROUP_EDGES // LOCAL_DEGREE
    bands = (np.arange(LOCAL_DEGREE, dtype=np.int32) - LOCAL_DEGREE // 2) * LOCAL_STRIDE
    orders = random.permuted(np.tile(bands, (1 << 12, 1)), axis=1)

    def batches() -> Iterator[pa.RecordBatch]:
        for low in range(0, nodes, step):
            sources = np.arange(low, min(low + step, nodes), dtype=np.int32)
            targets = orders[random.integers(len(orders), size=len(sources))]
            targets += random.integers(LOCAL_STRIDE, size=targets.shape, dtype=np.int32)
            targets = (targets + sources[:, None]) % nodes
            yield pa.record_batch([sources.repeat(LOCAL_DEGREE), targets.ravel()], schema=SCHEMA)

    options = {"use_dictionary": False, "column_encoding": "DELTA_BINARY_PACKED"}
    with atomic_path(path) as unfinished, pq.ParquetWriter(unfinished, SCHEMA, **options) as writer:
        for batch in ahead(batches(), threads=2):
            writer.write_batch(batch)


def _numbered(path: Path) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The sources and targets of a real graph. Text ids are numbered as they first appear."""
    sources, targets = (column.to_numpy() for column in pq.read_table(path).columns[:2])
    if sources.dtype == np.int32:
        return sources, targets
    ends = pa.array(np.column_stack([sources, targets]).ravel())
    numbers = ends.dictionary_encode().indices.to_numpy()
    return numbers[::2], numbers[1::2]


def _relabel(edges: Path, relabel: Callable[[pa.Array], pa.Array], path: Path) -> None:
    kind = relabel(pa.array([0], pa.int32())).type
    schema = pa.schema([("source", kind), ("target", kind)])
    with atomic_path(path) as unfinished, pq.ParquetWriter(unfinished, schema) as writer:
        for batch in pq.ParquetFile(edges).iter_batches(ROW_GROUP_EDGES):
            writer.write_batch(pa.record_batch(list(map(relabel, batch.columns)), schema=schema))


def _sparse_ids(ids: pa.Array) -> pa.Array:
    """Scatter ids over all of int64. Every step can be undone, so no two collide."""
    words = ids.to_numpy().astype(np.uint64)
    for odd in np.random.default_rng(SEED).integers(1 << 64, size=2, dtype=np.uint64) | 1:
        words *= odd
        words ^= words >> 32
    return pa.array(words.view(np.int64))


def _text_ids(ids: pa.Array) -> pa.Array:
    """Ids such as `account-0001234`, of 15 bytes."""
    return pc.binary_join_element_wise("account-", pc.utf8_lpad(ids.cast(pa.string()), 7, "0"), "")
