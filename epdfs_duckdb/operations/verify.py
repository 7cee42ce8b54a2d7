"""The violations of a forest's certificate."""

from typing import TYPE_CHECKING, Annotated

from epdfs_duckdb.answer import EDGE, Answer
from epdfs_duckdb.operations.registry import FORESTS, operation
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

Checked = Annotated[object, Option(Kind.TABLE, "A forest from any tool.", flags=("FOREST",))]
Limit = Annotated[int, Option(Kind.COUNT, "List at most N violations.", "N", least=1)]


@operation(
    FORESTS,
    {"problem": "string", **EDGE},
    searches=False,
    example="run edges.csv -o forest.parquet\n{} edges.csv forest.parquet",
)
def verify(graph: "Prepared", forest: Checked, limit: Limit = 100) -> Answer:
    """Check that FOREST is a depth-first forest of EDGES. Exits with 1 if it is not."""
    from epdfs_duckdb.forests.checking import check_forest, describe_failure

    certificate = check_forest(graph.store, forest, limit)
    summary = {"valid": not certificate.count, "violations": certificate.count}
    answer = Answer(certificate.schema, iter(certificate.rows), dict(summary))
    if certificate.count:
        first = describe_failure(certificate, forest, graph.settings)
        answer.failure = f"Not a depth-first forest of {graph.table.name}: {first}"
    return answer
