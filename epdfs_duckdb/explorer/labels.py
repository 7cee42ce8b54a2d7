"""The user's own columns about nodes, copied once into preorder so that a click reads little."""

from collections.abc import Iterable

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.rows import ForestRows, SideTable
from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.queries import identifier, query
from epdfs_duckdb.sources.columns import Wanted
from epdfs_duckdb.sources.id_types import FLOAT_LIMITS
from epdfs_duckdb.sources.readers import stage

_COLUMNS = Wanted(("node",), (None,), other_columns=True, complete=False)
_LONGEST = 500  # characters of a value that reach the browser


class Labels:
    """The first column holds ids. The second is shown beside each id, and all in the panel."""

    def __init__(self, table: object, forest: ForestRows) -> None:
        staged = stage(table, _COLUMNS, ReadOptions(header=True), forest.workspace)
        ((key, kind),) = staged.ids.items()
        described = forest.fetch(f"DESCRIBE {staged.rows()}")
        self.names = [name for name, *_ in described if name != key]
        if not self.names:
            raise InputError(
                f"{staged.name}: the labels have only the column {key!r}.\n"
                "Put the ids in the first column, and what to show in the others."
            )
        # A frame keeps integers as floats once one is missing.
        id_text = f"CAST(labels.{identifier(key)} AS VARCHAR)"
        if kind in FLOAT_LIMITS:
            id_text = rf"regexp_replace({id_text}, '\.0$', '')"
        columns = ", ".join(
            f"CAST(labels.{identifier(name)} AS VARCHAR) AS label_{number}"
            for number, name in enumerate(self.names)
        )
        sql = query("explorer/labels", labels=staged.rows(), key=id_text, columns=columns)
        self._forest, self._rows = forest, SideTable(forest, sql)

        if not forest.fetch(f"FROM ({self._rows.sql}) LIMIT 1"):
            raise InputError(
                f"{staged.name}: no value in the column {key!r} is a node of the forest.\n"
                "Put the ids in the first column, written as the edges write them."
            )
        for (preorder,) in forest.fetch(query("explorer/repeated_label", rows=self._rows.sql)):
            node = forest.id_at(preorder)
            raise InputError(
                f"{staged.name}: the node {node!r} has more than one row of labels.\n"
                "Keep one row for each node."
            )

    def first(self, nodes: Iterable[int]) -> dict[int, str]:
        """The text beside each node that has one."""
        found = self._rows.at(nodes, _shortened(0))
        return {node: text for node, (text,) in found.items() if text is not None}

    def all(self, nodes: Iterable[int]) -> dict[int, list[tuple[str, str]]]:
        """Each node's column names and values, without the NULLs."""
        found = self._rows.at(nodes, ", ".join(map(_shortened, range(len(self.names)))))
        return {
            node: [pair for pair in zip(self.names, values, strict=True) if pair[1] is not None]
            for node, values in found.items()
        }

    def containing(self, text: str, limit: int) -> list[int]:
        """Some nodes whose first label contains the text."""
        return self._forest.containing(self._rows.sql, "label_0", text, limit)


def _shortened(number: int) -> str:
    column = f"label_{number}"
    return f"if(length({column}) > {_LONGEST}, left({column}, {_LONGEST}) || '…', {column})"
