"""Write the SQL of a function, and of each call. All of this runs while DuckDB binds a query."""

import threading
from collections.abc import Callable
from typing import Any

from epdfs_duckdb.errors import EpdfsError, InputError
from epdfs_duckdb.options import Kind, Option
from epdfs_duckdb.plugin import per_row, sessions
from epdfs_duckdb.plugin.addresses import Origin, new_addresses
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.functions import parameters
from epdfs_duckdb.plugin.outbox import carrier
from epdfs_duckdb.plugin.tables import Column, Table, reference
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.read.id_types import FLOAT_LIMITS

_INSTEAD = {
    "reach": "epdfs_descendants(edges, node) or epdfs_ancestors(edges, node)",
    "path": "epdfs_hops(edges, a, b) or epdfs_can_reach(edges, a, b)",
    "paths": "epdfs_hops(edges, a, b) or epdfs_can_reach(edges, a, b)",
    "lca": "epdfs_lca(edges, pairs := 'table')",
}
_binding = threading.local()


def macro(name: str, session: str) -> str:
    """The statement that creates a function."""
    options = parameters(name).values()
    heads = [identifier(each.name) + ("" if each.required else " := NULL") for each in options]
    ids = [identifier(each.name) for each in options if each.kind in (Kind.ID, Kind.IDS)]
    check = query(
        "plugin/constant",
        any_null=" OR ".join(f"{each} IS NULL" for each in ids),
        types=", ".join(f"typeof({each})" for each in ids),
        function=literal(name),
    )
    rows = query(
        "plugin/function",
        check=check if ids else "",
        session=literal(session),
        function=literal(name),
        arguments=", ".join(map(_argument, options)),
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
    """Ids go as text, because Python has no exact form of some types. A cast takes time to bind."""
    value = identifier(option.name)
    if option.kind is Kind.IDS:
        return (
            f"CASE WHEN {value} IS NULL THEN NULL WHEN ends_with(typeof({value}), ']') "
            f"THEN {value}::VARCHAR[] ELSE [{value}::VARCHAR] END"
        )
    return f"{value}::VARCHAR" if option.kind is Kind.ID or option.name == "window" else value


def refuse_column(name: str) -> str:
    instead = _INSTEAD.get(name, "epdfs_component, epdfs_can_reach or epdfs_descendants")
    raise InputError(
        f"epdfs_{name} takes constants, and was given a column or a subquery.\n"
        f"For an answer in each row, use {instead}."
    )


def probe(*arguments: Any) -> str:
    """The first step: SQL that finds out the columns of the tables that a call names."""
    session, name, *values = arguments
    named = zip(parameters(name).values(), values, strict=True)
    texts = {each.name: _as_text(each, value) for each, value in named if value is not None}
    return _or_refusal(_probe, Call(session, name, texts, []))


def plan(*arguments: Any) -> str:
    """The second step: keep the call's SQL for `planned`, and name the probe's one field."""
    text, *row_types = arguments
    call = Call.from_json(text)
    call.row_types.extend(row_types)
    _binding.sql = _or_refusal(_plan, call)
    return "ok"


def planned() -> str:
    sql: str = _binding.sql
    return sql


def reader(kind: str) -> str:
    """The UDF that reads a column of an answer in one of the outbox's carriers."""
    return f"_epdfs_read_{kind.lower().replace('[]', '_list')}"


def _as_text(option: Option, value: Any) -> Any:
    def text(item: object) -> str | None:
        return None if item is None else str(item).lower() if isinstance(item, bool) else str(item)

    if not option.kind.repeats:
        return text(value)
    return list(map(text, value if isinstance(value, list | tuple) else [value]))


def _or_refusal(write: Callable[[Call], str], call: Call) -> str:
    try:
        with sessions.noting(call.session):
            return write(call)
    except EpdfsError as error:
        return query("plugin/refuse", message=literal(call.explain(error.message)))


def _probe(call: Call) -> str:
    names = {
        f"_epdfs_{role}": None if call.files[role] or role in call.places else reference(name)
        for role, name in call.table_names.items()
    }
    if not any(names.values()):  # there is no table to ask about
        call.row_types.extend([""] * len(names))
        _binding.sql = _plan(call)
        return "SELECT 0"
    return query(
        "plugin/probe",
        call=literal(call.to_json()),
        types=", ".join(f"typeof({alias})" for alias in names),
        inputs=", ".join(f"{table or '(SELECT 0)'} AS {alias}" for alias, table in names.items()),
    )


def _plan(call: Call) -> str:
    columns = []
    failing = "CASE WHEN block < 0 THEN error(_epdfs_failure(block)) ELSE block END"
    for at, (name, kind) in enumerate((call.columns | call.more_columns).items()):
        cell = f"unnest({reader(carrier(kind))}({'block' if at else failing}, {at}))"
        cast = cell if carrier(kind) == kind else f"CAST({cell} AS {kind})"
        columns.append(f"{cast} AS {identifier(name)}")
    settings = call.settings
    on_main_thread = threading.current_thread() is threading.main_thread()
    origin = Origin(
        call.session,
        call.name,
        settings.work_dir,
        settings.memory,
        settings.threads,
        on_main_thread,
    )
    addresses = new_addresses(origin, max(len(call.fed), 1))
    feeds = [
        _feed(address, call.tables[role], call.needs_order(role))
        for address, role in zip(addresses, call.fed, strict=False)
    ]
    # A subquery takes time to plan, so the first input is read by the query that starts the job.
    counts = [f"(SELECT {count} {rows})" if at else count for at, (count, rows) in enumerate(feeds)]
    call.planned_types.extend(call.types)
    answer = query(
        "plugin/answer",
        call=literal(call.to_json()),
        address=addresses[0],
        counts="".join(f", {count}" for count in counts),
        source=feeds[0][1] if feeds else "",
        columns=", ".join(columns),
    )
    edges = call.tables["edges"]
    has_others = call.operation.other_columns and edges.others and not edges.ids
    return _with_other_columns(call, answer) if has_others else answer


def _feed(address: str, table: Table, in_order: bool) -> tuple[str, str]:
    """An aggregate that hands a table to the job and counts its rows, and its FROM clause."""
    values = [
        c.sql if c.type == c.sent_type else f"CAST({c.sql} AS {c.sent_type})" for c in table.read
    ]
    rows = f"FROM {reference(table.name)} AS input"
    if not in_order:
        return f"count(_epdfs_feed({address}, {', '.join(values)}))", rows
    names = [f"value_{at}" for at in range(len(values))]
    named = ", ".join(map("{} AS {}".format, values, names))
    return (
        f"count(_epdfs_feed_numbered({address}, place, {', '.join(names)}))",
        f"FROM (SELECT row_number() OVER () AS place, {named} {rows})",
    )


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
        changed=literal(call.explain(changed)),
    )
