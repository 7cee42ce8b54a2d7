"""Which program runs on which graph, and how often. Sections share the jobs they have in common."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from benchmarks.graphs import MAIN, SORTED_TWIN

ANSWER_GRAPHS = ("uniform", "rmat", "dag", "web-ordered")
PAGED_GRAPHS = ("uniform", "dag", "grid", "web-ordered")
IGRAPH_GRAPHS = ("uniform", "web-sorted")
LIMITED_GRAPHS = ("uniform", "uniform-sparse-ids", "uniform-text-ids")
TENFOLD = {"uniform-tenfold": "uniform", "dag-tenfold": "dag"}
LIMITS_MB = (100, 550, 1000)


class Job(NamedTuple):
    graph: str
    program: str
    rounds: int


class Section(NamedTuple):
    """`paired` programs alternate for all rounds; the slow or steady ones run `once`."""

    graphs: tuple[str, ...]
    paired: tuple[str, ...] = ()
    once: tuple[str, ...] = ()


SECTIONS = {
    "speed": Section(MAIN, ("scipy", "run", "run-memory"), ("scipy-plain",)),
    "order": Section((*SORTED_TWIN, *SORTED_TWIN.values()), ("run",)),
    "answers": Section(
        ANSWER_GRAPHS, ("scipy", "run", "scc", "toposort", "scc-memory"), ("scipy-plain",)
    ),
    "scan": Section(MAIN, once=("scan",)),
    "paged": Section(PAGED_GRAPHS, ("run",), ("paged",)),
    "igraph": Section(IGRAPH_GRAPHS, ("run",), ("igraph",)),
    "tenfold": Section((*TENFOLD.values(), *TENFOLD), once=("run",)),
    "limits": Section(LIMITED_GRAPHS, once=tuple(f"run-{size}MB" for size in LIMITS_MB)),
    "cnr": Section(("cnr-2000", "cnr-2000-shuffled"), once=("run",)),
    "startup": Section(("hundred",), ("run",), ("run-cold",)),
    "path": Section(("path",), once=("run", "reach", "toposort")),
    "info": Section(MAIN, once=("run", "info")),
    "billion": Section(("billion",), once=("run", "info")),
}
DEFAULT_SECTIONS = tuple(name for name in SECTIONS if name != "billion")


def jobs_by_graph(
    sections: Iterable[str], graphs: Collection[str] | None, pairs: int
) -> dict[str, list[Job]]:
    """Group the sections' jobs by graph. With `graphs`, keep only the jobs on those."""
    rounds: dict[str, dict[str, int]] = {}
    for section in map(SECTIONS.__getitem__, sections):
        for graph in section.graphs:
            if graphs is None or graph in graphs:
                wanted = rounds.setdefault(graph, {})
                wanted |= dict.fromkeys(section.once, 1) | wanted
                wanted |= dict.fromkeys(section.paired, pairs)
    # The oracle goes first, so that the checks of the others can use its timed result. The paged
    # peer goes last, as it takes its page size from the engine.
    place = {"scipy-plain": -1, "paged": 1}
    return {
        graph: [
            Job(graph, program, wanted[program])
            for program in sorted(wanted, key=lambda program: place.get(program, 0))
        ]
        for graph, wanted in rounds.items()
    }
