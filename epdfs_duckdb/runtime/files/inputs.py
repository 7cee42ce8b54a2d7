"""The user's files in a run: none may be its output, and none may change while it lasts."""

import contextlib
import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from epdfs_duckdb.errors import EpdfsError, InputError, changed_input
from epdfs_duckdb.runtime.files.scratch import is_scratch


class Inputs:
    """`output` is the file that the run will write, where that is known beforehand."""

    def __init__(self) -> None:
        self.output: Path | None = None
        self._stamps: dict[Path, tuple[int, ...] | None] = {}
        self.names: dict[str, str] = {}  # a copy in scratch space -> the URL of its object
        self._keys: set[str] = set()
        self._checks: set[Callable[[], None]] = set()

    def add(self, files: Iterable[Path]) -> None:
        """Call this before reading them. `-` is standard input, which may be a file too."""
        for file in files:
            if self.output is not None:
                _refuse_if_same(file, self.output)
            if str(file) != "-" and file.is_file() and not any(map(is_scratch, file.parts)):
                self._stamps[file.absolute()] = _stamp(file)

    def add_objects(self, keys: Iterable[str], check_unchanged: Callable[[], None]) -> None:
        self._keys.update(keys)
        self._checks.add(check_unchanged)

    def add_query(self, sql: str) -> None:
        """Treat each quoted text in a query as an input, if it names a file or matches a glob."""
        for _, text in re.findall(r"(['\"])(.+?)\1", sql):
            pattern = os.path.expanduser(text)  # noqa: PTH111 (pathlib raises on an unknown user)
            if self.output is not None and Path(pattern).suffix:
                for match in glob.iglob(pattern, recursive=True):  # noqa: PTH207
                    _refuse_if_same(Path(match), self.output)

    def refuse_output(self, output: Path | str) -> None:
        """`output` is a file, or the URL of an object."""
        if isinstance(output, str) and output.partition("://")[2] in self._keys:
            raise _overwritten(output)
        for file in self._stamps:
            _refuse_if_same(file, Path(output))

    def check_unchanged(self, files: Iterable[Path] | None = None) -> None:
        """Check some of the files, or all."""
        for file in self._stamps if files is None else map(Path.absolute, files):
            if file in self._stamps and self._stamps[file] != _stamp(file):
                raise changed_input(file)
        for check in self._checks if files is None else ():
            check()

    def renamed(self, text: str) -> str:
        """A message that names objects, where it named their copies."""
        for copy, url in self.names.items():
            text = text.replace(copy, url)
        return text

    @contextlib.contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except EpdfsError as error:
            error.reword(self.renamed(error.message))
            raise


def _refuse_if_same(file: Path, output: Path) -> None:
    same = False
    with contextlib.suppress(OSError):
        same = os.path.samestat(os.fstat(0) if str(file) == "-" else file.stat(), output.stat())
    if same:
        raise _overwritten(output)


def _overwritten(output: object) -> InputError:
    return InputError(
        f"{output} is an input of this run, and would be overwritten.\n"
        "Give the output another name."
    )


def _stamp(file: Path) -> tuple[int, ...] | None:
    try:
        stat = file.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
