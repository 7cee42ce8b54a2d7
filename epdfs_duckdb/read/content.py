"""The bytes of a file, decompressed, and what kind of thing they are. Names are not trusted."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.workspace import Workspace

BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 1024
_PACKED_BYTES = 1 << 18

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
}
_DECOMPRESSORS: dict[str | None, Callable[[], Any]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}
_FORMATS = {
    "Parquet": rb"PAR1[\x00-\x08\x0e-\x1f]",
    "Arrow": rb"ARROW1\x00\x00|\xff\xff\xff\xff",
    "Excel": rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|xl/|docProps/)",
    "DuckDB": rb".{8}DUCK..\x00\x00",
}
_REFUSED = {
    rb"PK\x03\x04.{26}mimetype|\xd0\xcf\x11\xe0": (
        "an old, encrypted or OpenDocument spreadsheet.\nSave the sheet as .xlsx or as CSV."
    ),
    rb"PK\x03\x04|.{257}ustar(\x0000|  \x00)|7z\xbc\xaf": (
        "an archive.\nUnpack it, and name the edge file inside."
    ),
    rb"SQLite format 3\x00": "a SQLite database.\nExport the table as CSV.",
    rb"version https://git-lfs": "a Git LFS pointer, not the data.\nRun `git lfs pull`.",
}


@dataclass(frozen=True)
class Content:
    """A file that can be read more than once."""

    path: Path
    name: str  # as messages call it
    compression: str | None
    format: str  # a key of _FORMATS, "WebGraph" or "text"

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Yield the decompressed bytes."""
        with self._open() as file:
            try:
                if self.compression in _DECOMPRESSORS:
                    yield from _streams(file, _DECOMPRESSORS[self.compression], size)
                while block := file.read(size):
                    yield block
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                if self.compression is None:
                    raise
                raise InputError(
                    f"{self.name}: the {self.compression} data is truncated or damaged ({error}).\n"
                    "Download or copy the file again."
                ) from error

    def plain_path(self, workspace: Workspace) -> Path:
        """Return the file, or a decompressed copy."""
        return self.path if self.compression is None else save(self.blocks(), workspace)

    def _open(self) -> Any:
        if self.compression == "zstd":
            import pyarrow as pa

            return pa.input_stream(str(self.path), compression="zstd")
        return gzip.open(self.path) if self.compression == "gzip" else self.path.open("rb")


def inspect(path: Path, name: str) -> Content:
    """Tell a file's compression and format from its first bytes."""
    if path.resolve().suffix == ".graph" and webgraph_file(path.resolve()):
        return Content(path, name, None, "WebGraph")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    compression = _matching(_COMPRESSIONS, head)
    if compression is not None:
        head = next(Content(path, name, compression, "text").blocks(_HEAD_BYTES), b"")
    kind = _matching(_FORMATS, head)
    if kind is None:
        for magic, problem in _REFUSED.items():
            if re.match(magic, head, re.DOTALL):
                raise InputError(f"{name} is {problem}")
        if path.suffix.lower() == ".parquet":
            raise InputError(
                f"{name} is not a Parquet file{'' if head else ': it is empty'}.\n"
                "Write it again or, if it is text, rename it to end in .csv."
            )
    return Content(path, name, compression, kind or "text")


def webgraph_file(path: Path) -> Path | None:
    """The bits of the WebGraph that this file belongs to. Only its properties can tell."""
    if path.suffix not in (".graph", ".properties"):
        return None
    graph, properties = path.with_suffix(".graph"), path.with_suffix(".properties")
    is_pair = graph.is_file() and properties.is_file()
    return graph if is_pair and b"BVGraph" in properties.read_bytes() else None


def save(blocks: Iterable[bytes], workspace: Workspace) -> Path:
    """Write bytes to a scratch file."""
    path = workspace.scratch.path("copy")
    with path.open("wb") as file:
        file.writelines(blocks)
    return path


def _streams(file: BinaryIO, start: Callable[[], Any], size: int) -> Iterator[bytes]:
    """Decompress joined streams. Python's own readers end in silence at a damaged later one."""
    rest = b""
    while rest := rest or file.read(_PACKED_BYTES):
        if not (rest := rest.lstrip(b"\0")):  # padding
            continue
        stream = start()
        while not stream.eof:
            if stream.needs_input and not (rest := rest or file.read(_PACKED_BYTES)):
                raise EOFError("it ends inside a stream")
            block, rest = stream.decompress(rest, size), b""
            if block:
                yield block
        rest = stream.unused_data


def _matching(magics: dict[str, bytes], head: bytes) -> str | None:
    return next((kind for kind, magic in magics.items() if re.match(magic, head, re.DOTALL)), None)
