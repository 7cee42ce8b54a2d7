"""Write the SQL of a function, and of each call. All of this runs while DuckDB binds a query."""

import json
import re
import secrets
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

from epdfs_duckdb.errors import EpdfsError
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.plugin import inputs, per_row, sessions, stored
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.functions import in_sql, parameters
from epdfs_duckdb.plugin.origins import Origin, number_of
from epdfs_duckdb.plugin.outbox import carrier
from epdfs_duckdb.plugin.tables import Column, Table, columns_of, reference
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.read.doubts import SAMPLE_ROWS
from epdfs_duckdb.read.id_types import FLOAT_LIMITS

_INSTEAD = {
    "reach": "epdfs_descendants(edges, node) or epdfs_ancestors(edges, node)",
    "path": "epdfs_hops(edges, a, b) or epdfs_can_reach(edges, a, b)",
    "paths": "epdfs_hops(edges, a, b) or epdfs_can_reach(edges, a, b)",
    "lca": "a table of pairs, as in pairs := 'name'",
}
# An item of a list that DuckDB has cast to text. It quotes any that holds one of these marks.
_ITEM = re.compile(r"'((?:[^'\\]|\\.)*)'|([^,' ][^,']*)", re.DOTALL)
_IDS = secrets.token_hex(16)  # stands for the ids in a plan, and occurs in no name
_binding = threading.local()


def macro(name: str, session: str) -> str:
    """The statement that creates a function."""
    options = parameters(name).values()
    heads = [identifier(each.name) + ("" if each.required else " := NULL") for each in options]
    rows = query(
        "plugin/function",
        session=literal(session),
        function=literal(name),
        tables=", ".join(identifier(each.name) for each in options if each.kind is Kind.TABLE),
        arguments=", ".join(map(_argument, options)),
        bare=", ".join(identifier(each.name) for each in options),
        first=identifier(next(iter(options)).name),
    )
    body = f"TABLE\n{rows}"
    if function := per_row.FUNCTIONS.get(name):
        heads[1:1] = function.nodes
        nodes = ", ".join(f"{node}::VARCHAR" for node in function.nodes)
        body = f"_epdfs_{name}((SELECT _epdfs_job FROM ({rows})), {nodes})"
        if function.carrier.startswith("VARCHAR"):  # only the type of this subquery is used
            sample = "[_epdfs_id]" if function.carrier.endswith("[]") else "_epdfs_id"
            body = f"cast_to_type({body}, (SELECT {sample} FROM ({rows})))"
    return f"CREATE OR REPLACE TEMP MACRO epdfs_{name}({', '.join(heads)}) AS {body}"


def _argument(option: Option) -> str:
    """Ids go as text and a type, because Python has no exact form of some."""
    value = identifier(option.name)  # and a cast to a named type would bind slowly
    if option.kind in (Kind.ID, Kind.IDS):
        return f"cast_to_type({value}, ''), typeof({value})"
    return f"{value}::VARCHAR" if option.name == "window" else value


def probe(*arguments: Any) -> str:
    """The first step: a query whose one column has the type of a row of each table in a call."""
    session, function, *names = arguments
    _binding.sql = None  # an optimizer may have run `plan` once more for an earlier query

    def write() -> str:
        sources = [_source(session, str(name)) for name in names if name is not None]
        aliases = [f"_epdfs_{at}" for at in range(len(sources))]
        if len(sources) == 1:  # the usual case, which is quicker to parse
            return f"SELECT _epdfs_0 FROM {sources[0]} AS _epdfs_0"
        named = ", ".join(map("{} AS {}".format, sources, aliases))
        fields = ", ".join(f"{alias} := {alias}" for alias in aliases)
        return f"SELECT struct_pack({fields}) FROM {named}" if named else "SELECT 0"

    return _or_refusal(session, function, write)


def _source(session: str, name: str) -> str:
    """SQL for a table, or for a stand-in if the job reads it itself."""
    if plain := _plain_source(name):
        return plain
    is_direct = stored.is_open(session, name) or stored.folder_of(session, name)
    if is_direct or inputs.readable(session, name):
        return "(SELECT 0)"
    inputs.refuse_download(session, name)
    return reference(name)


