"""SQL for one end of an edge: a column, a field inside one, a list of ids, or several columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.queries import identifier, literal
from epdfs_duckdb.read import id_types
from epdfs_duckdb.read.columns import listing, spelled
from epdfs_duckdb.read.doubts import PRINTED_LIST

_LISTS = ("list", "array")


@dataclass(frozen=True)
class End:
    """An expression over a row. Where `is_list`, `type` is that of the elements."""

    name: str
    sql: str
    type: str
    columns: tuple[str, ...]  # that it reads
    is_list: bool = False
    items: str = ""  # a list, if `sql` is about each of its items, which it calls `epdfs_item`

    def mapped(self, template: str, kind: str | None = None) -> "End":
        """Put each id through SQL in which `\\0` stands for it."""
        if self.is_list:
            sql = f"list_transform({self.sql}, lambda id: {template.replace(chr(0), 'id')})"
        else:
            sql = template.replace("\0", self.sql)
        return replace(self, sql=sql, type=kind or self.type)

    def split(self, mark: str) -> "End":
        """Cut each cell into ids, without the blanks around them."""
        if self.type != "VARCHAR":
            return self
        cell = "\0"
        if mark == ",":
            bare = """regexp_replace(trim(\0, '[]'), '[''"]', '', 'g')"""
            cell = f"if(regexp_full_match(\0, {literal(PRINTED_LIST)}), {bare}, \0)"
        parts = self.mapped(f"string_split({cell}, {literal(mark)})").sql
        end = replace(self, sql=f"flatten({parts})" if self.is_list else parts, is_list=True)
        return end.mapped("nullif(trim(\0, ' ' || chr(9) || chr(10) || chr(13)), '')")

    def without(self, words: Sequence[str]) -> "End":
        """Make these words NULL. A number matches as an integer and as a whole float."""
        if not words:
            return self
        spellings = ", ".join(map(literal, spelled(words)))
        text = "CAST(\0 AS VARCHAR)"
        if self.type.startswith("DECIMAL"):
            text = rf"regexp_replace({text}, '\.0*$|(\.\d*[1-9])0+$', '\1')"
        return self.mapped(f"if({text} IN ({spellings}), NULL, \0)")

    def as_text(self) -> "End":
        """A whole float is spelled as the integer."""
        text = "CAST(\0 AS VARCHAR)"
        is_float = self.type in id_types.FLOAT_LIMITS
        return self.mapped(rf"regexp_replace({text}, '\.0$', '')" if is_float else text, "VARCHAR")

    @property
    def values(self) -> str:
        """SQL for one row for each id, or for one NULL where a list has none."""
        if not self.is_list:
            return self.sql
        ids = f"list_filter({self.sql}, lambda id: id IS NOT NULL)"
        return f"unnest(list_resize(coalesce({ids}, []), greatest(len({ids}), 1)))"


def reach_into(column: str, kind: Any, path: Sequence[str], place: str, shared: int = 0) -> End:
    """Follow the names in `path` from a column of the DuckDB type `kind`, through lists too.

    The other end has the first `shared` names too, the column's included. In a list that those
    lead through, the two ends are taken from the same item.
    """
    end, steps = End(column, identifier(column), str(kind), (column,)), list(path)
    while steps or kind.id in _LISTS:
        if kind.id in _LISTS:
            sql = f"flatten({end.sql})" if end.is_list else end.sql
            end, kind = replace(end, sql=sql, is_list=True), kind.children[0][1]
            continue
        if end.is_list and len(path) - len(steps) == shared - 1:
            end = replace(end, sql="epdfs_item", is_list=False, items=end.sql)
        step = steps.pop(0)
        fields = dict(kind.children) if kind.id == "struct" else {}
        found = next((name for name in fields if name.casefold() == step.casefold()), None)
        if found is None:
            has = f"Its fields are: {listing(list(fields))}." if fields else f"It is {kind}."
            raise InputError(
                f"{place}: {end.name!r} has no field {step!r}. {has}\n"
                f"Check {option('--source')} and {option('--target')}."
            )
        end, kind = end.mapped(f"struct_extract(\0, {literal(found)})"), fields[found]
        end = replace(end, name=f"{end.name}.{found}")
    return replace(end, type=str(kind))


def joined(parts: Sequence[End], place: str) -> End:
    """One id of several parts, joined by `:`. It is NULL if any of them is."""
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        if part.is_list or not (id_types.can_be_id(part.type) or part.type == '"NULL"'):
            raise InputError(
                f"{place}: column {part.name!r} is nested, so it cannot be a part of an id.\n"
                "Name columns that hold one value each."
            )
    escaped = (rf"replace(replace({p.as_text().sql}, '\', '\\'), ':', '\:')" for p in parts)
    name = ":".join(part.name for part in parts)
    columns = tuple(column for part in parts for column in part.columns)
    return End(
        name, "(" + " || ':' || ".join(escaped) + ")", "VARCHAR", columns, items=parts[0].items
    )
