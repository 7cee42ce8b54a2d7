"""One cluster for all of these tests: a driver, and two executors in processes of their own."""

import os
import shutil
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest
from needs import need, need_packages
from spark.cluster import MASTER, processes, wait_for_executors

from epdfs_duckdb.spark.session import open_cluster, stop_spark

TESTS = Path(__file__).parents[1]
# The jobs are small and the cores few, so start-up counts for more than peak speed.
JVM_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"
OPTIONS = "--conf spark.task.maxFailures=3 --conf spark.scheduler.minRegisteredResourcesRatio=1"


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    need_packages("pyspark")
    need(shutil.which("java") or os.environ.get("JAVA_HOME"), "Java is absent")
    import psutil

    # Workers keep their logs in Spark's home, which is not ours to write to.
    home = tmp_path_factory.mktemp("spark")
    for name in ("bin", "jars"):
        (home / name).symlink_to(Path(find_spec("pyspark").origin).with_name(name))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "SPARK_HOME": home,
            "SPARK_LOCAL_IP": "127.0.0.1",
            "PYSPARK_PYTHON": sys.executable,
            "PYTHONPATH": f"{TESTS.parent}{os.pathsep}{TESTS}",
            "JAVA_TOOL_OPTIONS": JVM_OPTIONS,
            "PYSPARK_SUBMIT_ARGS": f"{OPTIONS} pyspark-shell",
        }.items():
            patch.setenv(name, str(value))
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of a new pandas
            session = open_cluster(MASTER, home).session()
    try:
        wait_for_executors(session)
        yield session
    finally:
        started = processes(session)
        stop_spark()
        _, left = psutil.wait_procs(started, timeout=15)
        for process in left:
            process.kill()


@pytest.fixture(scope="module", params=["duckdb", "spark"])
def engine(request):
    """The value of the option `spark` that picks each store."""
    return request.getfixturevalue("spark") if request.param == "spark" else None
