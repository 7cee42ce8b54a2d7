"""GML and Pajek, which igraph parses."""

import html
import re
import warnings
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import save
from epdfs_duckdb.read.graph_formats.staging import require_memory, save_graph, stage_graph, whole
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.workspace import Workspace

_GML = re.compile(rb'(?:\s++|#.*+|(?:creator|version)\s+(?:"[^"]*"|\S++))*+graph\s*\[', re.I)
_GRAPHS = re.compile(rb'"[^"]*"|#.*|\b(graph)\s*\[')
_PAJEK = re.compile(rb"(?:\s++|%.*+|\*network\b.*+)*+\*vertices[ \t]+\d", re.I)
_MOST_VERTICES, _VERTEX_BYTES = 10_000_000, 400
_SECTION = re.compile(rb"^[ \t]*\*([a-z]+)(.*)", re.I | re.M)


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    top = text.sample[: 1 << 16]
    if not (kind := "GML" if _GML.match(top) else "Pajek" if _PAJEK.match(top) else None):
        return None
    igraph = require("igraph", f"{text.name} is {kind}. Reading it", "formats")
    content = b"".join(whole(text, kind, workspace))
    if kind == "GML" and _GRAPHS.findall(content).count(b"graph") > 1:  # igraph reads the first
        raise InputError(f"{text.name} holds several graphs.\nKeep one graph in a file.")
    graphs = []
    for part in [content] if kind == "GML" else _sections(content, text.name, workspace):
        with save([part], workspace).open("rb") as copy, warnings.catch_warnings(action="ignore"):
            try:
                graphs.append(getattr(igraph.Graph, f"Read_{kind}")(copy))
            except igraph.InternalError as error:
                cause = re.sub(r"^Error at \S+ |\.? -- .*", "", str(error))
                raise InputError(f"{text.name} is not valid {kind}: {cause}.\nMend it.") from error

    vertices, unescape = graphs[0].vs, html.unescape if kind == "GML" else str
    ids = _attribute(vertices, "id") if kind == "GML" else _texts(range(1, len(vertices) + 1))
    if not all(id and re.fullmatch(r"-?\d{1,15}", id) for id in ids):  # a float rounds longer ones
        raise InputError(
            f"{text.name}: each node needs an id of at most 15 digits.\nRenumber them."
        )
    key = "name" if (kind, options.id_from) == ("Pajek", "label") else options.id_from
    nodes = {
        id: name and unescape(name) for id, name in zip(ids, _attribute(vertices, key), strict=True)
    }

    is_directed = any(graph.is_directed() and graph.ecount() for graph in graphs)
    tables, named = [], pa.array(ids, pa.string())
    for graph in graphs:
        if is_directed and not graph.is_directed():
            graph.to_directed("mutual")
        pairs = graph.get_edgelist()
        ends = [named.take(pa.array([pair[at] for pair in pairs], pa.int64())) for at in (0, 1)]
        others = {
            name: pa.array(graph.es[name], from_pandas=True) for name in graph.es.attributes()
        }
        tables.append(pa.table(dict(zip(("source", "target"), ends, strict=True)) | others))
    table = pa.concat_tables(tables, promote_options="default")
    edges = list(zip(table.column_names, table.columns, strict=True))
    file = save_graph(edges, nodes, options.id_from, text.name, workspace)
    return stage_graph(file, kind, text, wanted, workspace, bool(len(table)) and not is_directed)


def _sections(content: bytes, name: str, workspace: Workspace) -> list[bytes]:
    """The vertices with each section of edges in turn, since igraph gives all one direction."""
    # igraph stops, with no error, at a line that is blank or starts with a word.
    content = re.sub(rb"(?m)^[ \t\r]*\n", b"%\n", content.rstrip() + b"\n")
    if word := re.search(rb"(?m)^[ \t]*+[^-\d%*.]", content):
        line = content.count(b"\n", 0, word.start()) + 1
        raise InputError(f"{name}, line {line} does not start with a number.\nMend it.")
    heads = [head for head in _SECTION.finditer(content) if head[1].lower() != b"network"]
    if (count := int(re.findall(rb"\d{1,18}", heads[0][2])[0])) > _MOST_VERTICES:
        raise LimitError(
            f"{name} declares {count:,} vertices, and the limit for Pajek is {_MOST_VERTICES:,}.\n"
            "Export the edges as CSV or Parquet."
        )
    require_memory(_VERTEX_BYTES * count, name, workspace)
    ends = [*(head.start() for head in heads[1:]), len(content)]
    parts = [content[: ends[0]]]
    for head, end in zip(heads[1:], ends[1:], strict=True):
        if not re.fullmatch(rb"(arcs|edges)(list)?|matrix", head[1].lower()):
            raise InputError(
                f"{name} has the section *{head[1].decode()} below its network.\n"
                "Save the one network as a .net file."
            )
        # Comments keep the numbers in errors right. A relation's name in the head is left out.
        above = parts[0] if len(parts) == 1 or head[1].lower() == b"matrix" else heads[0][0] + b"\n"
        gap = b"%\n" * (content.count(b"\n", 0, head.start()) - above.count(b"\n"))
        parts.append(b"%s%s*%s%s" % (above, gap, head[1], content[head.end() : end]))
    return parts[1:] or [content]


def _attribute(vertices: Any, name: str | None) -> list[Any]:
    return _texts(vertices[name] if name in vertices.attributes() else [None] * len(vertices))


def _texts(values: Iterable[object]) -> list[Any]:
    """igraph holds every number as a float, and a missing one as NaN."""
    return [
        None
        if value is None or value != value
        else str(value).removesuffix(".0" * isinstance(value, float))
        for value in values
    ]
