"""Text files: CSV and its kin, and the formats that hold a graph in another way."""

from collections.abc import Sequence
from dataclasses import replace

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.graph_formats import (
    dot,
    gml_pajek,
    json_documents,
    metis,
    neo4j,
    sif,
    xml_graphs,
)
from epdfs_duckdb.read.graph_formats.headers import declared_layout
from epdfs_duckdb.read.layouts import lists, matrix
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.read.tables.decoding import Text, open_text
from epdfs_duckdb.read.tables.delimited import stage_delimited
from epdfs_duckdb.read.tables.layout import Layout
from epdfs_duckdb.read.tables.mending import mended
from epdfs_duckdb.read.tables.sniff import sniff
from epdfs_duckdb.runtime.workspace import Workspace

# Each returns None for a file that is not its own. What none of them takes is delimited text.
_MARKED_FORMATS = {  # known by their content, each with its own option
    xml_graphs.read: "id_from",
    gml_pajek.read: "id_from",
    dot.read: "id_from",
    json_documents.read: "table",
}
_NAMED_FORMATS = (  # known by --layout, or by the ending of their name
    metis.read,
    sif.read,
    lists.read,
    matrix.read,
)


def stage_texts(
    contents: Sequence[Content], wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> list[InputRows]:
    """Convert each file. Those after the first are taken as further parts of the same table."""
    first: Layout | None = None

    def convert(text: Text, options: ReadOptions) -> tuple[InputRows, Layout | None]:
        unfenced = mended(text, replace(options, layout=None))[0]
        text, options = mended(text, options)
        for read in _MARKED_FORMATS if options.delimiter is None else ():
            if staged := read(unfenced, wanted, options, workspace):
                refuse_format_options(options, text.name, _MARKED_FORMATS[read])
                return staged, None
        refuse_format_options(options, text.name)
        layout = declared_layout(text, wanted)
        for read in _NAMED_FORMATS if wanted.is_edges and layout is None else ():
            if staged := read(text, wanted, options, workspace):
                return staged, None
        layout = layout or sniff(text, wanted, options, first)
        staged = neo4j.with_repeated_ids(text, layout, wanted, options, workspace)
        return staged or stage_delimited(text, layout, wanted, options, workspace), layout

    parts: list[InputRows] = []
    for content in contents:
        staged, layout = convert(open_text(content, options.encoding), options)
        parts.append(staged)
        first = first or layout
    return parts
