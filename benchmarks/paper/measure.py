"""One search in this process: its cost, and the certificate's verdict on its forest."""

import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.paper.experiments import ABLATED, COMPARED, OTHERS, Variant
from benchmarks.paper.inputs import Synthetic, write_list
from benchmarks.paper.results import Status
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.operations.dfs import dfs
from epdfs_duckdb.operations.verify import verify
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.forests import DepthFirstForest
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.read import ReadOptions
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.write import files


def measure(edges: Path, variant: Variant, time_limit: float | None) -> dict[str, Any]:
    """Fields of a `Result`. Finding the nodes, writing the forest and checking it do not count."""
    without = frozenset([variant.without] if variant.without else [])
    settings = Settings(algorithm=variant.algorithm, without=without)
    with closing(Prepared(edges, ReadOptions(), settings, Progress())) as context:
        figures: dict[str, Any] = {"nodes": context.store.nodes, "edges": context.store.edges}
        before = _spent(context)
        try:
            with stopping.time_limit(time_limit):
                summary = context.get(DepthFirstForest()).summary
            figures |= {name: summary[name] for name in ("iterations", "index_bytes")}
        except LimitError as error:
            figures["status"] = _why_it_stopped(error)
        figures |= {name: total - before[name] for name, total in _spent(context).items()}
        if "status" not in figures:
            forest = context.workspace.scratch.path("forest.parquet")
            files.write_file(dfs(context), forest, context.workspace)
            figures["status"] = (
                Status.WRONG if verify(context, forest=forest).failure else Status.VERIFIED
            )
    return figures


def warm_up() -> None:
    """Compile or load the kernels, so that no measurement pays for it."""
    with TemporaryDirectory() as folder:
        edges = write_list(Synthetic(3000, 9000), Path(folder))
        for variant in dict.fromkeys(COMPARED + OTHERS + ABLATED):
            measure(edges, variant, None)


def _spent(context: Prepared) -> dict[str, float]:
    counters = context.workspace.counters
    return {
        "seconds": time.perf_counter(),
        "cpu_seconds": time.process_time(),
        "bytes_read": counters.bytes_read,
        "bytes_written": counters.bytes_written,
    }


def _why_it_stopped(error: LimitError) -> Status:
    if "time limit" in str(error):
        return Status.TIMED_OUT
    if "cannot end" in str(error):
        return Status.ENDLESS
    raise error
