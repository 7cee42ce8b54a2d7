"""The user's files in a run: none may be its output, and none may change while it lasts."""

import contextlib
import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from epdfs_duckdb.errors import EpdfsError, InputError, changed_input
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.files.scratch import is_scratch

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_reserved: list[Path | str] = []


@contextlib.contextmanager
def reserving(output: Path | str | None) -> Iterator[None]:
    """Refuse `output` as an input of any run in this process, such as a SQL function's."""
    outputs = [] if output in (None, "-") else [str(output)]
    _reserved.extend(outputs)
    try:
        yield
    finally:
        for each in outputs:
            _reserved.remove(each)


class Inputs:
    def __init__(self) -> None:
        self.names: dict[str, str] = {}  # a copy in scratch space -> the URL of its object
        self._read: set[str] = set()  # absolute paths, URLs, and - for standard input
        self._patterns: set[str] = set()
        self._query_globs: set[str] = set()  # DuckDB reads these, and passes over no name
        self._stamps: dict[Path, tuple[int, ...] | None] = {}
        self._checks: set[Callable[[], None]] = set()

    def add(self, files: Iterable[Path]) -> None:
        """Call this before reading them. `-` is standard input, which may be a file too."""
        files = list(files)
        self._note(self._read, files)
        for file in files:
            if str(file) != "-" and file.is_file() and not any(map(is_scratch, file.parts)):
                self._stamps[file.absolute()] = stamp(file)

    def add_patterns(self, patterns: Iterable[str | os.PathLike[str]]) -> None:
        """The names as the user gave them. A folder or a glob would take in a new file too."""
        self._note(self._patterns, map(os.path.expanduser, patterns))

    def add_objects(self, keys: Iterable[str], check_unchanged: Callable[[], None]) -> None:
        self._note(self._read, (f"s3://{key}" for key in keys))
        self._checks.add(check_unchanged)

    @contextlib.contextmanager
    def following(self, connection: "DuckDBPyConnection", sql: str | None) -> Iterator[None]:
        """Take each file that DuckDB opens for an input, through whatever view, macro or glob.

        DuckDB does not log globs, which could take in a new file. Those come from `sql`.
        """
        globs = re.findall(r"'([^']*[*?][^']*\.\w+)'", sql or "")
        self._note(self._query_globs, map(os.path.expanduser, globs))
        connection.execute("CALL enable_logging('FileSystem', storage := 'memory')")
        self._checks.add(ask := partial(self._ask, connection))
        try:
            yield
        finally:
            self._checks.remove(ask)
        ask()

    def _ask(self, connection: "DuckDBPyConnection") -> None:
        with connection.cursor() as cursor:  # the connection may be in the middle of its rows
            opened = cursor.execute(query("read/opened_files")).fetchall()
        self._note(self._read, (os.path.expanduser(name) for (name,) in opened))  # noqa: PTH111

    def _note(self, kept: set[str], names: Iterable[str | Path]) -> None:
        kept.update(
            name if name == "-" or is_url(name) else str(Path(name).absolute())
            for name in map(str, names)
        )
        for output in _reserved:
            self.refuse_output(output)

    def refuse_output(self, output: Path | str) -> None:
        """`output` is a file, or the URL of an object."""
        output = str(output)
        name = Path(output if is_url(output) else os.path.realpath(output)).name
        is_passed_over = name.startswith(("_", ".")) or name.endswith(".dfs.parquet")
        patterns = self._query_globs if is_passed_over else self._query_globs | self._patterns
        holder = next((each for each in patterns - {"-"} if _would_read(each, output)), None)
        if any(_is_same(each, output) for each in self._read) or (holder and Path(output).exists()):
            raise InputError(
                f"{output} is an input of this run, and would be overwritten.\n"
                "Give the output another name."
            )
        if holder:
            raise InputError(
                f"{output} would be read as a part of the input {holder}.\n"
                "Write the output elsewhere."
            )

    def check_unchanged(self, files: Iterable[Path] | None = None) -> None:
        """Check some of the files, or all."""
        for file in self._stamps if files is None else map(Path.absolute, files):
            if file in self._stamps and self._stamps[file] != stamp(file):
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


def _is_same(name: str, output: str) -> bool:
    with contextlib.suppress(OSError):
        read = os.fstat(0) if name == "-" else Path(name).stat()
        return os.path.samestat(read, Path(output).stat())
    return name == output


def _would_read(pattern: str, output: str) -> bool:
    """Whether a folder, a prefix or a glob covers `output`."""
    if is_url(pattern) or is_url(output):
        key = PurePosixPath(output)
        return pattern != output and any(each.match(pattern) for each in (key, *key.parents))
    path, file = Path(pattern), Path(os.path.realpath(output))
    name, place = file.name, file.parent
    if os.path.lexists(path) or not any(mark in pattern for mark in "*?["):
        return place.is_relative_to(os.path.realpath(path))
    if any(map(place.is_relative_to, _folders(path))):
        return True
    return fnmatch(name, path.name) and place in _folders(path.parent)


def _folders(pattern: Path) -> list[Path]:
    return [Path(each).resolve() for each in glob.glob(f"{pattern}/", recursive=True)]  # noqa: PTH207


def stamp(file: Path) -> tuple[int, ...] | None:
    """Changes when the file does."""
    try:
        stat = file.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
