"""A text file as UTF-8, whatever it was saved as."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read.content import Content

LINE_BYTES = 16 << 20
ID_BYTES = 64 << 10

_MARKS = (  # UTF-32's mark starts like UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_SAMPLE_LINES = 200
_HOLE = bytes(4)
_PACKED = re.compile(r"\.(gz|zst|bz2|xz)$")

Rewrite: TypeAlias = tuple[bytes, bytes]  # a pattern within a line, and its replacement


class NotUtf8(Exception):
    """A file that was only presumed to be UTF-8 is not."""

    def __init__(self, line: int) -> None:
        self.line = line


@dataclass(frozen=True)
class Text:
    """A file and its encoding."""

    content: Content
    encoding: str
    presumed: bool  # nothing says that it is UTF-8
    rewrites: tuple[Rewrite, ...] = ()

    @property
    def name(self) -> str:
        return self.content.name

    @property
    def ending(self) -> str:
        """That of the name, for the few formats that have no mark of their own."""
        return Path(_PACKED.sub("", self.name.lower())).suffix

    @property
    def is_plain(self) -> bool:
        """Whether DuckDB can read the file as it is."""
        return not (self.content.compression or self.rewrites) and self.encoding == "utf-8"

    def reading(self) -> dict[str, object]:
        """What the summary says about the bytes."""
        compression = {"compression": self.content.compression} if self.content.compression else {}
        return {"encoding": self.encoding, **compression}

    def blocks(self) -> Iterator[bytes]:
        """Yield valid UTF-8, with no byte order mark."""
        return _rewritten(self._decoded(), self.rewrites) if self.rewrites else self._decoded()

    def _decoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        lines, all_ascii, is_first = 1, True, True
        for block in _then_empty(self.content.blocks()):
            if self.encoding != "utf-8" or not block.isascii() or decoder.getstate()[0]:
                try:
                    decoded = decoder.decode(block, final=not block)
                    block = (decoded.lstrip("\ufeff") if is_first else decoded).encode()
                except UnicodeDecodeError as error:
                    before = error.object[: error.start]
                    line = lines + before.decode(self.encoding, "ignore").count("\n")
                    # After a sound multi-byte character, a bad byte is damage, not Windows-1252.
                    if self.presumed and all_ascii and before.isascii():
                        raise NotUtf8(line) from error
                    raise self._undecodable(f"{self.name}, line {line}") from error
                except UnicodeError as error:
                    raise self._undecodable(self.name) from error
                all_ascii = all_ascii and decoded.isascii()
            if b"\0" in block and (hole := block.find(_HOLE)) >= 0:
                raise _hole(self.name, lines + _line_ends(block[:hole]))
            is_first = False
            lines += _line_ends(block)
            if block:
                yield block

    @cached_property
    def sample(self) -> bytes:
        """Whole lines from the start: enough to see past a long block of comments."""
        sample = b""
        for block in self.blocks():
            if sample and (_has_rows(sample) or len(sample) > LINE_BYTES):
                end = max(sample.rfind(b"\n"), sample.rfind(b"\r")) + 1
                if not end:
                    raise long_line(self.name, 1)
                return sample[:end]
            sample += block
        return sample

    def _undecodable(self, place: str) -> InputError:
        return InputError(
            f"{place} is not valid {self.encoding}.\n"
            "Pass --encoding with the file's encoding, such as latin-1, or mend the file."
        )


def open_text(content: Content, encoding: str | None) -> Text:
    """Take the encoding from the caller, a byte order mark or the pattern of zero bytes."""
    if encoding is not None:
        try:
            "a".encode(encoding)  # refuses codecs that are not for text, too
        except LookupError as error:
            raise InputError(
                f"--encoding {encoding!r} is unknown.\nTry utf-8, utf-16, cp1252 or latin-1."
            ) from error
        return Text(content, codecs.lookup(encoding).name.removesuffix("-sig"), presumed=False)
    head = next(content.blocks(4096), b"")
    for marks, marked in _MARKS:
        if head.startswith(marks):
            return Text(content, marked, presumed=False)
    for wide in ("utf-16-le", "utf-16-be") if b"\0" in head else ():
        decoded = head[: len(head) & ~1].decode(wide, "replace")
        if "\0" not in decoded and sum(map(str.isascii, decoded)) * 8 > len(decoded):
            return Text(content, wide, presumed=False)
    if sum(byte < 9 or 13 < byte < 27 for byte in head) * 20 > len(head) > 20:
        raise InputError(
            f"{content.name} is binary, and not Parquet, Arrow or a DuckDB database.\n"
            "Export the edges as one of those, or as CSV. A WebGraph needs its .properties file."
        )
    return Text(content, "utf-8", presumed=True)


def long_line(name: str, line: int) -> InputError:
    """The error for a line past the limit."""
    return InputError(
        f"{name}, line {line} is longer than the limit of {LINE_BYTES >> 20} MiB.\n"
        "An edge list has one edge a line. Check that this is the right file."
    )


def _hole(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line} holds a run of zero bytes, as an interrupted copy leaves.\n"
        "Download or copy the file again."
    )


def _line_ends(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _has_rows(sample: bytes) -> bool:
    last = sample[-(1 << 16) :].splitlines()[1:-1][-_SAMPLE_LINES:]
    return any(line and not line.startswith((b"# ", b"% ", b"c ")) for line in last)


def _rewritten(blocks: Iterator[bytes], rewrites: Sequence[Rewrite]) -> Iterator[bytes]:
    rest = b""
    for block in _then_empty(blocks):
        data = rest + block
        end = data.rfind(b"\n") + 1 if block and len(data) < LINE_BYTES else len(data)
        lines, rest = data[:end], data[end:]
        for pattern, replacement in rewrites:
            lines = re.sub(pattern, replacement, lines)
        if lines:
            yield lines


def _then_empty(blocks: Iterator[bytes]) -> Iterator[bytes]:
    yield from blocks
    yield b""
