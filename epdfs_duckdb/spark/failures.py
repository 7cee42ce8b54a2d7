"""Turn Spark's pages of stack traces into one error that names the cause."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException

from epdfs_duckdb.errors import InputError, LimitError

# An error of this package, at the end of a task's traceback: the cause, then the way out.
_OWN = re.compile(r"^\s*epdfs_duckdb\.errors\.(\w+): (.*)\n\s*(.*)", re.MULTILINE)
_THROWN = re.compile(
    r"^\s*(?:Caused by)?:? ?(?:[\w$]+\.)*(\w*(?:Error|Exception): .*)", re.MULTILINE
)
_RESUME = "Fix that, and run the same command again: a search resumes from --work-dir."


@contextmanager
def explained_job(doing: str) -> Iterator[None]:
    """Spark has already tried each task several times when an error arrives here."""
    try:
        with warnings.catch_warnings():  # pyspark warns of a new pandas, and only Arrow is used
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
            yield
    except (PySparkException, Py4JError, ConnectionError) as error:
        if own := _OWN.findall(_text(error)):
            kind, problem, way_out = own[-1]
            raise (InputError if kind == "InputError" else LimitError)(
                f"{problem}\n{way_out}"
            ) from error
        reason = cause(error)
        missing = reason.startswith("ModuleNotFoundError")
        way_out = "Install epdfs-duckdb in the executors' Python." if missing else _RESUME
        raise LimitError(f"Spark failed while {doing}: {reason}\n{way_out}") from error


def cause(error: Exception) -> str:
    """The innermost exception's line, which Python and Java both print last."""
    text = _text(error)
    lines = _THROWN.findall(text) or text.strip().splitlines()[:1] or [type(error).__name__]
    return str(lines[-1]).strip()[:400]


def _text(error: Exception) -> str:
    try:
        return str(error)
    except (Py4JError, ConnectionError):  # the text lives in the JVM
        return "Spark's JVM has ended."
