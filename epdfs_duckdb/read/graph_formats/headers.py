"""Formats whose first lines declare the graph: Matrix Market, DIMACS and KONECT."""

import re
from dataclasses import replace

from epdfs_duckdb.errors import InputError, LimitError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import AS_EDGES, in_doubt
from epdfs_duckdb.read.id_types import numbered_nodes
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.layout import Layout, sample_rows
from epdfs_duckdb.read.tables.split import SPACES

_MOST_DIGITS = 40
_DIMACS = re.compile(rb"(?<![^\r\n])p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*(?![^\r\n])")
_KONECT = re.compile(
    rb"% ?(asym|sym|bip)[ \t]+([a-z]+)\s+(?:%[ \t]*(\d+)(?:[ \t]+\d+){2}[ \t]*(?![^\r\n]))?"
)
_UNDIRECTED = re.compile(rb"(?<!not )(?<!not an )\bundirected\b(?!\W*(false|no)\b)", re.IGNORECASE)
_BARE_DOT = re.compile(rb'(?m)^[ \t]*("[^"\n]*"|[^\s";,]+?)[ \t]*(->|-- ).*;[ \t\r]*$')
_FIRST_ITEM = rb"""[\[(]\s*(-?\d+|"[^"\n]*"|'[^'\n]*')\s*,"""
_OTHER_FORMATS = {
    "a list of pairs in brackets": rb"\[\s*%s|%s[^\n\])]*[\])],?\r?(\n|$)" % ((_FIRST_ITEM,) * 2),
    "HTML, such as the page of a failed download": rb"<(!doctype html|html)[\s>]",
    "XML other than GraphML or GEXF": rb"<\?xml\s",
    "the Trivial Graph Format": rb"\d+ +[^\d\s].*\n(\d+.*\n)*#\s*\n\d+ +\d",
    "DOT": rb"(strict +)?(di)?graph\b[^\n,;\t]*\s*\{",  # as a list of nodes or pairs
}


def declared_layout(text: Text, wanted: ColumnRequest) -> Layout | None:
    """Return the layout of a Matrix Market or DIMACS file, and refuse formats that are no lists."""
    start = text.sample[: 1 << 14].lstrip()
    if wanted.layout is None and len(wanted.roles) > 1 and (edge := _BARE_DOT.search(start)):
        top = "digraph {" if edge[2] == b"->" else "graph {"
        raise in_doubt(
            f"{text.name}: are its lines DOT statements?",
            {"If they are": f"put `{top}` above them and `}}` below", "If not": AS_EDGES},
        )
    for kind, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE) or (text.ending == ".tgf" and "Trivial" in kind):
            raise InputError(f"{text.name} is {kind}, not an edge list.\nExport the edges as CSV.")
    if re.match(rb"%%?matrixmarket\s", start, re.IGNORECASE):
        return _matrix_market(text, wanted)
    if start[:1] in (b"c", b"p") and _DIMACS.search(text.sample):
        return _dimacs(text, replace(wanted, layout=None))
    return None


def with_known_format(layout: Layout, text: Text, options: ReadOptions) -> Layout:
    """Name the dialect of an ordinary delimited file, and apply what it declares."""
    ends = [layout.names[at] for at in layout.ids]
    apart = False
    if konect := _KONECT.match(text.sample):
        apart = konect[1] == b"bip"
        layout = replace(
            layout,
            format="KONECT",
            symmetric=konect[1] == b"sym",
            has_events=konect[2] == b"dynamic" and len(layout.names) > 2,
            declared_rows=_size(konect[3].decode(), text) if konect[3] else None,
        )
    elif ends == ["~from", "~to"]:
        layout = replace(layout, format="Gremlin CSV")
    elif all(re.search(r":(START|END)_ID\b", name) for name in ends):
        spaces = {"".join(re.findall(r"_ID\((.*?)\)", name)) for name in ends}
        layout, apart = replace(layout, format="Neo4j CSV"), len(spaces) > 1
    elif all(re.fullmatch(r"[A-Z]\w+\.id", name) for name in ends):
        layout, apart = replace(layout, format="LDBC CSV"), len(set(ends)) > 1
    sources, targets = (
        {row.cells[at] for row in layout.sample if at < len(row.cells)}
        for at in (layout.ids[0], layout.ids[-1])
    )
    if apart and options.layout is None and (konect or sources & targets):
        raise _numbered_apart(text)
    top = b"\n".join(
        text.sample[: 1 << 16].splitlines()[: layout.first_line - 1 - bool(layout.header)]
    )
    is_told = layout.symmetric or options.undirected or options.layout or len(ends) != 2
    if _UNDIRECTED.search(top) and not is_told:
        raise in_doubt(
            f"{text.name} says that its graph is undirected. Does a row run both ways?",
            {"If it does": option("--undirected", True), "If it runs one way": AS_EDGES},
        )
    return layout


