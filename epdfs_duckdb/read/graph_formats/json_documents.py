"""A file that is one JSON object: node-link, a bill of materials, or rows somewhere inside it.

DuckDB parses it into the table `document`. Each kind is one query over that. Those queries
build a list in a subquery before they unnest it: DuckDB computes the argument of `unnest` anew for
each chunk of its rows, which would take quadratic time.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import duckdb

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, literal, query
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.doubts import in_doubt
from epdfs_duckdb.read.graph_formats.staging import WHOLE_BYTES, stage_graph, whole
from epdfs_duckdb.read.names import usual_pair
from epdfs_duckdb.read.scratch_parquet import count_rows
from epdfs_duckdb.read.staged import InputRows, rows_of
from epdfs_duckdb.read.tables import json_lines
from epdfs_duckdb.read.tables.decoding import Text
from epdfs_duckdb.read.tables.json_lines import id_sql, pointer
from epdfs_duckdb.runtime.workspace import Workspace

# A list, or a second object on a new line. No string can hold the end of a line.
_ROWS = re.compile(rb"\A\s*\[|\}[ \t\r]*\n\s*\{")
_WRAPPERS = (("graph", "OBJECT"), ("sbom", "OBJECT"))  # of the JSON Graph Format, and of GitHub
_LINKS = ("links", "edges")


def read(
    text: Text, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace
) -> InputRows | None:
    """Read any JSON."""
    if (top := json_lines.find_start(text)) is None:
        return None
    if _ROWS.search(text.sample[top:]):
        if options.table is not None:
            raise InputError(f"{text.name} holds rows already.\nLeave out {option('--table')}.")
        return json_lines.stage_json(text, top, wanted, options, workspace)
    blocks = whole(text, "a JSON document", workspace)
    with (
        json_lines.objects_of(text, blocks, top, "unstructured", WHOLE_BYTES, workspace) as objects,
        workspace.connect(workspace.memory or 32 * WHOLE_BYTES) as connection,
    ):
        connection.execute(f"CREATE TABLE document AS SELECT json(json) AS json FROM {objects}")
        document = _Document(connection, text, wanted, options, workspace)
        if staged := document.value("count(*)") == 1 and document.stage():
            return staged
    return json_lines.stage_json(text, top, wanted, options, workspace)


@dataclass
class _Document:
    connection: duckdb.DuckDBPyConnection
    text: Text
    wanted: ColumnRequest
    options: ReadOptions
    workspace: Workspace
    above: tuple[str, ...] = ()  # the path to the part of the file that `document` now holds

    def value(self, sql: str) -> Any:
        return self.connection.execute(f"SELECT {sql} FROM document").fetchall()[0][0]

    def stage(self) -> InputRows | None:
        """Returns None if the object is itself one row."""
        wanted, table = self.wanted, self.options.table
        if table is not None:
            path = [table] if table in self.value("json_keys(json)") else table.split(".")
            kind = self.value(f"json_type(json, {pointer(path)})")
            if kind == "ARRAY":
                return self._rows(path)
            if kind != "OBJECT":
                raise self._question(f"has no list or object {table!r}", self._lists())
            self._descend(path)
        members = self._members()
        if len(members) == 1 and members[0][:2] in _WRAPPERS:
            self._descend([members[0][0]])
            members = self._members()
        keys = [key for key, _, _ in members]
        asked = {str(choice).partition(".")[0] for choice in wanted.choices if choice}
        is_named = bool(asked & {*keys}) or any(choice in keys for choice in wanted.choices)
        if wanted.is_edges and not is_named and (staged := self._known_format(keys)):
            return staged
        has_lists = all(kind in ("IDS", "NULL") for _, kind, _ in members)
        if has_lists and not {*keys} <= {"nodes", *_LINKS} and len(wanted.roles) <= 2:
            return self._lists_of_ids(keys, {size for _, _, size in members}, is_named)
        if is_named and table is None:
            return None

        lists = self._lists()
        ids = [key for key, kind, _ in members if kind == "ID"]
        is_flat = all(kind != "OBJECT" and not size for _, kind, size in members)
        is_row = usual_pair(ids, letters=True) or (
            is_flat and ids and ids[:2] == keys[:2] and (asked or self._is_like_a_row())
        )
        fit = [path for path, own in lists if usual_pair(own) or (asked and asked <= {*own})]
        if table is None and not fit and (is_row or not (wanted.is_edges or lists)):
            return None
        if "nodes" in keys and (links := [[key] for key in _LINKS if key in keys]):
            fit = [path for path in links if members[keys.index(path[0])][2]] or links[:1]
        if len(lists) == 1 and not fit and (wanted.layout or not wanted.is_edges):
            fit = [lists[0][0]]
        if len(fit) != 1:
            raise self._question("is a JSON document", lists)
        return self._with_nodes(fit[0]) if wanted.is_edges else self._rows(fit[0])

    def _is_like_a_row(self) -> bool:
        """Settings are indented, and in a map from node to node some value is a key."""
        is_map = self.value("list_has_any(json_keys(json), json ->> '$.*')")
        return not (is_map or re.search(rb'[{,]\s*\n\s*"', self.text.sample))

    def _descend(self, path: list[str]) -> None:
        self.connection.execute(f"UPDATE document SET json = json -> {pointer(path)}")
        self.above += (*path,)

    def _table_option(self, path: list[str]) -> str:
        return option("--table", ".".join([*self.above, *path]))

    def _members(self) -> list[tuple[str, str, int]]:
        return self.connection.execute(query("read/json_members")).fetchall()

    def _lists(self) -> list[tuple[list[str], list[str]]]:
        return self.connection.execute(query("read/json_lists")).fetchall()

    def _question(self, problem: str, lists: list[tuple[list[str], list[str]]]) -> InputError:
        ways = {
            f"If in {'.'.join(path)}, whose objects have {', '.join(own[:6])}": self._table_option(
                path
            )
            for path, own in lists[:10]
        }
        ways["If in another list, or in an object of lists"] = f"{option('--table')} with its path"
        ways["If the whole object is one row"] = f"{option('--source')} and {option('--target')}"
        return in_doubt(f"{self.text.name} {problem}. Where are its edges?", ways)

    def _known_format(self, keys: list[str]) -> InputRows | None:
        if "bomFormat" in keys:
            return self._graph("CycloneDX", query("read/cyclonedx"))
        if "spdxVersion" in keys:
            return self._graph("SPDX", query("read/spdx"))
        if "parent_map" in keys and self.value("json ->> '$.metadata.dbt_schema_version'"):
            return self._adjacency("dbt manifest", ["parent_map"], "target", "source")
        return None

    def _lists_of_ids(self, keys: list[str], sizes: set[int], is_named: bool) -> InputRows:
        """Lists of one length may be the columns of a table, unless they hold the keys."""
        layout = self.wanted.layout
        if len(sizes) == 1 and layout != "lists" and (len(keys) > 1 or not self.wanted.is_edges):
            if is_named or layout or usual_pair(keys) or not self.wanted.is_edges:
                cells = ", ".join(f"{literal(k)}, unnest(list{n})" for n, k in enumerate(keys, 1))
                each = (
                    f"(json -> {pointer([k])})::JSON[] AS list{n}" for n, k in enumerate(keys, 1)
                )
                lists = f"SELECT {', '.join(each)} FROM document"
                return self._table(f"SELECT json_object({cells}) AS json FROM ({lists})")
            if any(sizes) and not self.value("list_has_any(json_keys(json), json ->> '$.*[*]')"):
                ways = {
                    "If each key has an edge to each id in its list": option("--layout", "lists"),
                    "If each list is a column of a table": option("--layout", "edges"),
                }
                raise in_doubt(f"{self.text.name}: what do its lists hold?", ways)
        return self._adjacency("JSON object of lists", [], "source", "target")

    def _adjacency(self, kind: str, path: list[str], key: str, listed: str) -> InputRows:
        parts = {"pointer": pointer(path), "id": id_sql("item"), "key": key, "listed": listed}
        rows = query("read/json_adjacency", **parts)
        return self._graph(kind, f"SELECT source, target FROM ({rows})")

    def _rows(self, path: list[str]) -> InputRows:
        """A list as a table. The object around it may say that it is undirected."""
        staged = self._table(query("read/json_rows", pointer=pointer(path)))
        says = [pointer([*path[:-1], *flag]) for flag in (["directed"], ["options", "type"])]
        directed, kind = self.value(f"json ->> [{', '.join(says)}]")
        return replace(
            staged, symmetric=directed in ("false", "False", "0") or kind == "undirected"
        )

    def _with_nodes(self, path: list[str]) -> InputRows:
        """The links, and the nodes beside them if there are any. Links may give their positions."""
        beside = pointer([*path[:-1], "nodes"])
        if path[-1] == "nodes" or self.value(f"json_type(json, {beside})") not in (
            "ARRAY",
            "OBJECT",
        ):
            return self._rows(path)
        self.wanted = replace(self.wanted, layout=None)
        links = replace(self._rows(path), has_own_layout=True)
        links.reading["format"] = "node-link JSON"
        listed = ColumnRequest(("node",), ("node",), complete=False)
        nodes = self._table(query("read/json_nodes", pointer=beside), listed)
        if not (count := count_rows(nodes.files[0], self.workspace)):
            return links
        if not count_rows(links.files[0], self.workspace):
            ids = dict.fromkeys(links.ids, nodes.ids["node"])
            return replace(links, nodes=nodes, ids=ids, as_text=False)
        as_list = "{}" if any(kind.endswith("]") for kind in links.ids.values()) else "[{}]"
        ends = " || ".join(f"{as_list.format(identifier(c))}::VARCHAR[]" for c in links.ids)
        ends = f"SELECT unnest({ends}) AS id FROM ({links.rows()})"
        strays = f"{ends} EXCEPT SELECT node::VARCHAR FROM ({nodes.rows()})"
        [(stray,)] = self.workspace.fetch(f"SELECT min(id) FROM ({strays})")
        if stray is None or self.options.is_composite or self.options.split or self.options.nones:
            return replace(links, nodes=nodes)
        inside = f"SELECT bool_and(id::HUGEINT BETWEEN 0 AND {count - 1}) FROM ({ends})"
        if "VARCHAR" not in str(links.ids.values()) and self.workspace.fetch(inside)[0][0]:
            return replace(links, declared_nodes=range(count))
        raise InputError(
            f"{self.text.name}: a link names {stray[:60]!r}, which is the id of no node.\n"
            f"Add that node or, to read the links alone, pass {self._table_option(path)}."
        )

    def _table(self, objects: str, wanted: ColumnRequest | None = None) -> InputRows:
        rows = f"({rows_of([self._save(objects)])})"
        wanted = wanted or self.wanted
        staged = json_lines.stage_objects(rows, self.text, wanted, self.options, self.workspace)
        return replace(staged, reading=staged.reading | {"format": "JSON"})

    def _graph(self, kind: str, rows: str) -> InputRows:
        return stage_graph(self._save(rows), kind, self.text, self.wanted, self.workspace)

    def _save(self, rows: str) -> Path:
        path = self.workspace.scratch.path("document.parquet")
        self.connection.execute(f"COPY ({rows}\n) TO {literal(path)} (FORMAT parquet)")
        return path
