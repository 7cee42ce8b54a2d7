"""Open the graph that the options name, run an operation, and deliver its answer."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from epdfs_duckdb import outputs
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.cli.display import show_rows, show_summary
from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.cli.options import Options
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.failures import writing
from epdfs_duckdb.runtime.memory import parse_size
from epdfs_duckdb.runtime.progress import Progress
from epdfs_duckdb.runtime.terminal import TerminalProgress
from epdfs_duckdb.sources import ReadOptions


@contextmanager
def open_graph(options: Options, other_columns: bool = False) -> Iterator[Prepared]:
    if options.edges is None and options.query is None:
        raise InputError("No edges were given.\nName a file, a glob or a folder, or pass --query.")
    reading = ReadOptions(
        source=options.source,
        target=options.target,
        nodes=options.nodes,
        table=options.table,
        query=options.query,
        header=options.header,
        delimiter=options.delimiter,
        encoding=options.encoding,
        skip_incomplete=options.skip_incomplete,
        other_columns=other_columns,
    )
    settings = Settings(
        reverse=options.reverse,
        undirected=options.undirected,
        forest=options.forest,
        memory=None if options.memory is None else parse_size(options.memory),
        batch_edges=options.batch_edges,
        algorithm=options.algorithm,
        time_limit=options.time_limit,
        work_dir=options.work_dir,
        threads=options.threads,
        spark=options.spark,
    )
    progress = Progress() if options.quiet else TerminalProgress()
    context = Prepared(options.edges, reading, settings, progress, _output_file(options))
    with closing(context), context.running():
        yield context


def answer_with(
    options: Options, operation: Callable[[Prepared], Answer], other_columns: bool = False
) -> None:
    """The body of a command. With `other_columns`, the edge table keeps all its columns."""
    if options.json and options.output == "-":
        raise InputError("--json and -o - both want standard output.\nWrite the rows to a file.")
    path = _output_file(options)
    if path:
        outputs.check_output(path, options.spreadsheet_safe)
    with open_graph(options, other_columns) as context:
        answer = operation(context)
        if path:
            with context.progress.phase("Writing"):
                outputs.write_file(answer, path, context.workspace, options.spreadsheet_safe)
            answer.summary["output"] = str(path)
        elif options.json:
            answer.summary["rows"] = sum(map(len, answer.batches))
        elif not _print_rows(answer, context, options):
            options = replace(options, quiet=True)
        summary = context.summary() | answer.summary
    if options.json:
        with standard_output(), writing("Standard output"):
            print(json.dumps(summary, default=str), flush=True)
    elif not options.quiet:
        show_summary(summary, answer.summary)
    if answer.failure:
        raise CheckError(answer.failure)


def _print_rows(answer: Answer, context: Prepared, options: Options) -> bool:
    """Returns False if the reader left before the end."""
    with standard_output():
        if options.output is None and sys.stdout.isatty():
            show_rows(answer)
        else:
            outputs.write_standard_output(answer, context.workspace, options.spreadsheet_safe)
        return True
    return False


def _output_file(options: Options) -> Path | None:
    return Path(options.output) if options.output and options.output != "-" else None
