"""Find or start the Spark that a graph's edge work runs on."""

import atexit
import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.workspace import Workspace

if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

_LOOPBACK = "127.0.0.1"
_MASTERS = ("local", "spark://", "k8s://", "yarn")
_JAVA = "Spark needs Java 17 or later: install it, and put it on PATH or name it in JAVA_HOME."


class Cluster(NamedTuple):
    """Jobs need the context alone. Only DataFrames need a session, which takes seconds to make."""

    context: "SparkContext"
    given: "SparkSession | None" = None

    def session(self) -> "SparkSession":
        from pyspark.sql import SparkSession

        self.check_alive()
        return self.given or SparkSession.builder.getOrCreate()

    def check_alive(self) -> None:
        if self.context._jsc is None:
            raise InputError("The Spark session has been stopped.\nOpen the graph on a new one.")

    def count_cores(self) -> int:
        """The cores of the executors that have joined so far."""
        from epdfs_duckdb.spark.failures import explained_job

        self.check_alive()
        with explained_job("counting its cores"):
            return self.context.defaultParallelism


def cluster_for(edges: object, spark: object, workspace: Workspace) -> Cluster | None:
    """The Spark that was asked for, else that of a Spark DataFrame, else none."""
    loaded = sys.modules.get("pyspark.sql")  # by whoever made the frame
    if spark is None and loaded is not None and isinstance(edges, loaded.DataFrame):
        spark = edges.sparkSession
    if spark is None:
        return None
    with workspace.progress.phase("Spark: starting"):
        return open_cluster(spark, workspace.work_dir)


def open_cluster(spark: object, work_dir: Path | None) -> Cluster:
    """`spark` is a session, or a master's address. A Spark started here ends with the process."""
    require("pyspark.sql", "Running on Spark, beside Java 17 or later,", "spark")
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if isinstance(spark, SparkSession):
        cluster = Cluster(spark.sparkContext, spark)
        cluster.check_alive()
        _check_work_dir(str(cluster.context.master), work_dir)
        return cluster
    if type(spark).__module__.startswith("pyspark.sql.connect"):
        raise InputError(
            "Spark Connect is not supported, as the driver must share a folder with the executors."
            "\nRun the program with spark-submit."
        )
    if not isinstance(spark, str) or not spark.startswith(_MASTERS):
        raise InputError(
            f"{option('--spark', spark)} is not a Spark master.\n"
            "Write it like local[4], spark://HOST:7077, k8s://URL or yarn."
        )
    _check_work_dir(spark, work_dir)
    running = SparkContext._active_spark_context
    if running is None:
        return Cluster(_start(spark, work_dir))
    if running.master != spark:
        raise InputError(
            f"This process already runs Spark on {running.master}, so it cannot use {spark}.\n"
            "Name that master, or stop its session first."
        )
    return Cluster(running)


def _check_work_dir(master: str, work_dir: Path | None) -> None:
    if work_dir is None and not master.startswith("local"):
        raise InputError(
            f"Spark on {master} needs a folder that the driver and the executors share.\n"
            f"Pass {option('--work-dir')} with a path that is the same on all of them."
        )


def _start(master: str, work_dir: Path | None) -> "SparkContext":
    import pyspark
    from py4j.protocol import Py4JError

    from epdfs_duckdb.spark.failures import cause

    home = os.environ.get("JAVA_HOME")
    if not shutil.which(Path(home, "bin", "java") if home else "java"):
        raise InputError(f"Java was not found.\n{_JAVA}")
    options = {
        "spark.master": master,
        "spark.app.name": "epdfs-duckdb",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    if master.startswith("local"):
        # On one machine, keep Spark off the network, and run tasks in this Python.
        os.environ["SPARK_LOCAL_IP"] = _LOOPBACK
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        options["spark.driver.host"] = options["spark.driver.bindAddress"] = _LOOPBACK
        options["spark.log.level"] = "OFF"
        if work_dir is not None and "," not in str(work_dir.absolute()):  # Spark splits at commas
            options["spark.local.dir"] = str(work_dir.absolute())
    atexit.register(stop_spark)
    try:
        return pyspark.SparkContext.getOrCreate(pyspark.SparkConf().setAll([*options.items()]))
    except (pyspark.errors.PySparkException, Py4JError) as error:
        raise InputError(
            f"Spark did not start on {master}: {cause(error)}\nCheck the master. {_JAVA}"
        ) from error


def stop_spark() -> None:
    """Stop the session and wait for its JVM, which would otherwise linger after this process."""
    from py4j.protocol import Py4JError
    from pyspark import SparkContext

    if SparkContext._active_spark_context is not None:
        with contextlib.suppress(Py4JError, OSError):  # the JVM may have died
            SparkContext._active_spark_context.stop()
    jvm = getattr(SparkContext._gateway, "proc", None)
    if jvm is not None:
        jvm.stdin.close()  # its signal to exit
        try:
            jvm.wait(30)
        except subprocess.TimeoutExpired:
            jvm.kill()
        SparkContext._gateway = SparkContext._jvm = None
