"""The user's own columns about nodes, copied once into preorder so that a click reads little."""

from collections.abc import Iterable

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.explorer.label_table import read_labels
from epdfs_duckdb.forests.rows import ForestRows, SideTable
from epdfs_duckdb.queries import identifier, query

_LONGEST = 500  # characters of a value that reach the browser


class Labels:
    """The first column besides the ids is shown beside each id, and all are in the panel."""

    def __init__(self, table: object, forest: ForestRows) -> None:
        name, rows, key, self.names = read_labels(table, forest)
        if not self.names:
            raise InputError(
                f"{name}: the labels have only {key.title}.\n"
                "Put the ids in the first column or a named index, and the labels in other columns."
            )
        columns = ", ".join(
            f"CAST(labels.{identifier(column)} AS VARCHAR) AS label_{number}"
            for number, column in enumerate(self.names)
        )
        sql = query("explorer/labels", labels=rows, key=key.text, columns=columns)
        self._forest, self._rows = forest, SideTable(forest, sql)

        if not forest.fetch(f"FROM ({self._rows.sql}) LIMIT 1"):
            raise InputError(
                f"{name}: no value in {key.title} is a node of the forest.\n"
                "Put the ids in the first column or a named index, as the edges write them."
            )
        for (preorder,) in forest.fetch(query("explorer/repeated_label", rows=self._rows.sql)):
            node = forest.id_at(preorder)
            raise InputError(
                f"{name}: the node {node!r} has more than one row of labels.\n"
                f"Keep one row for each node, with its id in {key.title}."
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

    def containing(self, text: str, limit: int) -> list[tuple[int, int]]:
        """As `ForestRows.containing`, for the first label."""
        return self._forest.containing(self._rows.sql, "label_0", text, limit)


def _shortened(number: int) -> str:
    column = f"label_{number}"
    kept = f"left_grapheme({column}, {_LONGEST})"
    return f"if({kept} = {column}, {column}, {kept} || '…')"
