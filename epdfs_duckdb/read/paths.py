"""Turn what the user named into a list of local files."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path, PurePath
from typing import TypeAlias, TypeVar

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.content import webgraph_file
from epdfs_duckdb.read.tables import lakes
from epdfs_duckdb.runtime.files import checkpoints, s3, scratch
from epdfs_duckdb.runtime.nearest import did_you_mean
from epdfs_duckdb.runtime.workspace import Workspace

PathLike: TypeAlias = str | os.PathLike[str]
File = TypeVar("File", bound=PurePath)

_DOCUMENT = re.compile(r"(readme|licen[cs]e)(\.(md|rst|txt))?", re.IGNORECASE)


def files_of(patterns: Sequence[PathLike], workspace: Workspace) -> list[Path]:
    """Return the data files that all the patterns stand for."""
    files = [file for pattern in patterns for file in expand(pattern, workspace)]
    graphs = [graph for file in files if (graph := webgraph_file(file))]
    if graphs:  # its other files describe it
        others = (file for file in files if file.with_suffix(".graph") not in graphs)
        return [*dict.fromkeys(graphs), *others]
    named = Path(os.path.expanduser(patterns[0]))  # noqa: PTH111
    if files == [named]:
        lakes.refuse_part_of_table(named.resolve())
        return files
    return lakes.live_files(files, named if named.is_dir() else None, workspace)


def expand(pattern: PathLike, workspace: Workspace) -> list[Path]:
    """Return the files that a path, a folder or a glob stands for, in a fixed order."""
    text = os.fspath(pattern)
    if text == "-":
        return [Path(text)]
    if not text:
        raise InputError("The name of the input is empty.\nName a file, a glob or a folder.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib raises on an unknown user)
    if os.path.lexists(path):
        return _folder(path) if path.is_dir() else [path]
    if webgraph_file(graph := path.with_name(path.name + ".graph")):  # WebGraph's "basename"
        return [graph]
    if not any(mark in text for mark in "*?["):
        near = did_you_mean(path.name, _names_beside(path))
        raise InputError(
            f"{text}: no such file.{near}\nCheck the path; this folder is {Path.cwd()}."
        )
    matches = in_order([Path(match) for match in glob.glob(str(path), recursive=True)])  # noqa: PTH207
    files = [
        file
        for match in matches
        if not any(map(_is_work, match.parts))
        if ".epdfs" in text or not any(map(_is_stored_graph, (match, *match.parents)))
        if not _is_marker(match.name) or path.name.startswith(("_", "."))
        for file in (_folder(match, needed=False) if match.is_dir() else [match])
    ]
    if strays := lakes.unfinished(files, text):
        workspace.progress.note(f"{text}: left out {len(strays):,} of the files, in _temporary.")
        files = [file for file in files if file not in strays]
    if not files:
        raise InputError(f"{text}: no file matches.\nCheck the pattern.")
    return without_forests(list(dict.fromkeys(files)))  # `**` matches both a folder and its files


def rereadable(path: Path, workspace: Workspace) -> Path:
    """Return the file itself, or a copy of what standard input or a pipe delivers only once."""
    if str(path) != "-" and path.is_file():
        if display(path.absolute()) == str(path.absolute()):
            return path
        link = workspace.scratch.path("link")  # DuckDB takes only names in UTF-8
        link.symlink_to(path.absolute())
        return link
    copy = workspace.scratch.path("piped")
    with copy.open("wb") as sink:
        if str(path) != "-":
            with path.open("rb") as pipe:
                shutil.copyfileobj(pipe, sink)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input.\nPipe edges in, or name a file.")
        else:
            shutil.copyfileobj(sys.stdin.buffer, sink)
    return copy


def rereadable_if_piped(path: PathLike, workspace: Workspace) -> PathLike:
    """The same for a name that may also be a glob or a folder, which stays as it is."""
    is_piped = os.fspath(path) == "-" or Path(path).is_fifo()
    return rereadable(Path(path), workspace) if is_piped else path


def display(path: PathLike) -> str:
    """Name a file in a message."""
    if s3.is_url(path):
        return s3.shown(str(path))
    name = os.fsencode(path).decode(errors="backslashreplace")
    return "standard input" if name == "-" else name


def _names_beside(path: Path) -> list[str]:
    """Some of the names in its folder that start as it does. Others share only an ending."""
    try:
        with os.scandir(path.parent) as entries:
            names = [entry.name for entry in islice(entries, 2000)]
    except (OSError, ValueError):
        return []
    return [name for name in names if name[:1].lower() == path.name[:1].lower()]


def _folder(folder: Path, needed: bool = True) -> list[Path]:
    lakes.refuse_table(folder)
    files = []
    for parent, folders, names in os.walk(folder, onerror=_fail, followlinks=True):
        folders[:] = [name for name in folders if not _is_marker(name) or "=" in name]
        folders[:] = [name for name in folders if not _is_work(name)]
        folders[:] = [name for name in folders if not _is_stored_graph(Path(parent, name))]
        files += [Path(parent, name) for name in names if not _is_marker(name)]
    chosen = data_files(files)
    if not chosen and needed:
        raise InputError(f"{folder}: the folder holds no data files.\nName the edge file itself.")
    return chosen


def data_files(files: Sequence[File]) -> list[File]:
    """The files in a folder, in order, but for documents and forests."""
    return without_forests([file for file in in_order(files) if not _DOCUMENT.fullmatch(file.name)])


def _fail(error: OSError) -> None:
    raise error


def is_hidden(parts: Sequence[str]) -> bool:
    """Whether the file at this path inside a folder is no part of its data."""
    folders = (name for name in parts[:-1] if "=" not in name)
    return any(map(_is_marker, (*folders, *parts[-1:])))


def _is_marker(name: str) -> bool:
    """Hidden files, also those of Windows Explorer, and the likes of `_SUCCESS`."""
    return name.startswith((".", "_")) or name.lower() in ("desktop.ini", "thumbs.db")


def without_forests(files: list[File]) -> list[File]:
    """`run` writes its forest to the current folder, which may be that of the edges."""
    return [file for file in files if not file.name.endswith(".dfs.parquet")] or files


def _is_work(name: str) -> bool:
    """The folders of a run, for a work folder may lie among the inputs."""
    return name == checkpoints.FOLDER or scratch.is_scratch(name)


def _is_stored_graph(folder: Path) -> bool:
    """One that lies among the inputs holds a copy of their rows."""
    return folder.suffix == ".epdfs" and (folder / "epdfs.lock").exists()


def in_order(files: Sequence[File]) -> list[File]:
    """Sort by name, with part-2 before part-10."""
    return sorted(files, key=lambda f: (re.sub(r"\d+", lambda m: m[0].zfill(24), str(f)), str(f)))
