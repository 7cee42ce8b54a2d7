"""The SQL functions, each declared once. `analysis/NAME.py` has the operation of the same name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING, Any, Final

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.errors import InputError

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

ID: Final = "id"  # in place of a column's type: that of the user's ids


class Kind(Enum):
    """What a parameter takes. The value completes the sentence "Give ..."."""

    TABLE = "the name of a table, a view or a file"
    TEXT = "text"
    IDS = "an id or a list of ids"
    FLAG = "true or false"
    COUNT = "a whole number"
    SECONDS = "a number of seconds"


PARAMETERS = {
    **dict.fromkeys(("edges", "nodes", "forest", "pairs", "from_table"), Kind.TABLE),
    **dict.fromkeys(("source", "target", "start", "goal", "through"), Kind.TEXT),
    **dict.fromkeys(("memory", "algorithm", "work_dir"), Kind.TEXT),
    **dict.fromkeys(("reverse", "undirected", "skip_incomplete"), Kind.FLAG),
    **dict.fromkeys(("verify", "allow_cycles", "all"), Kind.FLAG),
    **dict.fromkeys(("batch_edges", "threads", "limit", "max_hops"), Kind.COUNT),
    "starts": Kind.IDS,
    "time_limit": Kind.SECONDS,
}
_INPUT = ("source", "target", "nodes", "reverse", "undirected", "skip_incomplete")
_RESOURCES = ("memory", "work_dir", "threads")
_SEARCH = ("forest", "batch_edges", "algorithm", "time_limit")


@dataclass(frozen=True)
class Function:
    """`epdfs_NAME(edges, *required, *optional, *shared options)`."""

    name: str
    columns: Mapping[str, str]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    searches: bool = True  # whether it takes the options of the depth-first search
    steps: bool = False  # whether the edge's other columns follow its own
    # The operation's arguments after the context. By default, the own parameters that were given.
    arguments: Callable[[Mapping[str, Any]], dict[str, Any]] | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        search = _SEARCH if self.searches else ()
        return ("edges", *self.required, *self.optional, *_INPUT, *search, *_RESOURCES)

    def run(self, context: "Prepared", given: Mapping[str, Any]) -> Answer:
        operation = getattr(import_module(f"epdfs_duckdb.operations.{self.name}"), self.name)
        own = {name: given[name] for name in (*self.required, *self.optional) if name in given}
        answer: Answer = operation(context, **(self.arguments(own) if self.arguments else own))
        return answer


def _reach(own: Mapping[str, Any]) -> dict[str, Any]:
    if ("starts" in own) == ("from_table" in own):
        raise InputError("Give either an id or a list of ids to start from, or from_table.")
    return {"starts": own.get("starts", own.get("from_table")), "max_hops": own.get("max_hops")}


def _path(own: Mapping[str, Any]) -> dict[str, Any]:
    return {"source": own["start"], "target": own["goal"]}


def _cycle(own: Mapping[str, Any]) -> dict[str, Any]:
    return {"through": own.get("through"), "every": own.get("all", False)}


_EDGE = {"source": ID, "target": ID}
_STEP = {"step": "INTEGER", **_EDGE}
_MEMBER = {"node": ID, "component": ID, "component_size": "INTEGER"}
_RANKS = dict.fromkeys(("preorder", "postorder", "depth", "subtree_size"), "INTEGER")
_PLACE = {"node": ID, "position": "INTEGER", "level": "INTEGER", "component": ID}

FUNCTIONS = {
    function.name: function
    for function in (
        Function(
            "dfs", {"node": ID, "parent": ID, **_RANKS, "root": ID}, optional=("start", "verify")
        ),
        Function(
            "verify", {"problem": "VARCHAR", **_EDGE}, ("forest",), ("limit",), searches=False
        ),
        Function("classify", {**_EDGE, "kind": "VARCHAR"}),
        Function("scc", _MEMBER),
        Function("wcc", _MEMBER),
        Function("condense", {**_EDGE, "edge_count": "BIGINT"}),
        Function("toposort", _PLACE, optional=("allow_cycles",)),
        Function("cycle", _STEP, optional=("through", "all"), steps=True, arguments=_cycle),
        Function("cut", _EDGE),
        Function(
            "reach",
            {"node": ID, "hops": "INTEGER"},
            optional=("starts", "from_table", "max_hops"),
            arguments=_reach,
        ),
        Function("path", _STEP, ("start", "goal"), steps=True, arguments=_path),
        Function("reaches", {**_EDGE, "reaches": "BOOLEAN"}, ("pairs",)),
        Function("bowtie", {"node": ID, "region": "VARCHAR"}),
        Function("bridges", _EDGE),
        Function("articulation", {"node": ID}),
    )
}
