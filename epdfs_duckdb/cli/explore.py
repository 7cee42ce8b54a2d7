"""The command that writes a graph or a forest as a page for the browser."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.cli.options import FOR_ROWS, make_command
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.options import Kind, Option

if TYPE_CHECKING:
    from epdfs_duckdb.forest import Forest

HELP = "Write one HTML page that explores a graph, and needs no server and no network."
_OWN = (
    Option(Kind.TABLE, "Edges, or a forest from `run`.", flags=("EDGES|FOREST",), name="input"),
    Option(Kind.TEXT, "Default: <name>.html.", "FILE", ("-o", "--output"), name="page"),
    Option(Kind.TABLE, "A FOREST's edges: for arrows, colours and cycles.", "EDGES", name="edges"),
    Option(Kind.ID, "Open here, and hold the part around it.", "NODE", name="node"),
    Option(
        Kind.TABLE, "Columns to show about nodes; the first holds the ids.", "FILE", name="labels"
    ),
)


def _explore(given: dict[str, Any], own: dict[str, Any]) -> None:
    from epdfs_duckdb.explorer.page import write_page
    from epdfs_duckdb.runtime.files.inputs import reserving
    from epdfs_duckdb.runtime.files.upload import local_output
    from epdfs_duckdb.write.places import check_default, check_name, short_name

    with ExitStack() as stack:
        argument, edges = (
            name and stack.enter_context(_rereadable(name, given))
            for name in (own["input"], own["edges"])
        )
        given = given | _roles(argument, edges, given)
        name = short_name(own["input"] or own["edges"], given.get("table"))
        name = Path(given["forest"]).stem if "forest" in given else name
        page = own["page"] or check_default(f"{name}.html", _is_page)
        check_name(page, (".html", ".htm"))
        stack.enter_context(reserving(page))
        if "forest" not in given:
            forest = stack.enter_context(_searched(given))
        elif "edges" in given or "query" in given:
            forest = _with_edges(given, stack)
        else:
            forest = _alone(given)
        if "-" in (own["input"], own["edges"]):
            forest._name = "standard input"
        with local_output(page, _work_dir(given)) as file:
            held = write_page(forest._backend(own["labels"]), own["node"], file)
    if not given.get("quiet"):
        part = f"all {held:,}" if held == len(forest) else f"{held:,} of the {len(forest):,}"
        hint = "" if held == len(forest) else " Choose another part with --node."
        print(f"Wrote {page}, with the overview and {part} nodes.{hint}", file=sys.stderr)


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return b'<meta name="generator" content="epdfs-duckdb ' in file.read(1024)


@contextmanager
def _rereadable(name: str, given: dict[str, Any]) -> Iterator[str]:
    """The name, or a copy of what a pipe delivers, since an input may be opened more than once."""
    from epdfs_duckdb.read import paths
    from epdfs_duckdb.runtime.workspace import Workspace

    with closing(Workspace(_work_dir(given))) as workspace, workspace.explaining():
        path = str(paths.rereadable_if_piped(name, workspace))
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(path, paths.display(name))) from error


def _roles(argument: str | None, edges: str | None, given: dict[str, Any]) -> dict[str, str]:
    """Tell whether the argument is the edges or the forest."""
    from epdfs_duckdb.forests.opening import is_forest

    if argument is None:
        return {} if edges is None else {"edges": edges}
    if edges is None:
        return {"forest" if "forest" not in given and is_forest(argument) else "edges": argument}
    if "forest" in given:
        raise InputError(f"{argument}, --edges and --forest are one input too many.\nDrop one.")
    return {"forest": argument, "edges": edges}


def _work_dir(given: dict[str, Any]) -> Path | None:
    return Path(given["work_dir"]) if "work_dir" in given else None


@contextmanager
def _searched(given: dict[str, Any]) -> Iterator["Forest"]:
    from epdfs_duckdb.cli.running import open_graph
    from epdfs_duckdb.forest import Forest

    with open_graph(given) as graph:
        yield Forest._of(graph)


def _alone(given: dict[str, Any]) -> "Forest":
    from epdfs_duckdb.forest import Forest
    from epdfs_duckdb.forests.opening import read_forest
    from epdfs_duckdb.runtime.process.notebook import visible_progress
    from epdfs_duckdb.runtime.process.progress import Progress

    usable = {"forest", "output", "quiet", "work_dir", "threads", "memory"}
    if about_edges := sorted(given.keys() - usable):
        flag = "--" + about_edges[0].replace("_", "-")
        raise InputError(f"{flag} is about edges, but only a forest was given.\nAdd --edges.")
    stored = given["forest"]
    progress = Progress() if given.get("quiet") else visible_progress()
    return Forest(*read_forest(stored, progress, _work_dir(given)), name=stored)


def _with_edges(given: dict[str, Any], stack: ExitStack) -> "Forest":
    from epdfs_duckdb.forests.recording import open_as_recorded
    from epdfs_duckdb.read.remote import local_copy
    from epdfs_duckdb.runtime.workspace import Workspace

    workspace = stack.enter_context(closing(Workspace(_work_dir(given))))
    stack.enter_context(workspace.explaining())
    stored = local_copy(given["forest"], workspace)
    return open_as_recorded(stored, given, lambda way: stack.enter_context(_searched(way)))


explore = make_command(_explore, _OWN, without=("edges", "output", *FOR_ROWS, "json"))
