"""The experiments' graphs, each written as the paper stores it: a list of eight bytes an edge.

The file is Parquet without compression, so a scan of it counts as much as one of a scratch list.
"""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.streams import plain_writer
from epdfs_duckdb.generators import reorder
from epdfs_duckdb.generators.blocks import Blocks, resize
from epdfs_duckdb.generators.parquet import ROW_GROUP_EDGES, SCHEMA
from epdfs_duckdb.generators.recipe import Recipe
from epdfs_duckdb.kernels.keys import pack_keys, unpack_keys
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.read import ReadOptions
from epdfs_duckdb.runtime.process.progress import Progress

SEED = 1


@dataclass(frozen=True)
class Synthetic:
    nodes: int
    edges: int
    model: str = "er"
    order: str = "random"

    @property
    def name(self) -> str:
        return f"{self.model}, n = {self.nodes:,}, m = {self.edges:,}, {self.order} order"

    def blocks(self, folder: Path) -> Blocks:
        return Recipe(self.model, self.nodes, self.edges, SEED, self.order).blocks(folder)


@dataclass(frozen=True)
class Real:
    """Any file of edges. Each edge is kept with a chance of `percent` in a hundred."""

    file: Path
    percent: int = 100
    shuffled: bool = True

    @property
    def name(self) -> str:
        share = f", {self.percent}%" if self.percent < 100 else ""
        return f"{self.file.stem}{share}, {'random' if self.shuffled else 'file'} order"

    def blocks(self, folder: Path) -> Blocks:
        for_edges, for_order = np.random.default_rng(SEED).spawn(2)
        with closing(Prepared(self.file, ReadOptions(), Settings(), Progress())) as context:
            keys = (pack_keys(*edges) for edges in context.store.scan())
            kept = (block[for_edges.random(len(block)) < self.percent / 100] for block in keys)
            if self.shuffled:
                kept = reorder.shuffle(kept, context.store.edges, for_order, folder)
            yield from kept


Input: TypeAlias = Synthetic | Real


def write_list(graph: Input, folder: Path) -> Path:
    path = folder / "edges.parquet"
    with plain_writer(path, SCHEMA) as writer:
        for keys in resize(graph.blocks(folder), ROW_GROUP_EDGES):
            writer.write_batch(pa.record_batch(list(unpack_keys(keys)), schema=SCHEMA))
    return path
