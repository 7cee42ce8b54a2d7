"""Send files to the reader of their format. A reader is imported only when it is needed."""

from functools import partial

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import Wanted
from epdfs_duckdb.read.content import Content
from epdfs_duckdb.read.format_options import refuse_format_options
from epdfs_duckdb.read.parts import stage_parts
from epdfs_duckdb.read.resuming import converted_once
from epdfs_duckdb.read.staged import Staged
from epdfs_duckdb.read.tables.parquet import stage_parquet
from epdfs_duckdb.read.tables.partitions import partitions_of
from epdfs_duckdb.runtime.workspace import Workspace

_OWN_OPTIONS = {"DuckDB": ("table", "query"), "Excel": ("table",), "text": ("table", "id_from")}


def stage_files(
    contents: list[Content], name: str, wanted: Wanted, options: ReadOptions, workspace: Workspace
) -> Staged:
    first = contents[0]
    if other := next((content for content in contents if content.format != first.format), None):
        raise InputError(
            f"{first.name} is {first.format}, but {other.name} is {other.format}.\n"
            "Name files of one format, with a glob such as '*.csv'."
        )
    if first.format == "DuckDB" and len(contents) > 1:
        raise InputError(f"{name} is {len(contents)} databases.\nName one of them.")
    refuse_format_options(options, name, *_OWN_OPTIONS.get(first.format, ()))
    if first.format == "Parquet":
        files = [content.plain_path(workspace) for content in contents]
        partitions = partitions_of([content.name for content in contents])
        return stage_parquet(files, name, wanted, workspace, partitions)

    with workspace.progress.phase("Reading"):
        workspace.counters.bytes_read += sum(content.path.stat().st_size for content in contents)
        if first.format == "DuckDB":
            from epdfs_duckdb.read.tables.database import stage_database

            return stage_database(first.plain_path(workspace), name, wanted, options, workspace)
        each = partial(_convert, options, workspace)
        convert = partial(stage_parts, each, contents, name, wanted, workspace)
        return converted_once(convert, contents, wanted, options, workspace)


def _convert(
    options: ReadOptions, workspace: Workspace, contents: list[Content], wanted: Wanted
) -> list[Staged]:
    if contents[0].format == "Arrow":
        from epdfs_duckdb.read.tables.arrow import stage_ipc

        return [stage_ipc(c.plain_path(workspace), c.name, wanted, workspace) for c in contents]
    if contents[0].format == "WebGraph":
        from epdfs_duckdb.read.graph_formats.webgraph import stage_webgraph

        return [stage_webgraph(content, wanted, workspace) for content in contents]
    if contents[0].format == "Excel":
        from epdfs_duckdb.read.tables.workbook import stage_sheet

        return [stage_sheet(content, wanted, options, workspace) for content in contents]
    from epdfs_duckdb.read.text_files import stage_texts

    return stage_texts(contents, wanted, options, workspace)
