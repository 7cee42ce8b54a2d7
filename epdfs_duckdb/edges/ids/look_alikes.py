"""Find ids that differ only by letter case or Unicode form. They are different nodes."""

import numpy as np
import pyarrow as pa

from epdfs_duckdb.edges.ids.mapping import Ids
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.feeding import STREAM, feeding
from epdfs_duckdb.runtime.workspace import Workspace

_BATCH_IDS = 1 << 14
_DUCKDB_BYTES = 256 << 20


def look_alikes(ids: Ids, workspace: Workspace) -> dict[str, object]:
    """Their number and an example, as `info` reports them; nothing if there are none."""
    if ids.type != "VARCHAR" or not len(ids):
        return {}
    schema = pa.schema({"id": ids.arrow_type})
    starts = range(0, len(ids), _BATCH_IDS)
    codes = (np.arange(start, min(start + _BATCH_IDS, len(ids))) for start in starts)
    batches = (pa.RecordBatch.from_arrays([ids.take(part)], schema=schema) for part in codes)
    with workspace.connect(_DUCKDB_BYTES) as connection, feeding(connection, schema, batches):
        [(count, one, other)] = connection.execute(query("look_alikes", ids=STREAM)).fetchall()
    if not count:
        return {}
    # Two forms of one letter print alike, so their code points are shown.
    spell = repr if one.lower() == other.lower() else ascii
    example = f"{spell(one[:80])} and {spell(other[:80])}"
    return {"look_alike_ids": int(count), "look_alike_example": example}
