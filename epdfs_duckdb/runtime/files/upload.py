"""Write an output to an object store, whole or not at all."""

import ctypes
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import explaining

_BLOCK_BYTES = 40 << 20  # four of the client's parts, which it sends side by side


def check_url(url: str, endings: Sequence[str]) -> None:
    """Refuse at the start what would fail at the end, as far as that shows without a write."""
    from pyarrow.fs import FileSelector

    key = s3.key_of(url)
    if "/" not in key or url.endswith("/") or not key.lower().endswith(tuple(endings)):
        raise InputError(
            f"{url}: unknown format.\nName an object that ends in {', '.join(endings)}."
        )
    # The right to write does not include the right to list.
    with suppress(s3.RefusedError, s3.MissingError):
        if s3.ask(key, partial(s3.connect().get_file_info, FileSelector(key)), "written"):
            raise InputError(
                f"{url} is a prefix, and an object of that name would hide those below it.\n"
                "Give the output another name."
            )


@contextmanager
def local_output(name: str | os.PathLike[str], work_dir: Path | None = None) -> Iterator[Path]:
    """Yield the path to write to. For a URL that is a scratch file, which is then uploaded."""
    if not s3.is_url(name):
        yield Path(name)
        return
    key = s3.key_of(str(name))
    with explaining(work_dir), closing(Scratch(work_dir)) as scratch:
        path = scratch.path("output" + PurePosixPath(key).suffix)
        try:
            yield path
        except EpdfsError as error:
            error.reword(error.message.replace(str(path), f"The local copy of {name}"))
            raise
        s3.ask(key, partial(_upload, path, key), "written")


def _upload(path: Path, key: str) -> None:
    """The store shows an object only once its last part has come, and the stream is closed."""
    with path.open("rb") as file:
        stream = s3.connect().open_output_stream(key, compression=None)
        # Arrow cannot abort an upload, and completes it when the stream is collected. So the
        # stream is kept for good, unless all has been sent.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
        while block := file.read(_BLOCK_BYTES):
            stream.write(block)
            stream.flush()
        stopping.check()
        stream.close()
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(stream))
