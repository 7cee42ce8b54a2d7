"""The entry point of `epdfs-duckdb` and of `python -m epdfs_duckdb`.

Exit code 1 is an answer, such as "there is a cycle". Python gives it to any uncaught exception too,
and some libraries exit with it when memory runs out. This module keeps both from doing so.
"""

import contextlib
import sys
import traceback

from epdfs_duckdb import __version__
from epdfs_duckdb.errors import INTERRUPTED, UNEXPECTED, LimitError, say
from epdfs_duckdb.runtime.process.failures import memory_error
from epdfs_duckdb.runtime.system import host

_AMPLE_BYTES = 512 << 20


def main() -> None:
    if host.address_limit() is None:
        sys.exit(_command())
    host.force_exit_code(LimitError.exit_code)  # unless the command comes to its end
    host.force_exit_code(code := _command())
    sys.exit(code)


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
            with contextlib.suppress(MemoryError):  # the message takes memory too
                say(memory_error(None))
            return LimitError.exit_code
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
