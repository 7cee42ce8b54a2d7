"""Text files: CSV and its kin, the graph formats that are built on them, and JSON Lines."""

from collections.abc import Sequence

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.sources.columns import Wanted
from epdfs_duckdb.sources.content import Content
from epdfs_duckdb.sources.staged import Staged
from epdfs_duckdb.sources.text.decoding import NotUtf8, Text, open_text
from epdfs_duckdb.sources.text.delimited import stage_delimited
from epdfs_duckdb.sources.text.json_lines import is_json, stage_json
from epdfs_duckdb.sources.text.layout import Layout
from epdfs_duckdb.sources.text.sniff import sniff


def stage_texts(
    contents: Sequence[Content], wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> list[Staged]:
    """Convert each file. Those after the first are taken as further parts of the same table."""
    first: Layout | None = None

    def convert(text: Text) -> tuple[Staged, Layout | None]:
        if is_json(text) and options.delimiter is None:
            return stage_json(text, wanted, options, workspace), None
        layout = sniff(text, wanted, options, first)
        return stage_delimited(text, layout, wanted, options, workspace), layout

    parts: list[Staged] = []
    for content in contents:
        # Spark and Hadoop write an empty file for an empty partition.
        is_last_hope = not parts and content is contents[-1]
        if not is_last_hope and not next(content.blocks(1), b""):
            continue
        try:
            staged, layout = convert(open_text(content, options.encoding))
        except NotUtf8 as found:
            fallback = options.fallback_encoding or "Windows-1252"
            staged, layout = convert(open_text(content, fallback))
            way_out = "Pass --encoding" if wanted.has_flags else "Save it as UTF-8"
            workspace.progress.warn(
                f"{content.name}, line {found.line} is not UTF-8, so the file was read as "
                f"{fallback}. {way_out} if it is something else."
            )
        parts.append(staged)
        first = first or layout
    return parts
