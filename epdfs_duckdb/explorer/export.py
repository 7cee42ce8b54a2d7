"""Hand a subtree to other tools. Each function takes forest rows that are closed under parents."""

import re
from html import escape
from typing import Any
from unicodedata import east_asian_width

from duckdb import DuckDBPyRelation

from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.write.pictures import wrap_labels

MOST_DRAWN = 2_000
_ROW, _INDENT, _MARGIN, _LETTER = 20, 20, 14, 7.3
_NOT_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


class Svg(str):
    """SVG text, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)


def to_networkx(subtree: DuckDBPyRelation) -> Any:
    """A DiGraph of the tree edges, whose nodes carry the forest's numbers."""
    networkx = require("networkx", "Forest.to_networkx")
    numbers = ("preorder", "postorder", "depth", "subtree_size")
    rows = subtree.order("preorder").select("node", "parent", *numbers).fetchall()
    tree = networkx.DiGraph()
    tree.add_nodes_from((node, dict(zip(numbers, rest, strict=True))) for node, _, *rest in rows)
    tree.add_edges_from((parent, node) for node, parent, *_ in rows if parent in tree)
    return tree


def to_dot(subtree: DuckDBPyRelation) -> str:
    """Graphviz text. Siblings are drawn in preorder."""
    answer = subtree.query("subtree", query("explorer/dot"))
    assert answer is not None
    [(statements,)] = answer.fetchall()
    nodes = wrap_labels(statements or "")
    return f"digraph forest {{\n  ordering=out;\n  node [shape=box];\n{nodes}}}\n"


def to_svg(subtree: DuckDBPyRelation) -> Svg:
    """One row a node, as in the explorer. A node whose children are cut off gives their number."""
    ((count,),) = subtree.aggregate("count(*)").fetchall()
    if count > MOST_DRAWN:
        raise LimitError(
            f"The drawing would have {count:,} nodes, and to_svg draws at most {MOST_DRAWN:,}.\n"
            "Pass levels= or a node further down, or use forest.explore()."
        )
    rows = subtree.order("preorder").select("CAST(node AS VARCHAR), depth, subtree_size").fetchall()
    lines, nodes, width = [], [], 0.0
    last_y: dict[int, int] = {}  # by depth
    for index, (text, depth, size) in enumerate(rows):
        x, y = _MARGIN + _INDENT * (depth - rows[0][1]), _MARGIN + _ROW * index
        last_y[depth] = y
        if depth > rows[0][1]:
            lines.append(f"M{x - _INDENT} {last_y[depth - 1]}V{y}H{x}")
        cut = size > 1 and (index + 1 == count or rows[index + 1][1] <= depth)
        below = f'<tspan fill="#5f6b7a"> +{size - 1:,} below</tspan>' if cut else ""
        text = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
        nodes.append(
            f'<circle cx="{x}" cy="{y}" r="3.5" fill="#4a7fc9"/>'
            f'<text x="{x + 9}" y="{y + 4}" xml:space="preserve">{escape(text)}{below}</text>'
        )
        letters = sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
        width = max(width, x + 9 + _LETTER * (letters + (len(f"{size:,}") + 8 if cut else 0)))
    return Svg(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width + _MARGIN:.0f}" '
        f'height="{_ROW * count + 8}" font-family="monospace" font-size="12" fill="#1c2430">\n'
        '<rect width="100%" height="100%" fill="#fff"/>\n'
        f'<path d="{"".join(lines)}" fill="none" stroke="#a9b3c1"/>\n'
        + "\n".join([*nodes, "</svg>\n"])
    )
