"""How the process ends when a signal comes, or when nobody reads its output."""

import atexit
import contextlib
import io
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any, NoReturn

from epdfs_duckdb.errors import INTERRUPTED
from epdfs_duckdb.runtime.system import host

_SHOW_CURSOR = b"\r\x1b[K\x1b[?25h"  # and clear the progress bar's line


def end_on_signals() -> None:
    """Ctrl-C is left to unwind as `KeyboardInterrupt`, which a prompt may catch."""
    for number in host.ending_signals:
        if signal.getsignal(number) == signal.SIG_DFL:  # `nohup` is respected
            signal.signal(number, lambda *_: end_now())


def end_now() -> NoReturn:
    """Remove the scratch files and exit, with no wait for threads. No other file needs care."""
    for number in (signal.SIGINT, *host.ending_signals):
        signal.signal(number, signal.SIG_IGN)
    try:
        scratch = sys.modules.get("epdfs_duckdb.runtime.files.scratch")  # perhaps half imported
        if remove_all := getattr(scratch, "remove_all", None):
            remove_all()
        os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + b"Interrupted.\n")
    finally:
        os._exit(INTERRUPTED)


def end_with(code: int) -> NoReturn:
    """Exit without taking every library apart, which is a tenth of the time of a small run."""
    atexit._run_exitfuncs()
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    os._exit(code)


class _Unheard(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def spare_the_streams() -> None:
    """A message must not end the work, even if it cannot be encoded or has no reader."""
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if (told := sys.__stderr__) and not told.isatty() and told is sys.stderr:
        raw, encoding = _Unheard(2, "w", closefd=False), sys.stderr.encoding
        sys.stderr = io.TextIOWrapper(raw, encoding, "backslashreplace", write_through=True)


def _fill_closed_streams() -> None:
    """Otherwise the next file that is opened takes such a stream's number, and its messages.

    Standard output stays unwritable, as rows must not vanish without an error.
    """
    for name, flags in (("stdin", os.O_RDONLY), ("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            raw = io.FileIO(os.open(os.devnull, flags), "r" if name == "stdin" else "w")
            setattr(sys, name, io.TextIOWrapper(raw, "utf-8", "backslashreplace"))


@contextlib.contextmanager
def standard_output() -> Iterator[None]:
    """Wrap writes to stdout. If its reader leaves, as `head` does, drop the rest quietly."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if host.is_closed_pipe(error):
            return
        if isinstance(error, BrokenPipeError):  # Typer would take it for the reader's leaving
            raise RuntimeError("A pipe or a socket broke.") from error
        raise
    finally:
        _drop_unwritten()


def _drop_unwritten() -> None:
    """Discard unwritten output. Python would try to flush it at exit, and print an error."""
    with contextlib.suppress(OSError):
        try:
            sys.stdout.flush()
        except OSError:
            null = os.open(os.devnull, os.O_WRONLY)
            os.dup2(null, sys.stdout.fileno())
            os.close(null)
