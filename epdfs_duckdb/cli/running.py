"""Open the graph that the options name, run an operation, and deliver its answer."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from epdfs_duckdb.answer import ID, Answer
from epdfs_duckdb.cli.display import show_summary
from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.cli.options import Delivery
from epdfs_duckdb.cli.preview import show_rows
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.forests.format import read_facts
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options import pick
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.read import ReadOptions
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.terminal import TerminalProgress
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.stored.folder import check_outside
from epdfs_duckdb.write import files
from epdfs_duckdb.write.tables import Into


@contextmanager
def open_graph(given: dict[str, Any], other_columns: bool = False) -> Iterator[Prepared]:
    """`given` has the values of the options that commands share."""
    if "edges" not in given and "query" not in given:
        raise InputError("No edges were given.\nName a file, a glob or a folder, or pass --query.")
    reading = ReadOptions(**pick(ReadOptions, given), other_columns=other_columns)
    settings, options = Settings(**pick(Settings, given)), Delivery(**pick(Delivery, given))
    progress = Progress() if options.quiet else TerminalProgress()
    graph = Prepared(given.get("edges"), reading, settings, progress, _output_file(options))
    with closing(graph), graph.running():
        if is_url(options.output):
            graph.workspace.inputs.refuse_output(str(options.output))
        yield graph


def answer_with(given: dict[str, Any], operation: Operation, own: dict[str, Any]) -> None:
    """The body of a command. `own` has the values of the operation's own options."""
    options = Delivery(**pick(Delivery, given))
    if options.json and options.output == "-":
        raise InputError("--json and -o - both want standard output.\nWrite the rows to a file.")
    if "forest" in own:
        _refuse_swapped(given, own["forest"])
    path = _output_file(options)
    url = options.output if is_url(options.output) else None
    if into := _table(path, options):
        if not _check_table(into, given):
            given = given | {"output": None}  # so the database may be an input too
    elif path:
        files.check_output(path, options.spreadsheet_safe)
        check_outside(path)
    elif url:
        files.check_output(url, options.spreadsheet_safe)
    with open_graph(given, operation.reads_columns(own)) as graph:
        answer = operation(graph, **own)
        if into:
            ids = [name for name, kind in operation.columns_for(own).items() if kind == ID]
            types = {} if "forest" in own else _declared_types(graph, ids)  # its ids may not fit
            with graph.progress.phase("Writing"):
                table = into.write(answer, types, graph.workspace)
            answer.summary |= {"output": str(path), "table": table}
        elif target := path or url:
            with graph.progress.phase("Writing"):
                files.write_file(answer, target, graph.workspace, options.spreadsheet_safe)
            answer.summary["output"] = str(target)
        elif options.json:
            answer.summary["rows"] = sum(map(len, answer.batches))
        elif not _print_rows(answer, graph, options):
            options = replace(options, quiet=True)
        summary = graph.summary() | answer.summary
    if options.json:
        with standard_output(), writing("Standard output"):
            print(json.dumps(summary, default=str), flush=True)
    elif not options.quiet:
        show_summary(summary, answer.summary)
    if answer.failure:
        raise CheckError(answer.failure)


def _refuse_swapped(given: dict[str, Any], forest: str) -> None:
    """A forest can be read as edges too, but only with options that say how."""
    if "edges" not in given or pick(ReadOptions, given):
        return
    if read_facts(Path(given["edges"])) and not read_facts(Path(forest)):
        raise InputError(
            f"{given['edges']} is a forest.\nName the edges first, and then the forest."
        )


def _table(path: Path | None, options: Delivery) -> Into | None:
    """The table that the answer goes to, if any."""
    if options.into is None:
        if path and path.suffix.lower() in files.DATABASE_SUFFIXES:
            raise InputError(f"{path}: no table was named.\nPass --into TABLE.")
        if options.replace:
            raise InputError("--replace is for a table.\nPass --into TABLE, or leave it out.")
        return None
    if path is None:
        raise InputError("--into needs a database.\nPass -o FILE.duckdb, a local file.")
    if options.spreadsheet_safe:
        raise InputError(f"{path}: --spreadsheet-safe is for CSV.\nLeave it out.")
    return Into(path, options.into, options.replace)


def _check_table(into: Into, given: dict[str, Any]) -> bool:
    """Returns whether no input may be this database, as it might read the table that will go."""
    check_outside(into.path)
    edges = None
    with suppress(OSError, RuntimeError):
        if "edges" in given and into.path.samefile(Path(given["edges"]).expanduser()):
            edges = given.get("table"), given.get("query")
    with closing(Workspace(Settings(**pick(Settings, given)).work_dir)) as workspace:
        return into.check(workspace, edges) and edges is None


def _declared_types(graph: Prepared, ids: list[str]) -> dict[str, str]:
    """Ids get back a type that Parquet lacks, unless some came from elsewhere and may not fit."""
    declared = graph.table.reading.get("declared_type")
    if declared is None or graph.stored or graph.reading.nodes is not None:
        return {}
    is_text = graph.table.id_type == "VARCHAR"  # joined from several columns
    return {} if is_text else dict.fromkeys(ids, str(declared))


def _print_rows(answer: Answer, graph: Prepared, options: Delivery) -> bool:
    """Returns False if the reader left before the end."""
    with standard_output():
        if options.output is None and sys.stdout.isatty():
            show_rows(answer)
        else:
            files.write_standard_output(answer, graph.workspace, options.spreadsheet_safe)
        return True
    return False


def _output_file(options: Delivery) -> Path | None:
    name = options.output
    return Path(name) if name and name != "-" and not is_url(name) else None
