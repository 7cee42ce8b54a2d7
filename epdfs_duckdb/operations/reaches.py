"""Whether each of many sources reaches its target. Rows keep the order of the pairs."""

from typing import TYPE_CHECKING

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
    from epdfs_duckdb.edges.spooling import spool
    from epdfs_duckdb.prepared.id_lists import read_pairs
    from epdfs_duckdb.prepared.pairs import PairQuestions

    total, chunks, figures = read_pairs(graph, pairs, pair_source, pair_target, skip_unknown)
    questions = PairQuestions(graph, total)
    with graph.progress.phase("Answering"):
        _, rows = spool(((*ends, questions.reaches(*ends)) for ends in chunks), graph.workspace)
    return Rows(rows, {**questions.counts, **figures})
