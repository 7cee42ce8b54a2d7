"""A forest's summary as static HTML.

It has no script, style sheet or inline SVG, all of which viewers of notebooks may strip. The
picture is a PNG on a clear ground, in colours that suit light and dark pages.
"""

import base64
import struct
import zlib
from html import escape

import numpy as np

from epdfs_duckdb.forests.rows import ForestRows
from epdfs_duckdb.forests.shape import FOREST, Shape
from epdfs_duckdb.queries import query

_WIDTH, _HEIGHT = 1040, 200  # shown at half this size, to be sharp on dense screens
_TREES = 5
_KEPT_START, _KEPT_END = 14, 45  # characters of a long id
_LEFT = 'style="text-align: left"'


def card(name: str, rows: ForestRows, shape: Shape, edges: int | None = None) -> str:
    """Counts, a picture of depth against preorder, and the largest trees."""
    depth = int(shape.depth.max(initial=0))
    counts = [_count(shape.nodes, "node"), _count(shape.child_count(FOREST), "tree")]
    if edges is not None:
        counts.insert(1, _count(edges, "edge"))
    head = f"<p><b>Depth-first forest of {escape(name)}</b><br>{' · '.join(counts)}"
    if not shape.nodes:
        return f"<div>{head}</p></div>"
    caption = f"Depth (0 at the top, {depth:,} at the bottom) of each node, in the order visited"
    picture = base64.b64encode(_picture(shape)).decode()
    # MathJax would take an id between two dollar signs for a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{head} · greatest depth {depth:,}</p>'
        f'<p><img src="data:image/png;base64,{picture}" alt="{caption}" '
        f'width="{_WIDTH // 2}" height="{_HEIGHT // 2}"><br><small>{caption}</small></p>'
        f"{_largest_trees(rows, shape)}</div>"
    )


def _count(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def _largest_trees(rows: ForestRows, shape: Shape) -> str:
    roots = shape.largest_children(FOREST, 0, _TREES)
    shortened = query("explorer/shortened_ids", start=_KEPT_START, end=_KEPT_END)
    ids = dict(rows.fetch(shortened, taken=rows.take(roots)))
    lines = [f"<tr><th {_LEFT}>largest trees, by root</th><th>nodes</th><th>depth</th></tr>"]
    for root in roots:
        text, size = ids[root], int(shape.size[root])
        depth = int(shape.depth[root : root + size].max())
        lines.append(f"<tr><td {_LEFT}>{escape(text)}</td><td>{size:,}</td><td>{depth:,}</td></tr>")
    return f'<table style="margin-left: 0">{"".join(lines)}</table>'


def _picture(shape: Shape) -> bytes:
    _, low, high = shape.profile(0, shape.nodes, _WIDTH)
    column_bin = np.arange(_WIDTH) * len(low) // _WIDTH
    scale = _HEIGHT / (int(high.max()) + 1)
    top = np.minimum(np.floor(low[column_bin] * scale), _HEIGHT - 3)
    bottom = np.maximum((high[column_bin] + 1.0) * scale, top + 3)
    y = np.arange(_HEIGHT)[:, None]
    # Palette entries: 0 is clear, 1 the ancestors above a column's nodes, 2 those nodes.
    pixels = (y < bottom).astype(np.uint8) + ((top <= y) & (y < bottom))
    lines = np.pad(pixels, ((0, 0), (1, 0)))  # each line starts with its filter, 0 for none
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", _WIDTH, _HEIGHT, 8, 3, 0, 0, 0),
        b"PLTE": bytes.fromhex("4a7fc9") * 3,
        b"tRNS": bytes([0, 80, 255]),
        b"IDAT": zlib.compress(lines.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )
