"""What is run on what. With ten million nodes, the synthetic graphs have the paper's sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from benchmarks.paper.inputs import Input, Real, Synthetic

DEGREES = (10, 15, 20, 25, 30)
PERCENTS = (20, 40, 60, 80, 100)


class Variant(NamedTuple):
    """An algorithm, with one of its parts switched off or none."""

    algorithm: str
    without: str = ""

    def __str__(self) -> str:
        return f"{self.algorithm} without {self.without}" if self.without else self.algorithm


COMPARED = tuple(map(Variant, ("ep-paper", "eb", "dc-td")))
OTHERS = tuple(map(Variant, ("dc-star", "ee", "ep-naive")))
PARTS = {
    "ep-paper": ("initial round", "rearrangement", "reduction"),
    "eb": ("rearrangement", "reduction"),
}
ABLATED = tuple(Variant(name, part) for name, parts in PARTS.items() for part in ("", *parts))


@dataclass(frozen=True)
class Series:
    """Graphs along one axis, for a table and a row of plots."""

    title: str
    axis: str
    graphs: dict[int, Input]
    growing: bool = True  # each graph is larger than the last, so a time-out holds for the rest
    reference: dict[int, Input] = field(default_factory=dict)  # random ER graphs of these sizes
    variants: tuple[Variant, ...] = COMPARED


@dataclass(frozen=True)
class Contest:
    """Many variants on each of a few graphs."""

    title: str
    graphs: tuple[Input, ...]
    variants: tuple[Variant, ...]


Experiments = dict[str, Sequence[Series | Contest]]


def experiments(nodes: int, real: Sequence[Path]) -> Experiments:
    """The first `real` graph also runs in its file's order, and with parts switched off.

    The last, which should be small, runs with all six algorithms.
    """

    def by_degree(model: str = "er", order: str = "random") -> dict[int, Input]:
        return {degree: Synthetic(nodes, degree * nodes, model, order) for degree in DEGREES}

    def sampled(file: Path) -> Series:
        graphs: dict[int, Input] = {percent: Real(file, percent) for percent in PERCENTS}
        return Series(f"Exp 1: samples of {file.stem}", "% of the edges", graphs)

    whole = tuple(map(Real, real))
    as_stored = tuple(Real(file, shuffled=False) for file in real[:1])
    # Some variants are so slow that only a smaller graph gives a figure for them.
    small, tiny = (Synthetic(n, 10 * n) for n in (max(nodes // 10, 100), max(nodes // 100, 100)))
    sizes = [nodes * degree // 10 for degree in DEGREES]
    by_nodes = {size: Synthetic(size, 10 * size) for size in sizes}
    fixed = {degree: Synthetic(30 * nodes // degree, 30 * nodes) for degree in DEGREES}
    uniform, adjacency, scale_free = (
        by_degree(),
        by_degree(order="adjacency"),
        by_degree("scale-free"),
    )
    size = f"n = {nodes:,}"
    return {
        "real": [Contest("Exp 1: real graphs", whole + as_stored, COMPARED)] if real else [],
        "samples": [sampled(file) for file in real],
        "parts": [Contest("Parts switched off", (*whole[:1], small), ABLATED)],
        "others": [Contest("All six algorithms", (*whole[-1:], tiny), COMPARED + OTHERS)],
        "nodes": [Series("Exp 2: ER graphs, m/n = 10", "n", by_nodes)],
        "degree": [Series(f"Exp 3: ER graphs, {size}", "m/n", uniform)],
        "order": [Series(f"Exp 4: adjacency order, {size}", "m/n", adjacency, reference=uniform)],
        "model": [Series(f"Exp 5: scale-free, {size}", "m/n", scale_free, reference=uniform)],
        "fixed-m": [Series(f"Exp 6: ER graphs, m = {30 * nodes:,}", "m/n", fixed, growing=False)],
    }
