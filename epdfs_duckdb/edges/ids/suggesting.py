"""Name the ids that look like one that is unknown. A number is not like the next one."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.queries import literal, query
from epdfs_duckdb.runtime.feeding import STREAM, feeding
from epdfs_duckdb.runtime.nearest import LONGEST, did_you_mean
from epdfs_duckdb.runtime.workspace import Workspace

_COMPARED, _COMPARED_BYTES = 1 << 20, 32 << 20
_BATCH = 1 << 14


def suggest_node(node: object, ids: Ids, workspace: Workspace) -> str:
    """A sentence for an error, or nothing.

    An error must not take long, so in a large graph only the ids that sort around it are compared.
    """

    def fetch(sql: str) -> list[Any]:
        count = min(_COMPARED, _COMPARED_BYTES * len(ids) // max(ids.nbytes, 1))
        place = bisect_left(range(len(ids)), str(node), key=spelled)
        low = max(min(place - count // 2, len(ids) - count), 0)
        high = min(low + count, len(ids))
        schema = pa.schema({"node": ids.arrow_type})
        codes = (np.arange(at, min(at + _BATCH, high)) for at in range(low, high, _BATCH))
        batches = (pa.record_batch([ids.take(each)], schema=schema) for each in codes)
        with workspace.connection.cursor() as cursor, feeding(cursor, schema, batches):
            return cursor.execute(sql).fetchall()

    def spelled(code: int) -> str:
        return str(ids.take(np.array([code]))[0].as_py())

    return suggest_from(node, ids.type, STREAM, fetch)


def suggest_from(node: object, id_type: str, table: str, fetch: Callable[[str], list[Any]]) -> str:
    """The same for the column `node` of a table that `fetch` can query."""
    text = str(node)
    is_typed = node is not None and len(text) <= LONGEST and text.isprintable()
    if id_type not in ("VARCHAR", "UUID") or not is_typed:
        return ""
    rows = fetch(query("near_ids", table=table, text=literal(text)))
    return did_you_mean(text, (name for (name,) in rows))
