"""A text file as UTF-8. It is that already, unless a byte order mark or --encoding says not."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import webencodings

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read.content import Content

LINE_BYTES = 16 << 20
ID_BYTES = 64 << 10

_SAMPLE_LINES = 200
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a]")


@dataclass(frozen=True)
class Text:
    """A file and its encoding."""

    content: Content
    encoding: str = "utf-8"
    rewrites: tuple[tuple[bytes, bytes], ...] = ()  # patterns within a line, and their replacements

    @property
    def name(self) -> str:
        return self.content.name

    @property
    def ending(self) -> str:
        """That of the name, for the few formats that have no mark of their own."""
        return Path(re.sub(r"\.(gz|zst|bz2|xz)$", "", self.name.lower())).suffix

    @property
    def is_plain(self) -> bool:
        """Whether the file holds the very bytes that `blocks` yields."""
        is_utf8 = self.encoding == "utf-8" and not (self.content.compression or self.rewrites)
        return is_utf8 and next(self.content.blocks(4), b"")[:3] == self.sample[:3]

    def reading(self) -> dict[str, object]:
        """What the summary says about the bytes."""
        compression = {"compression": self.content.compression} if self.content.compression else {}
        return {"encoding": self._decode()[1].name, **compression}

    def blocks(self) -> Iterator[bytes]:
        """Yield valid UTF-8, with no byte order mark."""
        return self._rewritten() if self.rewrites else self._encoded()

    @cached_property
    def sample(self) -> bytes:
        """Whole lines from the start: enough to see past a long block of comments."""
        sample = b""
        for block in self.blocks():
            if sample and (_has_rows(sample) or len(sample) > LINE_BYTES):
                end = max(sample.rfind(b"\n"), sample.rfind(b"\r")) + 1
                if not end and sample[:1] not in b"{[<":  # JSON and XML need no line ends
                    raise long_line(self.name, 1)
                return sample[: end or None]
            sample += block
        return sample

    def _decode(self) -> tuple[Iterator[str], webencodings.Encoding]:
        unmarked = webencodings.Encoding(self.encoding, codecs.lookup(self.encoding))
        decoded, encoding = webencodings.iter_decode(self.content.blocks(), unmarked, "strict")
        return decoded, encoding

    def _encoded(self) -> Iterator[bytes]:
        done = 0

        def place(before: bytes) -> str:
            above = chain(islice(self._encoded(), done), [before])
            return f"{self.name}, line " + str(1 + sum(block.count(b"\n") for block in above))

        try:
            for block in map(str.encode, self._decode()[0]):
                if not done and 20 * len(_CONTROL.findall(block[:4096])) > 20 + len(block[:4096]):
                    raise InputError(
                        f"{self.name} is binary, or text that is not {self.encoding}.\n"
                        f"For text, pass {option('--encoding')} with its encoding, such as "
                        "utf-16-le. Otherwise export the edges as Parquet or CSV."
                    )
                if b"\0" in block and (hole := block.find(bytes(4))) >= 0:
                    raise InputError(
                        f"{place(block[:hole])} holds a run of zero bytes, as an interrupted copy "
                        "leaves.\nDownload or copy the file again."
                    )
                done += 1
                yield block
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            raise InputError(
                f"{place(before)} is not valid {getattr(error, 'encoding', self.encoding)}.\n"
                f"Save the file as UTF-8, or pass {option('--encoding')} with its encoding, such "
                "as cp1252 for Western European text from Excel."
            ) from error

    def _rewritten(self) -> Iterator[bytes]:
        rest = b""
        for block in chain(self._encoded(), [b""]):
            data = rest + block
            end = data.rfind(b"\n") + 1 if block and len(data) < LINE_BYTES else len(data)
            lines, rest = data[:end], data[end:]
            for pattern, replacement in self.rewrites:
                lines = re.sub(pattern, replacement, lines)
            if lines:
                yield lines


def open_text(content: Content, encoding: str | None) -> Text:
    """`encoding` is any of Python's codecs for text."""
    try:
        "a".encode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(
            f"{option('--encoding')} is {encoding!r}, which is unknown.\n"
            "Try utf-8, utf-16, cp1252 or latin-1."
        ) from error
    return Text(content, codecs.lookup(encoding or "utf-8").name.removesuffix("-sig"))


def long_line(name: str, line: int) -> InputError:
    """The error for a line past the limit."""
    return InputError(
        f"{name}, line {line} is longer than the limit of {LINE_BYTES >> 20} MiB.\n"
        "An edge list has one edge a line. Check that this is the right file."
    )


def _has_rows(sample: bytes) -> bool:
    last = sample[-(1 << 16) :].splitlines()[1:-1][-_SAMPLE_LINES:]
    return any(line and not line.startswith((b"# ", b"% ", b"c ")) for line in last)
