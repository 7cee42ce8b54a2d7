"""GraphML and GEXF. Both have `node` and `edge` elements, and declare their attributes above."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.graph_formats.staging import save_graph, stage_graph, whole
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.runtime.extras import require
from epdfs_duckdb.runtime.workspace import Workspace

_START = re.compile(rb"\s*(?=<)(?:.*?>\s*)??<(?:\w+:)?(graphml|gexf)[\s>]", re.DOTALL)
_NOT_COLUMNS = ("source", "target", "id", "directed", "type")
_UNDIRECTED = ("undirected", "mutual", "false", "0")
_NUMBERS = ("int", "integer", "long", "float", "double")


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    if not (start := _START.match(text.sample[: 1 << 14])):
        return None
    kind = "GEXF" if start[1] == b"gexf" else "GraphML"
    library = require("defusedxml.ElementTree", f"{text.name} is {kind}. Reading it", "formats")
    content = b"".join(whole(text, kind, workspace)).decode().lstrip()
    try:
        root = library.fromstring(content)
    except (library.ParseError, ValueError) as error:
        cause = "it declares entities" if isinstance(error, ValueError) else error
        raise InputError(f"{text.name} cannot be read: {cause}.\nExport it again.") from error
    if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{text.name} must hold one graph, without hyperedges.\nExport one such.")

    declared, nodes = _declared(root, "node"), {}
    for node in root.iterfind(".//{*}node[@id]"):
        nodes[node.get("id")] = options.id_from and _values(node, declared).get(options.id_from)
    declared, rows, directions = _declared(root, "edge"), [], []
    for graph in root.iterfind(".//{*}graph"):  # in GraphML, a node may hold a graph
        default = graph.get("defaultedgetype", "undirected")
        default = default if kind == "GEXF" else graph.get("edgedefault")
        for edge in graph.iterfind("{*}edges/{*}edge" if kind == "GEXF" else "{*}edge"):
            if not (edge.get("source") and edge.get("target")):
                raise InputError(f"{text.name}: an edge lacks its source or target.\nFill it in.")
            rows.append(
                (edge.get("source"), edge.get("target"), _values(edge, declared, _NOT_COLUMNS))
            )
            direction = edge.get("directed", edge.get("type", default))
            directions.append(str(direction).lower() not in _UNDIRECTED)
    if any(directions):  # then an undirected edge is one in each direction
        rows += [
            (v, u, own)
            for (u, v, own), one in zip(rows, directions, strict=True)
            if not one and u != v
        ]

    numbers = {"weight", *(name for name, kind, _ in declared.values() if kind in _NUMBERS)}
    edges = [(end, _column([row[at] for row in rows])) for at, end in enumerate(_NOT_COLUMNS[:2])]
    for name in dict.fromkeys(name for *_, own in rows for name in own):
        edges.append((name, _column([own.get(name) for *_, own in rows], name in numbers)))
    file = save_graph(edges, nodes, options.id_from, text.name, workspace)
    return stage_graph(file, kind, text, wanted, workspace, bool(rows) and not any(directions))


def _declared(root: Any, element: str) -> dict[str, tuple[str, str, str | None]]:
    """The name, type and default of each attribute, by its id."""
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in (element, "all")]
    keys += root.iterfind(f"{{*}}graph/{{*}}attributes[@class='{element}']/{{*}}attribute")
    return {
        key.get("id"): (
            key.get("attr.name", key.get("title", key.get("id"))),
            key.get("attr.type", key.get("type")),
            key.findtext("{*}default"),
        )
        for key in keys
    }


def _values(
    element: Any, declared: dict[str, Any], left_out: tuple[str, ...] = ()
) -> dict[str, str]:
    values = {name: default for name, _, default in declared.values() if default}
    values |= {name: value for name, value in element.items() if name not in left_out}
    for child in element:
        for data in child if child.tag.endswith("attvalues") else [child]:
            key = data.get("key", data.get("for"))
            if key is not None and len(data) == 0:
                values[declared.get(key, [key])[0]] = data.get("value", data.text)
            elif key is not None and (label := data.findtext(".//{*}NodeLabel")):  # yEd's drawing
                values["label"] = label.strip()
    return values


def _column(cells: list[Any], is_number: bool = False) -> pa.Array:
    column = pa.array(cells, pa.string())
    for kind in (pa.int64(), pa.float64()) if is_number else ():
        with suppress(pa.ArrowInvalid):
            return column.cast(kind)
    return column
