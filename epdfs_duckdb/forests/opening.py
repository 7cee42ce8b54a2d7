"""Read a stored forest without its graph, and refuse rows that make no forest.

Any forest is a depth-first forest of its own tree edges. So this module takes the columns `parent`
and `node` as a graph, and checks the forest against it as `--forest` would. That covers every
value, and puts the rows in preorder.
"""

from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests import format as forest_format
from epdfs_duckdb.forests.checking import certified_forest, check_forest, describe_failure
from epdfs_duckdb.forests.table import forest_rows
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.read import ReadOptions, open_edges, open_forest_table, paths
from epdfs_duckdb.read.columns import FOREST_COLUMNS
from epdfs_duckdb.read.content import inspect
from epdfs_duckdb.read.remote import first_names, local_copy
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.write.relations import to_table

_HEAD_BYTES = 4096


def is_forest(pattern: str) -> bool:
    """Whether a name stands for a forest, going by the names of its first file's columns."""
    try:
        with closing(Workspace()) as workspace:
            if is_url(pattern):
                return _names_forest(first_names(pattern, _HEAD_BYTES))
            content = inspect(paths.expand(pattern, workspace)[0], pattern)
            if content.format == "Parquet":
                head = " ".join(pq.read_schema(content.plain_path(workspace)).names).encode()
            else:
                head = next(content.blocks(_HEAD_BYTES), b"")
    except (InputError, OSError, IndexError, pa.ArrowException):
        return False  # whoever opens it will say what is wrong
    if content.format == "DuckDB" or Path(pattern).suffix == ".epdfs":
        return False
    return _names_forest(head.lstrip().partition(b"\n")[0] if content.format == "text" else head)


def _names_forest(names: bytes) -> bool:
    """A forest that has lost a column is still no list of edges."""
    found = [name for name in FOREST_COLUMNS if name.encode() in names.lower()]
    return len(found) >= len(FOREST_COLUMNS) - 1


def read_forest(
    name: paths.PathLike, progress: Progress, work_dir: Path | None = None
) -> tuple[pa.Table, dict[str, Any]]:
    """The rows, and the file's metadata with the counts that the rows give."""
    with closing(Workspace(work_dir)) as workspace, workspace.explaining():
        path = local_copy(name, workspace)
        facts = forest_format.read_facts(path)
        with progress.phase("Reading"), explained(str(path)):
            table = open_forest_table(path, None, workspace)
        tree_edges = ReadOptions(source="parent", target="node", nodes=table, skip_incomplete=True)
        with progress.phase("Verifying"):
            store = DuckStore(open_edges(table, tree_edges, workspace), workspace)
            certificate = check_forest(store, table, limit=1)
            if certificate.count:
                raise _damaged(path, describe_failure(certificate, table, Settings()))
            answer = forest_rows(store.ids, certified_forest(certificate))
            del certificate
            schema = forest_format.stamp(answer.schema, facts) if facts else answer.schema
            rows = to_table(Answer(schema, answer.batches), workspace)
    if facts.get("nodes", len(rows)) != len(rows):
        raise _damaged(name, f"it was written with {facts['nodes']} rows, and has {len(rows)}.")
    if not isinstance(facts.get("edges", 0), int):
        raise _damaged(name, "the number of edges in its metadata is no number.")
    return rows, facts | {"nodes": len(rows), **answer.summary}


def _damaged(path: object, cause: str) -> InputError:
    return InputError(
        f"{path} is not a whole forest: {cause}\n"
        "Make it again with `run`; `epdfs-duckdb verify EDGES FOREST` lists the wrong rows."
    )
