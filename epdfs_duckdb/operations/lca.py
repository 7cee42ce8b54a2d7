"""Every lowest node that reaches both nodes of a pair. Rows go by source, target and ancestor."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import EDGE, ID
from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.operations.registry import DEPENDENCIES, Rows, operation
from epdfs_duckdb.operations.requirements import require_acyclic
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.options.id_lists import Pairs, PairSource, PairTarget, SkipUnknown

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Of = Annotated[object, Option(Kind.IDS, "One of the two nodes. Give it twice.", "NODE")]
_BYTES_A_NODE = 40


@operation(DEPENDENCIES, {**EDGE, "ancestor": ID}, example="{} commits.csv --of main --of topic")
def lca(
    graph: "Prepared",
    of: Of = None,
    pairs: Pairs = None,
    pair_source: PairSource = None,
    pair_target: PairTarget = None,
    skip_unknown: SkipUnknown = False,
) -> Rows:
    """List the lowest common ancestors, or merge bases. Exits with 1 if there is a cycle."""
    import numpy as np

    from epdfs_duckdb.algorithms.common_ancestors import lowest_ancestors
    from epdfs_duckdb.edges.sorting.keys import sort_keys
    from epdfs_duckdb.kernels.keys import count_pairs, pack_keys
    from epdfs_duckdb.prepared.id_lists import read_pairs
    from epdfs_duckdb.prepared.indexes import Condensation, for_searching

    if of is None and pairs is not None:
        count, chunks, figures = read_pairs(graph, pairs, pair_source, pair_target, skip_unknown)
    elif isinstance(of, list | tuple) and len(of) == 2 and pairs is None:
        count, figures = 1, {}
        chunks = iter([[np.array([graph.code(node)], np.int32) for node in of]])
    else:
        raise InputError(
            "Whose ancestors are wanted?\n"
            f"Give either two nodes, as in {option('--of', ['A', 'B'])}, or {option('--pairs')}."
        )
    require_acyclic(graph)
    [parents] = for_searching(graph, Condensation(by_target=True), per_node=_BYTES_A_NODE)
    keys = (pack_keys(source, target) for source, target in chunks)
    ordered = count_pairs(sort_keys(keys, graph.store.nodes, count, graph.workspace))
    distinct = ((source, target) for source, target, _ in ordered)
    rows = Rows.counted(lowest_ancestors(parents, graph.components, distinct), "ancestors")
    rows.summary.update(pairs=count, **figures)
    return rows
