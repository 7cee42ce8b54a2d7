"""The violations of a forest's certificate, as an answer."""

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.checking import check_forest, describe_failure
from epdfs_duckdb.prepared.graph import Prepared


def verify(context: Prepared, forest: object, limit: int = 100) -> Answer:
    if limit < 1:
        raise InputError(f"--limit is {limit}.\nGive a whole number from 1 up.")
    certificate = check_forest(context.store, forest, limit)
    summary = {"valid": not certificate.count, "violations": certificate.count}
    answer = Answer(certificate.schema, iter(certificate.rows), dict(summary))
    if certificate.count:
        first = describe_failure(certificate, forest, context.settings)
        answer.failure = f"Not a depth-first forest of {context.table.name}: {first}"
    return answer
