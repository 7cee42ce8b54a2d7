"""Find the objects that a name, a prefix or a glob stands for, by the rules for local files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePath, PurePosixPath
from typing import Any

from pyarrow.fs import FileSelector, FileType

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.remote.download import Download
from epdfs_duckdb.read.tables import lakes
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_WILD = re.compile(r"[*?\[]")


class Prefixes(lakes.Folders):
    """The folders of a store. None is listed twice."""

    scheme = s3.SCHEME

    def __init__(self, client: Any) -> None:
        self.client = client
        self._names: dict[PurePath, set[str]] = {}
        self._whole: set[PurePath] = set()  # listed to the bottom

    def names(self, folder: PurePath) -> list[str] | None:
        is_known = folder in self._names or not self._whole.isdisjoint((folder, *folder.parents))
        try:
            if not is_known:
                entries = self.entries(str(folder), recursive=False, named=str(folder.parent))
                self._names[folder] = {info.base_name for info in entries}
        except s3.RefusedError:  # the rights may end at the prefix
            return None
        return sorted(self._names.get(folder, ())) or None

    def read(self, file: PurePath) -> bytes:
        return Download(self.client, str(file)).read()

    def is_object(self, key: str) -> bool:
        """Without the right to list a bucket, a missing object looks like a forbidden one."""
        try:
            return "/" in key and bool(Download(self.client, key))
        except s3.MissingError:
            return False
        except s3.RefusedError:
            with suppress(s3.RefusedError):
                if _WILD.search(key) or self.entries(key, recursive=False):
                    return False
            raise

    def files(self, folder: str) -> list[PurePosixPath]:
        """All objects below a folder."""
        found, top = _files(self.entries(folder, recursive=True)), PurePosixPath(folder)
        for file in found:
            for inner in (file, *file.parents)[: len(file.parts) - len(top.parts)]:
                self._names.setdefault(inner.parent, set()).add(inner.name)
        self._whole.add(top)
        return found

    def entries(self, folder: str, recursive: bool, named: str = "") -> Sequence[Any]:
        """The client asks for page after page, until it has all."""
        selector = FileSelector(folder, recursive=recursive)
        try:
            return s3.ask(named or folder, partial(self.client.get_file_info, selector))
        except s3.MissingError:  # `allow_not_found` would pass over a missing bucket too
            return []


def keys_of(store: Prefixes, key: str, workspace: Workspace) -> list[str]:
    """The data files of a prefix or a glob, in a fixed order."""
    parts = key.split("/")
    found, fixed = store.files(key), len(parts)
    if not found and _WILD.search(key):
        fixed = next(at for at, part in enumerate(parts) if _WILD.search(part))
        tops = store.entries("/".join(parts[:fixed]), recursive=False)
        tops = [info for info in tops if fnmatchcase(info.base_name, parts[fixed])]
        below = s3.at_once(store.files, [i.path for i in tops if i.type == FileType.Directory])
        found = [*_files(tops), *(file for files in below for file in files)]

    matches: dict[PurePosixPath, list[PurePosixPath]] = {}  # an object or a folder, and its files
    for file in found:
        if (rest := _below_match(file.parts[fixed:], parts[fixed:])) is not None:
            match = PurePosixPath(*file.parts[: len(file.parts) - len(rest)])
            is_stored = any(part.endswith(".epdfs") for part in file.parts[fixed:-1])
            if not (is_stored or paths.is_hidden(rest)):
                matches.setdefault(match, []).append(file)
    chosen = [
        file for match in paths.in_order(list(matches)) for file in paths.data_files(matches[match])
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
    if twice := [file for file, count in Counter(found).items() if count > 1 and file in chosen]:
        raise InputError(
            f"{s3.SCHEME}{twice[0]} has a twin whose name holds // or /./, which cannot be read.\n"
            "Rename that object."
        )
    named = PurePosixPath(key) if fixed == len(parts) else None
    return list(map(str, lakes.live_files(chosen, named, workspace, store)))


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


def _files(infos: Iterable[Any]) -> list[PurePosixPath]:
    """Without the empty objects by which Hadoop marks its folders."""
    files = (info for info in infos if info.type == FileType.File)
    return [PurePosixPath(info.path) for info in files if not info.path.endswith("_$folder$")]