@lru_cache(maxsize=256)
def _plain_source(name: str) -> str | None:
    """The same for a name that can only be a table's."""
    return None if "." in name or inputs.may_be_file(name) else reference(name)


def plan(*arguments: Any) -> str:
    """The second step: keep the call's SQL for `planned`, and give some JSON path."""
    try:
        _binding.sql = _planned_sql(*arguments)
    except BaseException as error:  # DuckDB would swallow it here, so `planned` raises it
        _binding.sql = error
    return "$"


@cache
def _places(function: str) -> dict[int, tuple[Option, bool]]:
    """Each parameter by the place of its value among the arguments, and whether a type follows."""
    options = [(each, each.kind in (Kind.ID, Kind.IDS)) for each in parameters(function).values()]
    return dict(
        zip(accumulate((1 + is_id for _, is_id in options), initial=0), options, strict=False)
    )


def _planned_sql(session: str, function: str, row_type: str, *values: Any) -> str:
    texts: dict[str, Any] = {}
    ids: dict[str, Any] = {}
    count = 0
    for at, (option, is_id) in _places(function).items():
        if (value := values[at]) is None:
            continue
        texts[option.name] = "" if is_id else _as_text(option, value)
        count += option.kind is Kind.TABLE
        if is_id:
            ids[option.name] = value if option.kind is Kind.ID else _items(value, values[at + 1])
    row_types = [row_type] if count == 1 else [column.type for column in columns_of(row_type)]
    text = json.dumps([session, function, texts, row_types])
    return _or_refusal(session, function, lambda: _plan(Call.from_json(text), ids))


def planned(*arguments: Any) -> str:
    """The third step. DuckDB has left out the second if an argument was no constant."""
    if isinstance(sql := vars(_binding).pop("sql", None), BaseException):
        raise sql
    if sql:
        return str(sql)
    function = arguments[0]
    instead = _INSTEAD.get(function, "epdfs_component, epdfs_can_reach or epdfs_descendants")
    problem = f"For an answer in each row, use {instead}."
    if function in per_row.FUNCTIONS:
        problem = "Only its nodes may be columns."
    message = f"epdfs_{function} was given a column or a subquery, where it takes a constant."
    return query("plugin/refuse", message=literal(f"{message}\n{problem}"))


@cache
def reader(kind: str) -> str:
    """The UDF that reads a column of an answer in one of the outbox's carriers."""
    return f"_epdfs_read_{kind.lower().replace('[]', '_list')}"


def _items(text: str, kind: str) -> list[str | None]:
    """The ids in one id or a list of them, which DuckDB has cast from `kind` to text."""
    if not kind.endswith("]"):
        return [text]
    items = (match.groups() for match in _ITEM.finditer(text[1:-1]))
    return [
        None if bare == "NULL" else bare or re.sub(r"\\(.)", r"\1", quoted, flags=re.DOTALL)
        for quoted, bare in items
    ]


def _as_text(option: Option, value: Any) -> Any:
    def text(item: object) -> str | None:
        return None if item is None else str(item).lower() if isinstance(item, bool) else str(item)

    if not option.kind.repeats:
        return text(value)
    return list(map(text, value if isinstance(value, list | tuple) else [value]))


def _or_refusal(session: str, function: str, write: Callable[[], str]) -> str:
    try:
        try:
            return write()
        except Exception:
            with sessions.noting(session):
                raise
    except EpdfsError as error:
        return query("plugin/refuse", message=literal(in_sql(function, error.message)))


