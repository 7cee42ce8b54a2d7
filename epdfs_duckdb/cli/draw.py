"""The command that draws a part of a graph."""

import json
import sys
from typing import Any

from epdfs_duckdb.cli.options import FOR_ROWS, make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.operations.draw import draw
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.write.pictures import check_picture_file

HELP = draw.__doc__
_FILE = Option(
    Kind.TEXT,
    ".dot, .mmd (Mermaid) or .svg. Default: DOT on standard output.",
    "FILE",
    ("-o", "--output"),
    name="output",
)


def _draw(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.cli.display import show_summary
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.runtime.files.inputs import reserving

    output = own.pop("output")
    path = None if output == "-" else output
    if path:
        check_picture_file(path)
    elif given.get("json"):
        raise InputError("--json and the picture both want standard output.\nPass -o FILE.")
    with reserving(path), open_graph(given) as graph:
        picture, figures = draw(graph, **own)
        graph.workspace.inputs.check_unchanged()
        if path:
            picture.save(path)
            figures["output"] = str(path)
        summary = graph.summary() | figures
    with writing("Standard output"):
        if given.get("json"):
            print(json.dumps(summary, default=str), flush=True)
            return
        if not path:
            if hasattr(sys.stdout, "reconfigure"):
                sys.stdout.reconfigure(encoding="utf-8")  # as Graphviz reads it
            print(picture.dot, end="", flush=True)
    if not given.get("quiet"):
        show_summary(summary, figures)


command = make_command(_draw, [*declared(draw).values(), _FILE], without=FOR_ROWS)
