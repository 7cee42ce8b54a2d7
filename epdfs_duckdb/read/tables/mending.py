"""Spellings that would be cut into the wrong cells. They are rewritten as the file streams by."""

import re
from dataclasses import replace

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.tables.decoding import Text

_FENCE = rb"(?m)^```\w*[ \t]*(?=\r?$)"
_HEAD = rb"(?m)^([^\s,;|#%]+?)(?: *:| +->)(?:[ \t]+|(?=\r?$))"  # of `app : log` or `app -> log`
_NO_BREAK = "\u00a0".encode()
# A tuple as Python prints it, with up to one more level inside.
_TUPLE = rb'\((?:[^()"\r\n]|\([^()"\r\n]*\))*+\)'
_TUPLES = re.compile(rb"(?:(?:#.*|source\Wtarget.*)?\r?\n)*+(%s)([ ,;])%s" % (_TUPLE, _TUPLE))


def mended(text: Text, options: ReadOptions) -> tuple[Text, ReadOptions]:
    """Drop a Markdown fence, quote NetworkX's tuples, and part the words of lists."""
    rewrites: list[tuple[bytes, bytes]] = []
    top = text.sample[: 1 << 16]
    if re.match(_FENCE, top):
        rewrites.append((_FENCE, b""))
    tuples = _TUPLES.match(top)
    if tuples and b"," in tuples[1] and options.delimiter in (None, tuples[2].decode(), "spaces"):
        rewrites.append((rb"(?<![^\s,;])%s(?![^\s,;])" % _TUPLE, rb'"\g<0>"'))
        options = replace(options, delimiter=tuples[2].decode())
    lines = top.splitlines() if options.layout in ("lists", "pairs") else []
    if any(_NO_BREAK in line and not re.search(rb"[ \t,;|]", line.strip()) for line in lines):
        rewrites.append((_NO_BREAK, b" "))
    rules = [line for line in lines[: -1 if len(top) == 1 << 16 else None] if line.strip()]
    rules = [line for line in rules if not line.startswith((b"#", b"%"))]
    if options.layout == "lists" and options.delimiter is None and _are_loose_rules(rules):
        rewrites.append((_HEAD, rb"\1, " if any(b", " in line for line in rules) else rb"\1 "))
    return replace(text, rewrites=tuple(rewrites)) if rewrites else text, options


def _are_loose_rules(lines: list[bytes]) -> bool:
    """Whether lists start with a marked node, other than as the plain `app: log db`."""
    lists = [line for line in lines if len(line.split()) > 1]
    if not lists or not all(re.match(_HEAD, line) for line in lists):
        return False
    return not all(line.split()[0].endswith(b":") and b", " not in line for line in lines)