def _plan(call: Call, ids: dict[str, Any]) -> str:
    """Calls that differ only in their ids share all the rest of their SQL."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if on_main_thread not in call.plans:
        call.plans[on_main_thread] = _around_ids(call, on_main_thread).split(_IDS)
    return literal(json.dumps(ids))[1:-1].join(call.plans[on_main_thread])


def _around_ids(call: Call, on_main_thread: bool) -> str:
    settings = call.settings
    resources = settings.work_dir, settings.memory, settings.threads
    origin = number_of(Origin(call.session, call.name, *resources, on_main_thread))
    failing = "CASE WHEN block < 0 THEN error(_epdfs_failure(block)) ELSE block END"
    columns = []
    for at, (name, kind) in enumerate(call.columns.items()):
        cell = f"unnest({reader(carrier(kind))}({'block' if at else failing}, {at}))"
        columns.append(f"{_cast(cell, carrier(kind), kind)} AS {identifier(name)}")
    feeds = [_feed(origin, call.tables[role]) for role in call.fed]
    # A subquery takes time to plan, so the first input is read by the query that starts the job.
    jobs = [f"(SELECT {job} {rows})" if at else job for at, (job, rows) in enumerate(feeds)]
    answer = query(
        "plugin/answer",
        run=literal(f"[{json.dumps([call.text, list(call.columns.values()), origin])}, {_IDS}]"),
        jobs="".join(f", {job}" for job in jobs),
        source=feeds[0][1] if feeds else "",
        columns=", ".join(columns),
    )
    edges = call.tables["edges"] if call.operation.other_columns else None
    return _with_other_columns(call, answer) if edges and edges.others and not edges.ids else answer


def _cast(value: str, own: str, kind: str) -> str:
    return value if own == kind else f"CAST({value} AS {kind})"


def _feed(origin: int, table: Table) -> tuple[str, str]:
    """SQL that hands a table to a job and gives the job, and its FROM clause.

    `last` depends on the order of rows, so DuckDB 1.4 runs the parts of a union one after another.
    """
    values = [_cast(column.sql, column.type, column.sent_type) for column in table.read]
    if table.guess:
        cells = ", ".join(f"left({column.sql}::VARCHAR, 200)" for column in table.columns)
        values.append(f"CASE WHEN row_number() OVER () <= {SAMPLE_ROWS} THEN [{cells}] END")
    names = [f"value_{at}" for at in range(len(values))]
    named = ", ".join(map("{} AS {}".format, values, names))
    rows = query("plugin/feed", origin=origin, columns=named, table=reference(table.name))
    return f"last(_epdfs_feed(job, {', '.join(names)}))", rows


def _with_other_columns(call: Call, answer: str) -> str:
    def exact(value: str) -> str:
        """Ids are equal when their bytes are, whatever collation a column has."""
        cast = f"CAST({value} AS {call.id_type})"
        return f"encode({cast})" if call.id_type == "VARCHAR" else cast

    def key(column: Column) -> str:
        """Not the bare column, or DuckDB would skip Parquet pages by an index that may be wrong."""
        value = f"CASE WHEN {column.sql} IS NOT NULL THEN {column.sql} END"
        return exact(f"({value})::BIGINT" if column.type in FLOAT_LIMITS else value)

    edges = call.tables["edges"]
    ends = ("target", "source") if call.given.get("reverse") else ("source", "target")
    turns = [ends, ends[::-1]] if call.given.get("undirected") else [ends]
    wanted = (
        f"SELECT place, {turn} AS turn, {exact(tail)} AS tail, {exact(head)} AS head "
        "FROM _epdfs_steps"
        for turn, (tail, head) in enumerate(turns)
    )
    names = without_clashes([column.name for column in edges.others], list(call.columns))
    changed = (
        f"{edges.name} gave other rows when it was read again, for the edges' other columns.\n"
        "Store its rows in a table, or pass a view of the two id columns alone."
    )
    return query(
        "plugin/steps",
        answer=answer,
        table=reference(edges.name),
        wanted=" UNION ALL ".join(wanted),
        source=key(edges.read[0]),
        target=key(edges.read[1]),
        named=", ".join(f"{c.sql} AS value_{at}" for at, c in enumerate(edges.others)),
        order=", ".join(f"{column.sql} ASC NULLS LAST" for column in edges.others),
        others=", ".join(f"value_{at} AS {identifier(name)}" for at, name in enumerate(names)),
        changed=literal(in_sql(call.name, changed)),
    )
