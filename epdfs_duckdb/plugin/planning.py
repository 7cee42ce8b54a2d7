"""Write the SQL of a function, and of each call. All of this runs while DuckDB binds a query."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from epdfs_duckdb.errors import EpdfsError
from epdfs_duckdb.options import Option
from epdfs_duckdb.plugin import sessions
from epdfs_duckdb.plugin.calls import Call
from epdfs_duckdb.plugin.functions import parameters
from epdfs_duckdb.plugin.outbox import is_number
from epdfs_duckdb.plugin.tables import Column, Table, reference
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.columns import without_clashes
from epdfs_duckdb.read.id_types import FLOAT_LIMITS

_binding = threading.local()


def macro(name: str, session: str) -> str:
    def as_text(option: Option) -> str:
        value = identifier(option.name)
        if not option.kind.repeats:
            return f"{value}::VARCHAR"
        return (
            f"CASE WHEN {value} IS NULL THEN NULL WHEN ends_with(typeof({value}), ']') "
            f"THEN {value}::VARCHAR[] ELSE [{value}::VARCHAR] END"
        )

    options = parameters(name).values()
    heads = (identifier(each.name) + ("" if each.required else " := NULL") for each in options)
    return query(
        "plugin/function",
        name=f"epdfs_{name}",
        parameters=", ".join(heads),
        session=literal(session),
        function=literal(name),
        arguments=", ".join(map(as_text, options)),
    )


def probe(*arguments: Any) -> str:
    """The first step: SQL that finds out the columns of the tables that a call names."""
    session, name, *values = arguments
    named = zip(parameters(name), values, strict=True)
    texts = {parameter: text for parameter, text in named if text is not None}
    on_main_thread = threading.current_thread() is threading.main_thread()
    return _or_refusal(_probe, Call(session, name, texts, on_main_thread, []))


def plan(*arguments: Any) -> str:
    """The second step: keep the call's SQL for `planned`, and name the probe's one field."""
    call, *row_types = arguments
    _binding.sql = _or_refusal(_plan, replace(Call.from_json(call), row_types=row_types))
    return "ok"


def planned() -> str:
    sql: str = _binding.sql
    return sql


def _or_refusal(write: Callable[[Call], str], call: Call) -> str:
    try:
        with sessions.noting(call.session):
            return write(call)
    except EpdfsError as error:
        return query("plugin/refuse", message=literal(call.explain(error)))


def _probe(call: Call) -> str:
    call.settings()  # refuses bad options before any row is read
    if call.stored_folder and len(call.table_names) == 1:  # there is no table to ask about
        call.row_types.append("")
        return _plan(call)
    names = {
        f"_epdfs_{role}": "(SELECT 0)"
        if call.files[role] or role in call.places
        else reference(name)
        for role, name in call.table_names.items()
    }
    return query(
        "plugin/probe",
        call=literal(call.to_json()),
        types=", ".join(f"typeof({alias})" for alias in names),
        inputs=", ".join(f"(FROM {table}) AS {alias}" for alias, table in names.items()),
    )


def _plan(call: Call) -> str:
    cells, columns = [], []
    for at, (name, kind) in enumerate((call.columns | call.more_columns).items()):
        reader = "_epdfs_numbers" if is_number(kind) and name in call.columns else "_epdfs_texts"
        cells.append(f"unnest({reader}(job, block, {at})) AS cell_{at}")
        columns.append(f"CAST(cell_{at} AS {kind}) AS {identifier(name)}")
    answer = query(
        "plugin/answer",
        call=literal(replace(call, planned_types=call.types).to_json()),
        feeds=", ".join(f"({_feed(*input)})" for input in enumerate(call.tables.values())),
        cells=", ".join(cells),
        columns=", ".join(columns),
    )
    edges = call.tables["edges"]
    has_others = call.operation.other_columns and edges.others and not edges.ids
    return _with_other_columns(call, answer) if has_others else answer


def _feed(number: int, table: Table) -> str:
    if table.direct:
        return "0"
    values = {f"value_{at}": f"CAST({c.sql} AS {c.sent_type})" for at, c in enumerate(table.read)}
    return query(
        "plugin/feed",
        number=number,
        values=", ".join(values),
        columns=", ".join(f"{value} AS {alias}" for alias, value in values.items()),
        table=reference(table.name),
    )


def _with_other_columns(call: Call, answer: str) -> str:
    def exact(value: str) -> str:
        """Ids are equal when their bytes are, whatever collation a column has."""
        cast = f"CAST({value} AS {call.id_type})"
        return f"encode({cast})" if call.id_type == "VARCHAR" else cast

    def key(column: Column) -> str:
        return exact(f"{column.sql}::BIGINT" if column.type in FLOAT_LIMITS else column.sql)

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
