"""Declare an operation once. Its command, its SQL function and their help follow from that.

An operation is a function in a file of the same name. It takes a `Prepared` graph and its own
options, and returns `Rows`. The first line of its docstring is its help.
"""

import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epdfs_duckdb.answer import COUNT, ID, NTH, Answer, Columns
from epdfs_duckdb.options import Option, declared

if TYPE_CHECKING:
    from epdfs_duckdb.prepared.graph import Prepared

# The jobs by which `--help` groups the commands, in its order.
JOBS = FORESTS, COMPONENTS, CYCLES, DEPENDENCIES, REACHABILITY, STRUCTURE = (
    "Forests",
    "Components and order",
    "Cycles",
    "Dependencies",
    "Reachability",
    "Structure",
)


@dataclass
class Rows:
    """Each chunk has one numpy array for each declared column. Chunks may add to `summary`."""

    chunks: Iterable[Sequence[Any]]
    summary: dict[str, object] = field(default_factory=dict)
    failure: str | None = None  # why the check failed; the command then exits with 1
    row_order: str = ""  # SQL that ranks an edge's parallel rows, for `with_other_columns`
    has_nth: bool = False  # each chunk has one more array, which chooses among those rows
    preview: Callable[[int], tuple[Sequence[Any], str]] | None = None  # as in Answer, with a chunk
    types: Columns = field(default_factory=dict)  # the Arrow type of each `NUMBER` column

    @classmethod
    def counted(cls, chunks: Iterable[Sequence[Any]], figure: str) -> "Rows":
        """Rows whose number goes into the summary once they have all been read."""
        summary: dict[str, object] = {}

        def counting() -> Iterator[Sequence[Any]]:
            count = 0
            for chunk in chunks:
                count += len(chunk[0])
                yield chunk
            summary[figure] = count

        return cls(counting(), summary)


@dataclass(frozen=True)
class Operation:
    function: Callable[..., Rows | Answer]
    job: str
    # The columns in order, or a function from the operation's own options to them.
    columns: Columns | Callable[[Mapping[str, Any]], Columns]
    other_columns: bool = False  # each row is an edge, whose other columns follow
    whole_rows: bool = False  # it gives each of an edge's parallel rows, and not just the least
    column_option: str | None = None  # the option that names a column of times or weights
    value_option: str | None = None  # that of the nodes' values, in `values` or in their own rows
    every_node: bool = False  # the rows list each node, so the ids show if they can be written
    searches: bool = True  # whether it takes the options of the depth-first search
    writes: bool = False  # it changes files, so it must never be broken off and started again
    command: str | None = None  # where the command's name is not the operation's
    default_output: str | None = None  # the command writes <input's name>.<this>, if not told
    example: str = "{} edges.csv"  # command lines for --help; {} is the command's name

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def help(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]

    @cached_property
    def options(self) -> dict[str, Option]:
        return declared(self.function)

    def columns_for(self, given: Mapping[str, Any]) -> Columns:
        return self.columns(given) if callable(self.columns) else self.columns

    def reads_columns(self, given: Mapping[str, Any]) -> bool:
        """Whether it needs more of the edges' table than the ids."""
        named = [self.column_option, self.value_option if given.get("values") is None else None]
        is_named = any(name and given.get(name) is not None for name in named)
        return self.other_columns or self.whole_rows or is_named

    def declared_types(self, graph: "Prepared", given: Mapping[str, Any]) -> dict[str, str]:
        """Ids get back a type that Parquet lacks, unless some from elsewhere may not fit it."""
        kind = graph.table.reading.get("declared_type")
        is_mixed = graph.stored or graph.reading.nodes is not None or "forest" in given
        if kind is None or is_mixed or graph.table.id_type == "VARCHAR":  # that is, joined columns
            return {}
        return {name: str(kind) for name, each in self.columns_for(given).items() if each == ID}

    def __call__(self, graph: "Prepared", /, **given: Any) -> Answer:
        from epdfs_duckdb.edges.answers import make_answer
        from epdfs_duckdb.prepared.other_columns import with_other_columns

        for name, value in given.items():
            self.options[name].check(value)
        if self.reads_columns(given):
            graph.need_other_columns()
        if self.searches:
            graph.check_settings()
        rows = self.function(graph, **given)
        if isinstance(rows, Answer):
            return rows
        columns = {**self.columns_for(given), **({NTH: COUNT} if rows.has_nth else {})}
        answer = make_answer(graph.store.ids, {**columns, **rows.types}, rows.chunks)
        if self.other_columns:
            answer = with_other_columns(graph, answer, rows.row_order)
        answer.summary, answer.failure = rows.summary, rows.failure
        if choose := rows.preview:

            def preview(count: int) -> tuple[Answer, str]:
                chunk, words = choose(count)
                return make_answer(graph.store.ids, columns, [chunk]), words

            answer.preview = preview
        return answer


def operation(
    job: str, columns: Columns | Callable[[Mapping[str, Any]], Columns], **traits: Any
) -> Callable[[Callable[..., Rows | Answer]], Operation]:
    """Declare an operation. `traits` are the other fields of `Operation`."""
    return lambda function: Operation(function, job, columns, **traits)


@cache
def operations() -> dict[str, Operation]:
    """Every operation by its name, in the order of `JOBS`."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    found = [getattr(import_module(f"{__package__}.{name}"), name, None) for name in names]
    listed = [each for each in found if isinstance(each, Operation)]
    return {each.name: each for each in sorted(listed, key=lambda each: JOBS.index(each.job))}
