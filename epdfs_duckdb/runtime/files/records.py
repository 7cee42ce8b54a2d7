"""Records of facts and files, which are never half written: checkpoints and stored graphs.

A record's files never change. Its manifest names them, and is a checksum (XXH3-128 in hex), a line
break, and the JSON that the checksum is of. The files reach the disk before the manifest replaces
the old one, and only then do the old files go. Arrays are raw and little-endian.
"""

import json
import os
import re
import shutil
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xxhash
from numpy.typing import DTypeLike, NDArray

from epdfs_duckdb import __version__
from epdfs_duckdb.runtime.files.removing import remove
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.memory import zeros
from epdfs_duckdb.runtime.system import host

NAMES = ("reading", "encoding", "components", "search")
_LONGEST_MANIFEST = 1 << 26

Parts: TypeAlias = Mapping[str, Path | NDArray[Any]]  # by role: an array, or a finished file


class DamagedError(Exception):
    """A record is not what was written, or makes no sense."""


class OtherReleaseError(DamagedError):
    """Another release wrote the record. A checkpoint is scratch, so its format may differ."""


def require(sound: object) -> None:
    if not sound:
        raise DamagedError


class Record(NamedTuple):
    """A record that has been read. Its checksums match; nothing else about it is known."""

    facts: dict[str, Any]
    files: dict[str, Path]

    def number(self, name: str, most: int = 2**63 - 1, least: int = 0) -> int:
        value = self.facts.get(name)
        require(type(value) is int and least <= value <= most)
        return int(self.facts[name])

    def file(self, role: str) -> Path:
        require(role in self.files)
        return self.files[role]

    def array(self, role: str, length: int, dtype: DTypeLike = np.int32) -> NDArray[Any]:
        require(self.file(role).stat().st_size == length * np.dtype(dtype).itemsize)
        return self.read_into(role, zeros(length, dtype))

    def read_into(self, role: str, array: NDArray[Any]) -> NDArray[Any]:
        with self.file(role).open("rb") as file:
            require(file.readinto(array.data) == array.nbytes and not file.read(1))
        return array


def checksum(data: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(data)


def file_checksum(path: Path) -> str:
    digest, buffer = xxhash.xxh3_128(), memoryview(bytearray(1 << 18))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer):
            digest.update(buffer[:size])
    return digest.hexdigest()


def share(path: Path, other: Path) -> None:
    """Make a hard link to a file, or a copy if the file system has no links."""
    try:
        os.link(path, other)
    except OSError:
        shutil.copyfile(path, other)


def write_parts(parts: Parts, place: Callable[[str], Path]) -> dict[str, Path]:
    """Put each part at the place for its role. Files are shared rather than copied."""
    files = {role: place(role) for role in parts}
    for role, part in parts.items():
        if isinstance(part, Path):
            share(part, files[role])
        else:
            files[role].write_bytes(part.data)
    return files


def commit(manifest: dict[str, Any], partial: Path, path: Path, files: Mapping[Path, Path]) -> None:
    """Put a manifest at `path`, by way of `partial`. The caller then syncs its folder.

    `files` maps each new file to its place, to which it moves at the last moment.
    """
    body = json.dumps(manifest, indent=1).encode()
    partial.write_bytes(f"{checksum(body)}\n".encode() + body)
    for file in (*files, partial):
        host.sync(file)
    stopping.check()
    for file, place in files.items():
        if file != place:
            file.replace(place)
    for folder in {file.parent for file in (partial, *files.values())}:
        host.sync(folder)
    host.replace(partial, path)


def read_manifest(path: Path) -> dict[str, Any]:
    """What `commit` wrote, or else a `DamagedError`."""
    with path.open("rb") as file:
        claimed, _, body = file.read(_LONGEST_MANIFEST).partition(b"\n")
    require(claimed == checksum(body).encode())
    try:
        return dict(json.loads(body))
    except (ValueError, TypeError, RecursionError):
        raise DamagedError from None


class Slot:
    """The place of one checkpoint: the manifest `NAME.checkpoint`, and files `NAME.TOKEN.ROLE`."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name
        self.manifest = folder / f"{name}.checkpoint"

    def file(self, token: str, role: str) -> Path:
        return self.folder / f"{self.name}.{token}.{role}"

    def commit(self, manifest: dict[str, Any], summed: Callable[[Path], str]) -> None:
        """Make the record current. Its "files" come as a list of roles, and are in place."""
        token = manifest["token"]
        paths = {role: self.file(token, role) for role in manifest["files"]}
        sums = {role: summed(path) for role, path in paths.items()}
        whole = {"release": __version__, **manifest, "files": sums}
        commit(whole, self.file(token, "partial"), self.manifest, {p: p for p in paths.values()})
        host.sync(self.folder)

    def read(self) -> dict[str, Any]:
        """The manifest. Raises `DamagedError` if it cannot be used."""
        manifest = read_manifest(self.manifest)
        try:
            require(manifest["key"])
            if manifest.get("release") != __version__:
                raise OtherReleaseError
            require(type(manifest["facts"]) is type(manifest["files"]) is dict)
            names = [self.file(manifest["token"], role) for role in manifest["files"]]
            require(all(path.parent == self.folder and self._owns(path.name) for path in names))
        except (ValueError, TypeError, KeyError):
            raise DamagedError from None
        return manifest

    def sweep(self, keep: Container[str]) -> None:
        """Remove the record's files, except those whose token is in `keep`."""
        for path in self.folder.iterdir():
            if self._owns(path.name) and path.name.split(".")[1] not in keep:
                remove(path)

    def clear(self) -> None:
        self.manifest.unlink(missing_ok=True)
        self.sweep(keep=())

    def _owns(self, name: str) -> bool:
        return re.fullmatch(rf"{self.name}\.[0-9a-f]{{16}}\.[a-z0-9_]+", name) is not None