def _numbered_apart(text: Text) -> InputError:
    return in_doubt(
        f"{text.name} numbers its sources and its targets apart. Are equal ids one node?",
        {"If they are": AS_EDGES, "If not": f"give one column a prefix, with {option('--query')}"},
    )


def _matrix_market(text: Text, wanted: ColumnRequest) -> Layout:
    banner, *rows = sample_rows(text.sample, SPACES)
    words = [word.lower() for word in banner.cells]
    rows = [row for row in rows if not row.mark]
    if "coordinate" not in words:
        raise InputError(
            f"{text.name} is a dense Matrix Market file.\nWrite it in the coordinate format."
        )
    if not rows or len(rows[0].cells) != 3 or not all(map(str.isdecimal, rows[0].cells)):
        raise InputError(
            f"{text.name}, line {rows[0].line if rows else banner.line + 1}: expected the numbers "
            "of rows, columns and entries.\nMend that line, or remove the %%MatrixMarket line."
        )
    height, width, entries = (_size(cell, text) for cell in rows[0].cells)
    values = (
        [] if "pattern" in words else ["real", "imaginary"] if "complex" in words else ["weight"]
    )
    names = ["source", "target", *values]
    if height != width and wanted.layout is None:
        raise _numbered_apart(text)
    return Layout(
        "Matrix Market",
        SPACES,
        names,
        replace(wanted, layout=None).find(names, text.name),
        header=False,
        first_line=rows[0].line + 1,
        sample=rows[1:],
        integer_ids=True,
        declared_nodes=numbered_nodes(1, max(height, width), text.name),
        declared_rows=entries,
        symmetric=bool({"symmetric", "skew-symmetric", "hermitian"} & set(words)),
    )


def _dimacs(text: Text, wanted: ColumnRequest) -> Layout | None:
    problem, *rows = (row for row in sample_rows(text.sample, SPACES) if row.cells[0] != "c")
    if problem.cells[0] != "p" or not _DIMACS.match(" ".join(problem.cells).encode()):
        return None
    undirected = problem.cells[1] in ("edge", "edges", "col")
    tag = "e" if undirected else "a"
    rows = [row for row in rows if row.cells[0] == tag]
    extra = max((len(row.cells) for row in rows), default=3) - 3
    names = ["source", "target", *(["weight"] if extra == 1 else [""] * extra)]
    return Layout(
        "DIMACS",
        SPACES,
        ["", *names],
        tuple(at + 1 for at in wanted.find(names, text.name)),
        header=False,
        first_line=problem.line + 1,
        sample=rows,
        integer_ids=True,
        tag=tag,
        declared_nodes=numbered_nodes(1, _size(problem.cells[2], text), text.name),
        declared_rows=_size(problem.cells[3], text),
        symmetric=undirected,
    )


def _size(digits: str, text: Text) -> int:
    if len(digits) > _MOST_DIGITS:
        raise LimitError(
            f"{text.name} declares a size of {len(digits):,} digits.\nMend the declaration."
        )
    return int(digits)
