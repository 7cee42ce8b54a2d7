"""Whether each of many sources reaches its target. Rows keep the order of the pairs."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.answer import EDGE
from epdfs_duckdb.operations.registry import REACHABILITY, Rows, operation
from epdfs_duckdb.options.id_lists import Pairs, PairSource, PairTarget, SkipUnknown

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared


@operation(REACHABILITY, {**EDGE, "reaches": "bool"}, example="{} payments.csv --pairs pairs.csv")
def reaches(
    graph: "Prepared",
    pairs: Pairs,
    pair_source: PairSource = None,
    pair_target: PairTarget = None,
    skip_unknown: SkipUnknown = False,
) -> Rows:
    """Say for each pair whether a path leads from its source to its target."""
    from epdfs_duckdb.algorithms.bidirectional import settle
    from epdfs_duckdb.algorithms.reach_labels import OPEN, YES, judge_pairs
    from epdfs_duckdb.edges.spooling import spool
    from epdfs_duckdb.prepared.id_lists import read_pairs
    from epdfs_duckdb.prepared.indexes import Condensation
    from epdfs_duckdb.prepared.reach_labels import ReachLabels, cache_edges
    from epdfs_duckdb.prepared.searches import local_verdicts

    total, chunks, figures = read_pairs(graph, pairs, pair_source, pair_target, skip_unknown)
    counts = {"pairs": 0, "reached": 0, "searched": 0}

    def answered() -> Iterator[Sequence[Any]]:
        for source, target in chunks:
            if (found := local_verdicts(graph, source, target)) is not None:
                counts["pairs"] += len(found)
                counts["reached"] += int(found.sum())
                counts["searched"] += len(found)
                yield source, target, found
                continue
            number, _, size, _ = graph.components
            labels = graph.get(ReachLabels()).words.reshape(len(size), -1)
            ends = number[source], number[target]
            verdicts = judge_pairs(labels, *ends)
            if searched := int((verdicts == OPEN).sum()):
                indexes = graph.get(Condensation()), graph.get(Condensation(by_target=True))
                for done in settle(*indexes, cache_edges(graph), labels, ends, verdicts):
                    graph.progress.advance(counts["pairs"] + done, total, "pairs answered")
            counts["pairs"] += len(verdicts)
            counts["reached"] += int((verdicts == YES).sum())
            counts["searched"] += searched
            yield source, target, verdicts == YES

    with graph.progress.phase("Answering"):
        _, rows = spool(answered(), graph.workspace)
    return Rows(rows, {**counts, **figures})
