"""The entry point of `epdfs-duckdb` and of `python -m epdfs_duckdb`.

Exit code 1 is an answer, such as "there is a cycle". Python gives it to any uncaught exception too,
and some libraries exit with it when memory runs out. This module keeps both from doing so.
"""

import contextlib
import os
import signal
import sys
import traceback

from epdfs_duckdb import __version__
from epdfs_duckdb.errors import INTERRUPTED, UNEXPECTED, CheckError, LimitError, say
from epdfs_duckdb.runtime.process.failures import memory_error
from epdfs_duckdb.runtime.system import host

_CHECK_FAILED = 200  # exit code 1, as a command passes it to the process that watches it
_NO_MEMORY = 201  # exit code 3 with its message still to be written, as that takes memory too
_AMPLE_BYTES = 512 << 20


def main() -> None:
    code = _command() if host.address_limit() is None else _watched_command()
    if code == _NO_MEMORY:
        code = LimitError.exit_code
        with contextlib.suppress(MemoryError):
            say(memory_error(None))
    sys.exit(code)


def _watched_command() -> int:
    """At `ulimit -v`, a library may abort the process. Only a second process can report that."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # the default reserves 1 GiB
    try:
        code = host.outlive_fork()
    except OSError as error:
        say(f"The run cannot start a process: {error.strerror}.\nRaise `ulimit -u`, or end others.")
        return LimitError.exit_code
    if code is None:
        code = _command()
        sys.exit(_CHECK_FAILED if code == CheckError.exit_code else code)
    if code == _CHECK_FAILED:
        return CheckError.exit_code
    if code in (0, 2, LimitError.exit_code, _NO_MEMORY, UNEXPECTED, INTERRUPTED):
        return code
    if -code in (signal.SIGINT, *host.ending_signals):  # it came before the command's handlers
        return INTERRUPTED
    say("The run crashed, most likely for lack of memory.")
    return _NO_MEMORY


def _command() -> int:
    try:
        from epdfs_duckdb import cli

        cli.main()
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BaseException as error:
        if isinstance(error, MemoryError) or _is_near_limit():
            return _NO_MEMORY
        say(
            f"{traceback.format_exc()}\n"
            f"This is a fault in epdfs-duckdb {__version__}, or in how it is installed.\n"
            "Please report it in the project's issues, with your command and the lines above."
        )
        return UNEXPECTED


def _is_near_limit() -> bool:
    """There, a library that cannot be loaded or a thread that cannot start may raise anything."""
    try:
        if host.address_limit() is not None:
            host.fresh_pages(_AMPLE_BYTES).close()
    except (OSError, MemoryError):
        return True
    return False


if __name__ == "__main__":
    main()
