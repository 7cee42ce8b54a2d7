"""Turn the exceptions for a lack of disk, memory or permission into errors for users.

An exception is judged by the classes and error numbers in its chain of causes. DuckDB has no error
numbers, and Arrow's streams pass on only text. For those two, the system's own text for a number
counts too, at the end of a message.
"""

import errno
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from epdfs_duckdb.errors import EpdfsError, InputError, LimitError, option
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.memory import format_size, memory_limit
from epdfs_duckdb.runtime.system import host

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)
_BROKEN = (errno.EIO, errno.ESTALE)
_TOO_MANY_FILES = (errno.EMFILE, errno.ENFILE)
_NO_MEMORY = re.compile(  # not in quoted text, which is the user's
    r"""^[^"']*?(Out of Memory Error|bad_alloc|(m|re)alloc of size|failed to map segment"""
    r"|Failed to launch worker thread|can't start new thread)",
    re.MULTILINE,
)


@contextmanager
def writing(path: Path | str, partial: Path | None = None) -> Iterator[None]:
    """Explain a failure to write the output `path`.

    With `partial`, the block does other work too. A failure is then the output's if it names that
    file, or if the file can grow no more.
    """
    try:
        yield
    except EpdfsError as error:
        if partial is None or not (number := _number(error, _FULL)) or _can_grow(partial):
            raise
        raise _output_error(path, number) from None
    except Exception as error:
        number = _number(error, (*_FULL, *_REFUSED, *_BROKEN, errno.EBADF))
        if not number or (partial and str(partial) not in str(error) and _can_grow(partial)):
            raise
        raise _output_error(path, number) from None


@contextmanager
def explaining(folder: Path | None, needs: Callable[[], dict[str, int]] = dict) -> Iterator[None]:
    """Explain a failure of work whose scratch files are in `folder`.

    `needs` gives the bytes of "memory" and of "disk" that it takes, as far as they are known.
    """
    try:
        yield
    except Exception as error:
        stopping.check()  # work that is being stopped may fail in any way
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        if (explained := _explain(error, folder, needs())) is None:
            raise
        raise explained from None


def disk_error(folder: Path | None, reason: str, needed: int | None) -> LimitError:
    place = f" in {folder}" if folder else ""
    need = f" The run needs up to {format_size(needed)} there." if needed else ""
    return LimitError(
        f"There is no room for the scratch files{place}: {reason}.{need}\n"
        f"Free some space, or pass {option('--work-dir')} with a folder on a larger disk."
    )


def memory_error(needed: int | None) -> LimitError:
    need = f"about {format_size(needed)}" if needed else "about 32 bytes a node, and 400 MB"
    limit = memory_limit()
    have = f", and this process may have {format_size(limit)}" if limit else ""
    advice = (
        f"Lower {option('--memory')}, {option('--batch-edges')} or {option('--threads')} if you "
        "gave them, or use a larger machine."
    )
    if limit and limit == host.address_limit():
        advice = (
            "That limit is set by `ulimit -v` or `ulimit -d`. Raise it, and allow another 500 MB, "
            "as it also counts memory that is reserved and never used."
        )
    return LimitError(f"There is too little memory: the run needs {need}{have}.\n{advice}")


def _explain(error: Exception, folder: Path | None, needs: dict[str, int]) -> EpdfsError | None:
    if number := _number(error, _FULL):
        return disk_error(folder, os.strerror(number), needs.get("disk"))
    if _is_spill_refused(error):
        return disk_error(folder, "the disk is nearly full", needs.get("disk"))
    if isinstance(error, LimitError):
        return None
    out_of_memory = any(isinstance(cause, MemoryError) for cause in _causes(error))
    if out_of_memory or _NO_MEMORY.search(_first_lines(error)) or _number(error, (errno.ENOMEM,)):
        return memory_error(needs.get("memory"))
    if _number(error, _TOO_MANY_FILES):
        return LimitError("Too many files are open.\nRaise the limit with `ulimit -n`.")
    reason = _first_lines(error).partition("\n")[0]
    if _number(error, _BROKEN):
        return LimitError(
            f"The disk failed: {reason}\nCheck it, or pass another {option('--work-dir')}."
        )
    if not isinstance(error, EpdfsError) and _number(error, (*_REFUSED, errno.ENOENT)):
        return InputError(
            f"A file cannot be used: {reason}\nCheck that it is there, and its permissions."
        )
    return None


def _output_error(path: Path | str, number: int) -> EpdfsError:
    cause = f"{path} cannot be written: {os.strerror(number)}."
    if number == errno.EFBIG:
        return LimitError(f"{cause}\nRaise `ulimit -f`, or write to another disk.")
    if number in _FULL:
        room = _room(path) if number == errno.ENOSPC else ""  # a quota ends before the disk does
        return LimitError(f"{cause}{room}\nFree some space, or write to a larger disk.")
    if number in _BROKEN:
        return LimitError(f"{cause}\nCheck the disk, or write to another place.")
    return InputError(f"{cause}\nName a place that you may write to.")


def _room(path: Path | str) -> str:
    if not isinstance(path, Path):
        return ""
    free = format_size(shutil.disk_usage(path.absolute().parent).free)
    return f" It needs more than the {free} that are free, and an old file stays until it is whole."


def _can_grow(path: Path) -> bool:
    try:
        with path.open("ab") as file:
            file.write(bytes(1 << 20))
    except OSError:
        return False
    return True


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        is_llvmlite = str(error).startswith("Could not find/load")  # it sets no cause
        error = error.__context__ if is_llvmlite else error.__cause__


def _first_lines(error: BaseException) -> str:
    """Of the libraries' messages in a chain. Ours are left out, as they may quote a user's data."""
    foreign = (str(cause).strip() for cause in _causes(error) if not isinstance(cause, EpdfsError))
    return "\n".join(text.partition("\n")[0] for text in foreign)


def _number(error: BaseException, among: tuple[int, ...]) -> int | None:
    failed = [cause for cause in _causes(error) if isinstance(cause, OSError)]
    if any(cause.errno == errno.EINVAL and not cause.filename for cause in failed):
        return None  # only with a file's name does that number mean a name that is not allowed
    numbers = {cause.errno for cause in failed}
    for number in among:
        # When a write fails in the background, DuckDB 2 wraps the message in JSON.
        endings = (rf'{re.escape(text)}[ .)\r]*($|","\w+":)' for text in host.wordings(number))
        if number in numbers or any(re.search(e, _first_lines(error), re.M) for e in endings):
            return number
    return None


def is_disk_full(error: BaseException) -> bool:
    return _number(error, _FULL) is not None or _is_spill_refused(error)


def is_duckdb_out_of_memory(error: BaseException) -> bool:
    return re.search(r"""(?m)^[^"']*Out of Memory Error""", _first_lines(error)) is not None


def is_over_duckdbs_limit(error: BaseException) -> bool:
    """Whether DuckDB's own `memory_limit` refused the memory, and not the system."""
    return is_duckdb_out_of_memory(error) and " used)" in str(error) and not is_disk_full(error)


def _is_spill_refused(error: BaseException) -> bool:
    """DuckDB stops spilling just before the disk is full."""
    return is_duckdb_out_of_memory(error) and any(
        "max_temp_directory_size" in str(cause) for cause in _causes(error)
    )


def is_interrupt(error: BaseException) -> bool:
    """DuckDB reports Ctrl-C as an error of its own."""
    kinds = (KeyboardInterrupt, getattr(sys.modules.get("duckdb"), "InterruptException", ()))
    return any(isinstance(cause, kinds) for cause in _causes(error))
