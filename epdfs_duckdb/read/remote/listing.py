"""Find the objects that a name, a prefix or a glob stands for, by the rules for local files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from pyarrow.fs import FileSelector, FileType

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.remote.download import Download
from epdfs_duckdb.read.tables import lakes
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_WILD = re.compile(r"[*?\[]")


def is_object(client: Any, key: str) -> bool:
    """Without the right to list a bucket, a missing object looks like a forbidden one."""
    with suppress(s3.RefusedError), s3.asking(key), suppress(FileNotFoundError):
        if "/" in key:
            client.open_input_file(key).close()
            return True
    return False


def names_in(client: Any, folder: str) -> list[str]:
    """The names of the objects and the folders right inside a folder."""
    return [info.base_name for info in _list(client, folder, recursive=False)]


def table_format(client: Any, folder: str) -> str | None:
    """The format of the lake table in a folder, if there is one. Errors name the folder."""
    logs = ((kind, *log.partition("/")) for kind, log in lakes.LOGS.items())
    for kind, log, _, pattern in logs:
        if pattern:
            infos = _list(client, f"{folder}/{log}", recursive=False, named=folder)
            if any(fnmatchcase(info.base_name, pattern) for info in infos):
                return kind
        elif _is_folder(client, f"{folder}/{log}", named=folder):
            return kind
    return None


def warn_of_table(client: Any, key: str, workspace: Workspace) -> None:
    """Tables put a UUID in each file's name, so other objects are spared these requests."""
    if re.search(lakes.UUID, key.rpartition("/")[2]):
        with suppress(s3.RefusedError):  # the rights may end at the prefix
            for folder in PurePosixPath(key).parents[:-1]:
                if kind := table_format(client, str(folder)):
                    urls = f"{s3.SCHEME}{key}", f"{s3.SCHEME}{folder}"
                    workspace.progress.warn(lakes.lone_file_note(*urls, kind))
                    return


def keys_of(client: Any, key: str, workspace: Workspace) -> list[str]:
    """The data files of a prefix or a glob, in a fixed order."""
    parts = key.split("/")
    found = _files(_list(client, key))
    fixed = len(parts)
    if not found and _WILD.search(key):
        fixed = next(at for at, part in enumerate(parts) if _WILD.search(part))
        tops = _list(client, "/".join(parts[:fixed]), recursive=False)
        tops = [info for info in tops if fnmatchcase(info.base_name, parts[fixed])]
        folders = [info.path for info in tops if info.type == FileType.Directory]
        below = s3.at_once(lambda folder: _files(_list(client, folder)), folders)
        found = [*_files(tops), *(file for files in below for file in files)]

    matches: dict[PurePosixPath, list[PurePosixPath]] = {}  # an object or a folder, and its files
    for file in found:
        if (rest := _below_match(file.parts[fixed:], parts[fixed:])) is not None:
            match = PurePosixPath(*file.parts[: len(file.parts) - len(rest)])
            is_stored = any(part.endswith(".epdfs") for part in file.parts[fixed:-1])
            if not (is_stored or paths.is_hidden(rest)):
                matches.setdefault(match, []).append(file)
    chosen = [
        file
        for match in paths.in_order(list(matches))
        for file in paths.data_files(matches[match], f"{s3.SCHEME}{match}", workspace)
    ]
    if PurePosixPath(key, "epdfs.manifest") in found:
        raise InputError(
            f"{s3.SCHEME}{key} is a stored graph, which is only opened on a disk.\nDownload it."
        )
    if not chosen:
        problem = "no object matches" if fixed < len(parts) else "no such object"
        problem = "the prefix holds no data files" if found and fixed == len(parts) else problem
        raise InputError(f"{s3.SCHEME}{key}: {problem}.\nCheck the name.")
    chosen = paths.without_forests(chosen)
    base = PurePosixPath(*parts[:fixed])
    if twice := [file for file, count in Counter(found).items() if count > 1 and file in chosen]:
        raise InputError(
            f"{s3.SCHEME}{twice[0]} has a twin whose name holds // or /./, which cannot be read.\n"
            "Rename that object."
        )
    return list(map(str, _live(client, chosen, found, base, fixed == len(parts), workspace)))


