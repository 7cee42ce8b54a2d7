"""A checked request for a graph, and the stream of edges that answers it."""

from functools import partial
from pathlib import Path

import numpy as np

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.generators import lattice, reorder, rmat, scale_free, uniform
from epdfs_duckdb.generators.blocks import Blocks
from epdfs_duckdb.generators.choices import Model, Order
from epdfs_duckdb.runtime.process.progress import Progress

MAX_NODES = 2**31 - 1
DEFAULT_DEGREE = 10

_RANDOM_MODELS = {
    Model.ER: uniform.erdos_renyi,
    Model.SCALE_FREE: scale_free.scale_free,
    Model.RMAT: rmat.rmat,
    Model.DAG: uniform.dag,
}
_LATTICES = {Model.GRID: lattice.grid, Model.PATH: lattice.path}


class Recipe:
    """Everything that decides a generated graph's rows."""

    def __init__(
        self,
        model: str,
        nodes: int,
        edges: int | None = None,
        seed: int = 0,
        order: str = Order.RANDOM,
    ) -> None:
        if not 2 <= nodes <= MAX_NODES:
            raise InputError(f"--nodes is {nodes:,}. Give a count from 2 to {MAX_NODES:,}.")
        if seed < 0:
            raise InputError(f"--seed is {seed}. Give a seed of 0 or more.")
        self.model = Model(model)
        self.nodes = nodes
        self.edges = _edge_count(self.model, nodes, edges)
        self.seed = seed
        self.order = Order(order)

    def blocks(self, folder: Path, progress: Progress | None = None) -> Blocks:
        """Stream the edges; reordering them takes 8 bytes an edge in `folder`."""
        # Separate streams, so that `--order` does not change which edges are drawn.
        for_edges, for_order = np.random.default_rng(self.seed).spawn(2)
        if self.model in _LATTICES:
            blocks = _LATTICES[self.model](self.nodes)
        else:
            blocks = _RANDOM_MODELS[self.model](self.nodes, self.edges, for_edges)
        progress = progress or Progress()
        drawn = self._counted(blocks, progress, "edges drawn")
        if self.order is Order.RANDOM:
            blocks = reorder.shuffle(drawn, self.edges, for_order, folder)
        elif self.model is Model.SCALE_FREE:
            share_before = partial(scale_free.share_before, nodes=self.nodes)
            blocks = reorder.sort(drawn, self.edges, share_before, folder)
        return self._counted(blocks, progress, "edges written")

    def _counted(self, blocks: Blocks, progress: Progress, unit: str) -> Blocks:
        done = 0
        for keys in blocks:
            done += len(keys)
            progress.advance(done, self.edges, unit)
            yield keys


def _edge_count(model: Model, nodes: int, asked: int | None) -> int:
    least, most = {
        Model.ER: (0, nodes * (nodes - 1)),
        Model.SCALE_FREE: (nodes - 1, 2**62),
        Model.RMAT: (0, 2**62),
        Model.DAG: (0, nodes * (nodes - 1) // 2),
        Model.GRID: (lattice.grid_edges(nodes),) * 2,
        Model.PATH: (nodes - 1,) * 2,
    }[model]
    if asked is None:
        return min(DEFAULT_DEGREE * nodes, most)
    if least <= asked <= most:
        return asked
    if model in _LATTICES:
        limit, fix = f"exactly {most:,}", "Leave --edges out."
    else:
        limit = f"at least {least:,}" if asked < least else f"at most {most:,}"
        fix = "Change --edges or --nodes."
    raise InputError(
        f"--edges is {asked:,}, but the {model} model on {nodes:,} nodes has {limit} edges.\n{fix}"
    )
