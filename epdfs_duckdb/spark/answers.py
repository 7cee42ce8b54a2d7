"""Hand an answer to Spark users as a DataFrame."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from epdfs_duckdb.edges.streams import explained
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.id_types import without_types
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.spark.failures import explained_job
from epdfs_duckdb.spark.session import Cluster

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Spark cannot read these from Parquet, or would round them.
_AS_TEXT = {
    "UUID",
    "TIME",
    "TIME WITH TIME ZONE",
    "TIMESTAMP_NS",
    "INTERVAL",
    "HUGEINT",
    "UHUGEINT",
}
# A frame, or one made from it, may read its file at any time. So the files stay until exit.
_kept: list[Scratch] = []


def to_frame(rows: duckdb.DuckDBPyRelation, cluster: Cluster, work_dir: Path | None) -> "DataFrame":
    """Stream the rows to Parquet in the shared folder, for the executors to read."""
    if not isinstance(rows, duckdb.DuckDBPyRelation):
        raise InputError(
            f"to_spark cannot take a value of type {type(rows).__name__}.\n"
            "Pass an answer, as in graph.to_spark(graph.scc())."
        )
    scratch = Scratch(work_dir)
    path = scratch.path("answer.parquet")
    with explained("The answer"):
        without_types(rows, _AS_TEXT).write_parquet(str(path))
    _kept.append(scratch)
    address = "file://" + re.sub(r"([\\*?\[\]{}])", r"\\\1", str(path))
    with explained_job("opening the answer"):
        return cluster.session().read.parquet(address)
