"""Open the graph that the options name, run an operation, and deliver its answer."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from epdfs_duckdb.cli.display import show_summary
from epdfs_duckdb.cli.ending import standard_output
from epdfs_duckdb.cli.preview import show_rows
from epdfs_duckdb.errors import CheckError, InputError
from epdfs_duckdb.forests.format import read_facts
from epdfs_duckdb.operations.registry import Operation
from epdfs_duckdb.options import pick
from epdfs_duckdb.options.delivery import Delivery
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.read import ReadOptions
from epdfs_duckdb.runtime.files.inputs import reserving
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.terminal import TerminalProgress
from epdfs_duckdb.write.destination import Destination
from epdfs_duckdb.write.places import check_default, short_name


@contextmanager
def open_graph(given: dict[str, Any], other_columns: bool = False) -> Iterator[Prepared]:
    """`given` has the values of the options that commands share."""
    if "edges" not in given and "query" not in given:
        raise InputError("No edges were given.\nName a file, a glob or a folder, or pass --query.")
    reading = ReadOptions(**pick(ReadOptions, given), other_columns=other_columns)
    settings, options = Settings(**pick(Settings, given)), Delivery(**pick(Delivery, given))
    progress = Progress() if options.quiet else TerminalProgress()
    graph = Prepared(given.get("edges"), reading, settings, progress)
    with closing(graph), graph.running():
        yield graph


def answer_with(given: dict[str, Any], operation: Operation, own: dict[str, Any]) -> None:
    """The body of a command. `own` has the values of the operation's own options."""
    edges, table = given.get("edges"), given.get("table")
    if operation.default_output and not (given.get("output") or "into" in given):
        name = f"{short_name(edges, table)}.{operation.default_output}"
        given["output"] = check_default(name, read_facts)
    if "forest" in own:
        _refuse_swapped(given, own["forest"])
    options = Delivery(**pick(Delivery, given))
    destination, work_dir = Destination(options), Settings(**pick(Settings, given)).work_dir
    only_counted = options.json and destination.name is None
    only_previewed = options.output is None and not options.json and sys.stdout.isatty()
    with (
        reserving(destination.at_stake(edges, table, given.get("query"), work_dir)),
        open_graph(given, operation.reads_columns(own)) as graph,
    ):
        graph.only_previewed = only_previewed
        if operation.every_node and not (only_counted or only_previewed):
            destination.check_nodes(graph.store.ids, graph.workspace)
        answer, is_read = operation(graph, **own), False
        with standard_output():  # which ends this block if the reader leaves
            if only_counted:
                answer.summary["rows"] = sum(map(len, answer.batches))
            elif only_previewed:
                show_rows(answer)
            else:
                destination.write(answer, operation.declared_types(graph, own), graph.workspace)
            is_read = True
        summary = graph.summary() | answer.summary
    if options.json:
        with standard_output(), writing("Standard output"):
            print(json.dumps(summary, default=str), flush=True)
    elif is_read and not options.quiet:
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
