"""Find or start the Spark session that a graph's edge work runs on."""

import atexit
import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.workspace import Workspace

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOOPBACK = "127.0.0.1"
_MASTERS = ("local", "spark://", "k8s://", "yarn")
_JAVA = "Spark needs Java 17 or later: install it, and put it on PATH or name it in JAVA_HOME."


def session_for(edges: object, spark: object, workspace: Workspace) -> "SparkSession | None":
    """The session that was asked for, else that of a Spark DataFrame, else none."""
    loaded = sys.modules.get("pyspark.sql")  # by whoever made the frame
    if spark is None and loaded is not None and isinstance(edges, loaded.DataFrame):
        spark = edges.sparkSession
    if spark is None:
        return None
    with workspace.progress.phase("Spark: starting"):
        return open_session(spark, workspace.work_dir)


def open_session(spark: object, work_dir: Path | None) -> "SparkSession":
    """`spark` is a session, or a master's address. A session started here ends with the process."""
    require("pyspark.sql", "Running on Spark, beside Java 17 or later,", "spark")
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if isinstance(spark, SparkSession):
        check_alive(spark)
        _check_work_dir(str(spark.sparkContext.master), work_dir)
        return spark
    if type(spark).__module__.startswith("pyspark.sql.connect"):
        raise InputError(
            "Spark Connect is not supported, as the driver must share a folder with the executors."
            "\nRun the program with spark-submit."
        )
    if not isinstance(spark, str) or not spark.startswith(_MASTERS):
        raise InputError(
            f"--spark {spark!r} is not a Spark master.\n"
            "Write it like local[4], spark://HOST:7077, k8s://URL or yarn."
        )
    _check_work_dir(spark, work_dir)
    running = SparkContext._active_spark_context
    if running is None:
        return _start(spark, work_dir)
    if running.master != spark:
        raise InputError(
            f"This process already runs Spark on {running.master}, so it cannot use {spark}.\n"
            "Name that master, or stop its session first."
        )
    return SparkSession.builder.getOrCreate()


def check_alive(session: "SparkSession") -> None:
    if session.sparkContext._jsc is None:
        raise InputError("The Spark session has been stopped.\nOpen the graph on a new one.")


def count_cores(session: "SparkSession") -> int:
    """The cores of the executors that have joined so far."""
    from epdfs_duckdb.spark.failures import explained_job

    check_alive(session)
    with explained_job("counting its cores"):
        return session.sparkContext.defaultParallelism


def _check_work_dir(master: str, work_dir: Path | None) -> None:
    if work_dir is None and not master.startswith("local"):
        raise InputError(
            f"Spark on {master} needs a folder that the driver and the executors share.\n"
            "Pass --work-dir with a path that is the same on all of them."
        )


def _start(master: str, work_dir: Path | None) -> "SparkSession":
    import pyspark
    from py4j.protocol import Py4JError

    from epdfs_duckdb.spark.failures import cause, without_pandas_warning

    home = os.environ.get("JAVA_HOME")
    if not shutil.which(Path(home, "bin", "java") if home else "java"):
        raise InputError(f"Java was not found.\n{_JAVA}")
    options: dict[str, Any] = {
        "spark.master": master,
        "spark.app.name": "epdfs-duckdb",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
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
        with without_pandas_warning():
            return pyspark.sql.SparkSession.builder.config(map=options).getOrCreate()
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
