"""Open the graph that the options name, run an operation, and deliver its answer."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from epdfs_duckdb import outputs
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.cli.display import show_rows, show_summary
from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.cli.options import Delivery
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.options import pick
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.failures import writing
from epdfs_duckdb.runtime.progress import Progress
from epdfs_duckdb.runtime.terminal import TerminalProgress
from epdfs_duckdb.sources import ReadOptions
from epdfs_duckdb.stored.folder import check_outside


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
        yield graph


def answer_with(
    given: dict[str, Any], operation: Callable[[Prepared], Answer], other_columns: bool = False
) -> None:
    """The body of a command. With `other_columns`, the edge table keeps all its columns."""
    options = Delivery(**pick(Delivery, given))
    if options.json and options.output == "-":
        raise InputError("--json and -o - both want standard output.\nWrite the rows to a file.")
    path = _output_file(options)
    if path:
        outputs.check_output(path, options.spreadsheet_safe)
        check_outside(path)
    with open_graph(given, other_columns) as graph:
        answer = operation(graph)
        if path:
            with graph.progress.phase("Writing"):
                outputs.write_file(answer, path, graph.workspace, options.spreadsheet_safe)
            answer.summary["output"] = str(path)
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


def _print_rows(answer: Answer, graph: Prepared, options: Delivery) -> bool:
    """Returns False if the reader left before the end."""
    with standard_output():
        if options.output is None and sys.stdout.isatty():
            show_rows(answer)
        else:
            outputs.write_standard_output(answer, graph.workspace, options.spreadsheet_safe)
        return True
    return False


def _output_file(options: Delivery) -> Path | None:
    return Path(options.output) if options.output and options.output != "-" else None
