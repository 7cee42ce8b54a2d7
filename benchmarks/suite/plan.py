"""Which program runs on which graph, and how often. Sections share the jobs they have in common.

A program is a peer, or a command of the product with an optional variant after a hyphen.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from benchmarks.graphs import GENERAL, HEADLINE, LARGE, PAST_MEMORY, SORTED_TWIN

COMMANDS = ("run", "scc", "toposort")
ANSWER_GRAPHS = ("uniform", "rmat", "dag", "web-ordered")
PAGED_GRAPHS = ("uniform", "dag", "grid", "web-ordered")
LIMITED_GRAPHS = ("uniform", "uniform-sparse-ids", "uniform-text-ids")
LIMITS_MB = (100, 550, 1000)


class Job(NamedTuple):
    graph: str
    program: str
    rounds: int


class Section(NamedTuple):
    """`paired` programs alternate for all rounds; the slow or steady ones run `once`.

    Where a baseline checkout is given, it takes turns with the programs in `compared`.
    """

    graphs: tuple[str, ...]
    paired: tuple[str, ...] = ()
    once: tuple[str, ...] = ()
    compared: tuple[str, ...] = ()


SECTIONS = {
    "headline": Section(HEADLINE, ("scipy", *COMMANDS, "run-paper")),
    "cold": Section(HEADLINE, once=("run", "run-cold")),
    "general": Section(GENERAL, ("scipy", "run"), compared=("run",)),
    "duplicates": Section(("duplicates", "two-million"), ("run",), compared=("run",)),
    "large": Section(LARGE, once=("scipy", "run", "scc", "run-serial")),
    "past-memory": Section((PAST_MEMORY,), once=("run",), compared=("run",)),
    "before": Section(HEADLINE, COMMANDS, compared=COMMANDS),
    "kuzu": Section(("web", "dag"), once=("scc", "kuzu")),
    "memory": Section(GENERAL, ("scipy", "run", "run-memory"), ("scipy-plain",)),
    "order": Section((*SORTED_TWIN, *SORTED_TWIN.values()), ("run",)),
    "answers": Section(ANSWER_GRAPHS, ("scipy", *COMMANDS, "scc-memory"), compared=COMMANDS),
    "scan": Section(GENERAL, once=("scan",)),
    "paged": Section(PAGED_GRAPHS, ("run",), ("paged",)),
    "igraph": Section(("uniform", "web-sorted"), ("run",), ("igraph",)),
    "tenfold": Section(("uniform", "dag", "uniform-tenfold", "dag-tenfold"), once=("run",)),
    "limits": Section(LIMITED_GRAPHS, once=tuple(f"run-{size}MB" for size in LIMITS_MB)),
    "cnr": Section(("cnr-2000", "cnr-2000-shuffled"), once=("run",)),
    "startup": Section(("hundred",), ("run",), ("run-first",), compared=("run",)),
    "path": Section(("path",), once=("run", "reach", "toposort")),
    "info": Section(GENERAL, once=("run", "info")),
    "billion": Section(("billion",), once=("run", "info")),
}
DEFAULT_SECTIONS = ("headline", "cold", "general", "duplicates", "large")


def jobs_by_graph(
    sections: Iterable[str], graphs: Collection[str] | None, pairs: int, baseline: bool = False
) -> dict[str, list[Job]]:
    """Group the sections' jobs by graph. With `graphs`, keep only the jobs on those."""
    rounds: dict[str, dict[str, int]] = {}
    for section in map(SECTIONS.__getitem__, sections):
        twins = [f"{program}-baseline" for program in section.compared if baseline]
        for graph in section.graphs:
            if graphs is None or graph in graphs:
                wanted = rounds.setdefault(graph, {})
                wanted |= dict.fromkeys(section.once, 1) | wanted
                wanted |= dict.fromkeys([*section.paired, *twins], pairs)
    return {
        graph: [Job(graph, program, wanted[program]) for program in sorted(wanted, key=_turn)]
        for graph, wanted in rounds.items()
    }


def _turn(program: str) -> tuple[bool, bool, str]:
    """SciPy goes first, as its result is the oracle, and a command's variants follow the command.

    The paged peer goes last, as it takes its page size from the engine.
    """
    return program != "scipy", program == "paged", program