def _live(
    client: Any,
    chosen: list[PurePosixPath],
    found: Sequence[PurePosixPath],
    base: PurePosixPath,
    is_whole: bool,
    workspace: Workspace,
) -> list[PurePosixPath]:
    """Refuse files of a lake table, and leave out those that a Spark stream did not commit."""
    above = {
        folder for parent in {f.parent for f in chosen} for folder in (parent, *parent.parents)
    }
    streams = set()
    for file in found:
        for at in range(len(base.parts), len(file.parts) - 1):
            kind = lakes.format_of(file.parts[at:])
            if kind or file.parts[at] == lakes.STREAM_LOG:
                folder = PurePosixPath(*file.parts[:at])
                if kind and folder in above:
                    raise lakes.refusal(f"{s3.SCHEME}{folder}", kind)
                streams |= {folder} & above

    def look(folder: PurePosixPath) -> None:
        with suppress(s3.RefusedError):  # the rights may end at the prefix
            if kind := table_format(client, str(folder)):
                raise lakes.refusal(f"{s3.SCHEME}{folder}", kind)
            if _is_folder(client, f"{folder}/{lakes.STREAM_LOG}"):
                streams.add(folder)

    list(s3.at_once(look, [base, *base.parents[:-1]][is_whole:]))
    for folder in sorted(streams):
        log = workspace.scratch.path("log")
        log.mkdir()
        for name in lakes.stream_batches(names_in(client, f"{folder}/{lakes.STREAM_LOG}")):
            Download(client, f"{folder}/{lakes.STREAM_LOG}/{name}", log / name).fetch()
        inside = [file for file in chosen if file.is_relative_to(folder)]
        is_all = is_whole and folder.is_relative_to(base)
        strays = lakes.uncommitted(inside, folder, log, is_all, workspace, s3.SCHEME)
        chosen = [file for file in chosen if file not in strays]
    if not chosen:
        raise lakes.nothing_committed(f"{s3.SCHEME}{base}")
    return chosen


def _below_match(parts: Sequence[str], pattern: Sequence[str]) -> Sequence[str] | None:
    """What is left of a path after the folder or the file that a pattern matches, if it does."""
    if not pattern:
        return parts
    if pattern[0] == "**":
        rests = (_below_match(parts[at:], pattern[1:]) for at in range(len(parts)))
        visible = (rest for at, rest in enumerate(rests) if not paths.is_hidden([*parts[:at], "x"]))
        return next((rest for rest in visible if rest is not None), None)
    if not parts or not fnmatchcase(parts[0], pattern[0]):
        return None
    if paths.is_hidden([parts[0], "x"][: len(parts)]) and not pattern[0].startswith(("_", ".")):
        return None
    return _below_match(parts[1:], pattern[1:])


def _is_folder(client: Any, key: str, named: str = "") -> bool:
    with s3.asking(named or key):
        return bool(client.get_file_info(key).type == FileType.Directory)


def _list(client: Any, folder: str, recursive: bool = True, named: str = "") -> list[Any]:
    """The client asks for page after page, until it has all."""
    with s3.asking(named or folder):
        try:
            return list(client.get_file_info(FileSelector(folder, recursive=recursive)))
        except FileNotFoundError:  # `allow_not_found` would pass over a missing bucket too
            return []


def _files(infos: Iterable[Any]) -> list[PurePosixPath]:
    """Without the empty objects by which Hadoop marks its folders."""
    files = (info for info in infos if info.type == FileType.File)
    return [PurePosixPath(info.path) for info in files if not info.path.endswith("_$folder$")]
