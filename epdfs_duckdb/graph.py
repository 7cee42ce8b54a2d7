"""The public entry point: a graph, and the questions that it answers."""

import datetime
import os
import uuid
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import duckdb

from epdfs_duckdb.errors import InputError, Surface, spelling_for
from epdfs_duckdb.forest import Forest
from epdfs_duckdb.operations.draw import MOST_NODES, draw
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.options import pick
from epdfs_duckdb.options.reading import Columns, ReadOptions
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.runtime.process.notebook import visible_progress
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.stopping import stoppable
from epdfs_duckdb.write.pictures import Picture
from epdfs_duckdb.write.relations import import_for_scans, to_relation, to_table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from epdfs_duckdb.explorer.widget import Explorer

_ID_TYPES = (str, bytes, Number, uuid.UUID, datetime.date, datetime.time)
_ENDS = {"--from": "source", "--to": "target"}

_Result = TypeVar("_Result")


class Graph:
    """A directed graph whose edges stay on disk.

    `edges` is a file, glob or folder, a DuckDB relation, an Arrow table, a pandas or Polars frame,
    a SciPy sparse matrix, a NetworkX graph or a stored graph. The options are those of the command
    line. Answers are relations of `connection`, or else of the connection that `duckdb.sql` uses;
    they outlive the graph. The ids are encoded once and the search runs once, however many
    questions follow.

    >>> import pyarrow as pa
    >>> graph = Graph(pa.table({"source": ["ore", "ingot"], "target": ["ingot", "gear"]}))
    >>> forest = graph.dfs(start="ore")
    >>> forest.relation.select("node, parent, depth").fetchall()
    [('ore', None, 0), ('ingot', 'ore', 1), ('gear', 'ingot', 2)]
    >>> graph.verify(forest).fetchall()
    []
    """

    @spelling_for(Surface.PYTHON)
    def __init__(
        self,
        edges: object = None,
        *,
        source: Columns = None,
        target: Columns = None,
        nodes: object = None,
        table: str | None = None,
        query: str | None = None,
        header: bool | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        skip_incomplete: bool = False,
        layout: str | None = None,
        none: object = None,
        split: str | None = None,
        where: str | None = None,
        snapshot: int | None = None,
        id_from: str | None = None,
        reverse: bool = False,
        undirected: bool = False,
        forest: object = None,
        memory: int | str | None = None,
        batch_edges: int | None = None,
        algorithm: str = "ep",
        time_limit: float | None = None,
        work_dir: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        spark: "str | SparkSession | None" = None,
        quiet: bool = False,
        connection: duckdb.DuckDBPyConnection | None = None,
    ) -> None:
        import_for_scans()
        given = locals() | {"forest": _rows_of(forest)}
        reading, settings = (
            ReadOptions(**pick(ReadOptions, given)),
            Settings(**pick(Settings, given)),
        )
        self._connection = connection
        self._saved: Path | None = None
        self._forest = forest  # a `Forest` takes its file with it when it goes
        progress = Progress() if quiet else visible_progress()
        progress.surface = Surface.PYTHON
        self._prepared = Prepared(edges, reading, settings, progress, lazy=True)

    def dfs(self, start: object = None, *, verify: bool = False) -> Forest:
        """A depth-first forest. `start` is the first root, or a list of roots to try first.

        `verify` checks it against the edges first, and raises `CheckError` if it is wrong.
        """
        starts = None if start is None else start if isinstance(start, list) else [start]
        return self._run(lambda: Forest._of(self._prepared, starts, verify, self._connection))

    def explore(self, node: object = None, *, labels: object = None) -> "Explorer":
        """An interactive view for notebooks. It is short for `dfs().explore(...)`."""
        return self.dfs().explore(node, labels=labels)

    def verify(self, forest: object, *, limit: int = 100) -> duckdb.DuckDBPyRelation:
        """Up to `limit` violations, as `problem, source, target`. No rows: the forest is right.

        `forest` is a `Forest`, a file, or any table with a forest's columns.
        """
        return self._ask("verify", forest=_rows_of(forest), limit=limit)

    def reach(
        self,
        start: object = None,
        *,
        max_hops: int | None = None,
        each: bool = False,
        avoid: object = None,
        skip_unknown: bool = False,
    ) -> duckdb.DuckDBPyRelation:
        """What `start` reaches, itself included, as `node, hops`, nearest first.

        `start` is an id, or many: a list, a table, or the `pathlib.Path` of a file. So is `avoid`.
        With `each`, the rows are `start, node, hops, via` for each start, or for all nodes.

        >>> graph = Graph([("ore", "ingot"), ("ingot", "gear"), ("gear", "clock")])
        >>> graph.reach("ingot").fetchall()
        [('ingot', 0), ('gear', 1), ('clock', 2)]
        >>> graph.reach(["ore", "clock"], max_hops=1).fetchall()
        [('clock', 0), ('ore', 0), ('ingot', 1)]
        >>> graph.reach(["ingot", "gear"], each=True, avoid="clock").fetchall()
        [('gear', 'gear', 0, None), ('ingot', 'ingot', 0, None), ('ingot', 'gear', 1, 'ingot')]
        """
        given = {"max_hops": max_hops, "each": each, "skip_unknown": skip_unknown}
        return self._ask("reach", starts=_listed(start), avoid=_listed(avoid), **given)

    def path(
        self,
        source: object,
        target: object,
        *,
        weight: str | int | None = None,
        avoid: object = None,
    ) -> duckdb.DuckDBPyRelation:
        """A shortest path, as `step, source, target` and the edges' other columns.

        There are no rows if no path exists, or if both ends are the same node. `weight` names
        a column whose sum is to be least, and `avoid` one node or more that the path must not pass.

        >>> graph = Graph([("a", "b", 5), ("b", "c", 7), ("c", "d", 1), ("a", "c", 9)])
        >>> graph.path("a", "d").fetchall()
        [(0, 'a', 'c', 9), (1, 'c', 'd', 1)]
        >>> graph.path("a", "c", weight=3).fetchall()
        [(0, 'a', 'c', 9)]
        >>> graph.path("d", "a").fetchall()
        []
        """
        return self._ask("path", start=source, goal=target, weight=weight, avoid=_listed(avoid))

    def paths(
        self,
        source: object,
        target: object,
        *,
        max_hops: int | None = None,
        limit: int | None = None,
        avoid: object = None,
    ) -> duckdb.DuckDBPyRelation:
        """All paths that repeat no node, shortest first: `path`, then the columns of `path()`.

        It stops after `limit` paths, and says so on standard error. A limit of 0 lists all. With no
        limit, more than 10,000 paths raise `LimitError`.

        >>> Graph([("a", "b"), ("b", "c"), ("a", "c")]).paths("a", "c").fetchall()
        [(0, 0, 'a', 'c'), (1, 0, 'a', 'b'), (1, 1, 'b', 'c')]
        """
        given = {"max_hops": max_hops, "limit": limit, "avoid": _listed(avoid)}
        return self._ask("paths", start=source, goal=target, **given)

    def cycle(self, through: object = None, *, all: bool = False) -> duckdb.DuckDBPyRelation:
        """A short cycle, in the columns of `path`. No rows: there is none.

        It is a shortest one through the node `through`, or else through the least node of the
        smallest cyclic component. `all` gives one for each such component, and a column
        `component` to tell them apart.

        >>> graph = Graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "d")])
        >>> graph.cycle(through="b").fetchall()
        [(0, 'b', 'c'), (1, 'c', 'a'), (2, 'a', 'b')]
        >>> graph.cycle(all=True).fetchall()
        [(0, 'a', 'b', 'a'), (1, 'b', 'c', 'a'), (2, 'c', 'a', 'a'), (0, 'd', 'd', 'd')]
        """
        return self._ask("cycle", through=through, all=all)

    def cycles(
        self,
        *,
        max_length: int | None = None,
        through: object = None,
        time: str | int | None = None,
        window: float | str | datetime.timedelta | None = None,
        limit: int | None = None,
        min_length: int | None = None,
        time_format: str | None = None,
    ) -> duckdb.DuckDBPyRelation:
        """All cycles that repeat no node, shortest first: `cycle`, then the columns of `path`.

        With `time`, a cycle is a ring of rows in which that column strictly rises, by at most
        `window` in all. `time_format` is as for `strptime`, and `limit` as in `paths`.

        >>> graph = Graph([("a", "b", 5), ("b", "a", 2), ("b", "c", 9), ("c", "a", 7)])
        >>> graph.cycles().aggregate("cycle, list(source ORDER BY step)").order("cycle").fetchall()
        [(0, ['a', 'b']), (1, ['a', 'b', 'c'])]
        >>> graph.cycles(time=3, window=3).fetchall()
        [(0, 0, 'b', 'a', 2), (0, 1, 'a', 'b', 5)]
        """
        return self._ask(
            "cycles",
            min_length=min_length,
            max_length=max_length,
            through=through,
            time=time,
            window=window,
            limit=limit,
            time_format=time_format,
        )

    def reaches(
        self,
        pairs: object,
        *,
        pair_source: str | int | None = None,
        pair_target: str | int | None = None,
        skip_unknown: bool = False,
    ) -> duckdb.DuckDBPyRelation:
        """`source, target, reaches` for each of `pairs`, in their order.

        `pairs` is a list of tuples, or anything else that edges can be. A node reaches itself.
        By default, the columns of a table of pairs are those named like the edges' own.

        >>> Graph([(1, 2), (2, 3)]).reaches([(1, 3), (3, 1)]).fetchall()
        [(1, 3, True), (3, 1, False)]
        """
        return self._ask(
            "reaches",
            pairs=pairs,
            pair_source=pair_source,
            pair_target=pair_target,
            skip_unknown=skip_unknown,
        )

    def classify(self) -> duckdb.DuckDBPyRelation:
        """`source, target, kind` for each row: `tree`, `forward`, `back` or `cross` in `dfs()`.

        >>> graph = Graph([("a", "b"), ("b", "a"), ("a", "b")])
        >>> graph.classify().fetchall()
        [('a', 'b', 'tree'), ('b', 'a', 'back'), ('a', 'b', 'forward')]
        """
        return self._ask("classify")

    def scc(self) -> duckdb.DuckDBPyRelation:
        """Strong components: `node, component, component_size`. The least id names each one.

        >>> graph = Graph([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.scc().fetchall()
        [('a', 'a', 2), ('b', 'a', 2), ('c', 'c', 1)]
        """
        return self._ask("scc")

    def wcc(self) -> duckdb.DuckDBPyRelation:
        """Weak components, which ignore direction: `node, component, component_size`.

        >>> graph = Graph([("b", "a"), ("c", "c")])
        >>> graph.wcc().fetchall()
        [('a', 'a', 2), ('b', 'a', 2), ('c', 'c', 1)]
        """
        return self._ask("wcc")

    def condense(self) -> duckdb.DuckDBPyRelation:
        """The edges between strong components: `source, target, edge_count`.

        >>> graph = Graph([("a", "b"), ("b", "a"), ("a", "c"), ("b", "c")])
        >>> graph.condense().fetchall()
        [('a', 'c', 2)]
        """
        return self._ask("condense")

    def toposort(self, *, allow_cycles: bool = False) -> duckdb.DuckDBPyRelation:
        """`node, position, level, component`, with each source before its targets.

        A cycle raises `CheckError`, which names it. With `allow_cycles`, the members of a strong
        component stand together and share a level.

        >>> graph = Graph([("c", "a"), ("c", "b")])
        >>> graph.toposort().fetchall()
        [('c', 0, 0, 'c'), ('a', 1, 1, 'a'), ('b', 2, 1, 'b')]
        """
        return self._ask("toposort", allow_cycles=allow_cycles)

    def cut(
        self, *, small: bool = False, weight: str | int | None = None
    ) -> duckdb.DuckDBPyRelation:
        """`source, target`: without all rows between these pairs, the graph has no cycle.

        They are the back edges of `dfs()`. With `small`, a longer search looks for few edges,
        or for a low sum of the column `weight`.

        >>> graph = Graph([("a", "b"), ("b", "c"), ("b", "d"), ("c", "a"), ("d", "a")])
        >>> graph.cut().fetchall()
        [('c', 'a'), ('d', 'a')]
        >>> graph.cut(small=True).fetchall()
        [('a', 'b')]
        """
        return self._ask("cut", small=small, weight=weight)

    def redundant(self) -> duckdb.DuckDBPyRelation:
        """`source, target` of each edge that a longer route, through a third component, implies.

        >>> Graph([("a", "b"), ("b", "c"), ("a", "c")]).redundant().fetchall()
        [('a', 'c')]
        """
        return self._ask("redundant")

    def critical(self, weight: str | int | None = None) -> duckdb.DuckDBPyRelation:
        """A heaviest path, in the columns of `path`. A cycle raises `CheckError`.

        `weight` is a column's name, or its position from 1. Without it, each edge counts 1.

        >>> graph = Graph([("a", "b", 2), ("b", "c", 3), ("a", "c", 9)])
        >>> graph.critical().fetchall()
        [(0, 'a', 'b', 2), (1, 'b', 'c', 3)]
        >>> graph.critical(weight=3).fetchall()
        [(0, 'a', 'c', 9)]
        """
        return self._ask("critical", weight=weight)

    def schedule(
        self, value: str | int, *, values: object = None, skip_unknown: bool = False
    ) -> duckdb.DuckDBPyRelation:
        """`node, start, finish, slack`, if each node lasts its value and waits for its sources.

        `value` and `values` are as in `rollup`. A cycle raises `CheckError`.

        >>> Graph([("a", "c"), ("b", "c")]).schedule(2, values=[("a", 5), ("b", 2)]).fetchall()
        [('a', 0, 5, 0), ('b', 0, 2, 3), ('c', 5, 5, 0)]
        """
        return self._ask("schedule", value=value, values=values, skip_unknown=skip_unknown)

    def counts(self, *, approximate: bool = False) -> duckdb.DuckDBPyRelation:
        """`node, descendants, ancestors`: how many other nodes it reaches, and is reached by.

        >>> Graph([("a", "b"), ("b", "c"), ("a", "c")]).counts().fetchall()
        [('a', 2, 0), ('b', 1, 1), ('c', 0, 2)]
        """
        return self._ask("counts", approximate=approximate)

    def rollup(
        self,
        value: str | int,
        *,
        values: object = None,
        times: str | int | None = None,
        approximate: bool = False,
    ) -> duckdb.DuckDBPyRelation:
        """`node, value, total`, where the total is over the node and all that it reaches.

        `value` is a column of the table `values`, which starts with the ids, or else of the node's
        own row. With `times`, each row adds its target's total so many times to its source's.

        >>> graph = Graph([("bike", "wheel", 2), ("wheel", "spoke", 32)])
        >>> graph.rollup(2, values=[("wheel", 6), ("spoke", 1)], times=3).fetchall()
        [('bike', 0, 76), ('spoke', 1, 1), ('wheel', 6, 38)]
        """
        return self._ask("rollup", value=value, values=values, times=times, approximate=approximate)

    def explode(
        self, start: object, times: str | int, *, approximate: bool = False
    ) -> duckdb.DuckDBPyRelation:
        """`node, level, quantity`: how many of each node one `start` needs in all.

        >>> Graph([("bike", "wheel", 2), ("wheel", "spoke", 32)]).explode("bike", 3).fetchall()
        [('bike', 0, 1), ('wheel', 1, 2), ('spoke', 2, 64)]
        """
        return self._ask("explode", start=start, times=times, approximate=approximate)

    def tree(
        self,
        start: object = None,
        *,
        order_by: str | int | None = None,
        values: object = None,
        path: bool = True,
    ) -> duckdb.DuckDBPyRelation:
        """`node, parent, level, path` in preorder. Two parents or a cycle raise `CheckError`.

        Siblings go by the column `order_by`, found as `value` is in `rollup`, and then by id.

        >>> Graph([(1, 3), (1, 2), (2, 4)]).tree().fetchall()
        [(1, None, 0, [1]), (2, 1, 1, [1, 2]), (4, 2, 2, [1, 2, 4]), (3, 1, 1, [1, 3])]
        """
        return self._ask("tree", start=start, order_by=order_by, values=values, path=path)

    def lca(
        self,
        of: object = None,
        *,
        pairs: object = None,
        pair_source: str | int | None = None,
        pair_target: str | int | None = None,
        skip_unknown: bool = False,
    ) -> duckdb.DuckDBPyRelation:
        """`source, target, ancestor` for every lowest node that reaches both of a pair.

        Give two nodes as `of`, or `pairs` as in `reaches`. A cycle raises `CheckError`.

        >>> Graph([("root", "a"), ("a", "x"), ("a", "y")]).lca(["x", "y"]).fetchall()
        [('x', 'y', 'a')]
        """
        columns = {"pair_source": pair_source, "pair_target": pair_target}
        return self._ask("lca", of=of, pairs=pairs, **columns, skip_unknown=skip_unknown)

    def dominators(self, start: object) -> duckdb.DuckDBPyRelation:
        """`node, dominator, dominated` for what `start` reaches, which is a root or a list of them.

        `dominator` is the last node that every path to the node passes, if there is any.
        `dominated` counts the nodes that would no longer be reached without it, itself included.

        >>> graph = Graph([("app", "a"), ("app", "b"), ("a", "c"), ("b", "c"), ("c", "d")])
        >>> graph.dominators("app").filter("node >= 'b'").fetchall()
        [('b', 'app', 1), ('c', 'app', 2), ('d', 'c', 1)]
        """
        return self._ask("dominators", start=start if isinstance(start, list) else [start])

    def bowtie(self) -> duckdb.DuckDBPyRelation:
        """`node, region` around the largest strong component.

        The regions are `core`, `in`, `out`, `tube`, `tendril` and `disconnected`.

        >>> graph = Graph([("a", "b"), ("b", "c"), ("c", "b"), ("c", "d")])
        >>> graph.bowtie().fetchall()
        [('a', 'in'), ('b', 'core'), ('c', 'core'), ('d', 'out')]
        """
        return self._ask("bowtie")

    def bridges(self) -> duckdb.DuckDBPyRelation:
        """`source, target` of each link whose removal splits the graph.

        All rows between two nodes, in either direction, are one link.

        >>> graph = Graph([("a", "b"), ("b", "c"), ("a", "c"), ("d", "c")])
        >>> graph.bridges().fetchall()
        [('d', 'c')]
        """
        return self._ask("bridges")

    def articulation(self) -> duckdb.DuckDBPyRelation:
        """Each `node` whose removal splits the graph, with direction ignored.

        >>> graph = Graph([("a", "b"), ("c", "b")])
        >>> graph.articulation().fetchall()
        [('b',)]
        """
        return self._ask("articulation")

    def biconnected(self) -> duckdb.DuckDBPyRelation:
        """`source, target, block` for each link. Two links share a block if a ring holds both.

        >>> graph = Graph([("a", "b"), ("b", "c"), ("a", "c"), ("d", "c")])
        >>> graph.biconnected().fetchall()
        [('a', 'b', 0), ('a', 'c', 0), ('b', 'c', 0), ('d', 'c', 1)]
        """
        return self._ask("biconnected")

    @spelling_for(Surface.PYTHON, _ENDS)
    def subgraph(
        self,
        source: object = None,
        target: object = None,
        *,
        max_hops: int | None = None,
        cycles: bool = False,
    ) -> duckdb.DuckDBPyRelation:
        """`source, target` and the other columns of all rows among the nodes that `draw` chooses.

        >>> graph = Graph([("a", "b", 5), ("b", "c", 7), ("a", "b", 1)])
        >>> graph.subgraph("a", max_hops=1).fetchall()
        [('a', 'b', 1), ('a', 'b', 5)]
        """
        return self._ask("subgraph", start=source, goal=target, max_hops=max_hops, cycles=cycles)

    @spelling_for(Surface.PYTHON, _ENDS)
    def draw(
        self,
        source: object = None,
        target: object = None,
        *,
        max_hops: int | None = None,
        cycles: bool = False,
        limit: int = MOST_NODES,
    ) -> Picture:
        """A picture of all edges among some nodes, which shows itself in a notebook.

        The nodes are those that `source` reaches and that reach `target`, within `max_hops` in
        all. `cycles` keeps those on a cycle. More than `limit` nodes raise `LimitError`.

        >>> Graph([("a", "b"), ("b", "a"), ("b", "c")]).draw(cycles=True)
        <Picture of 2 nodes and 2 edges>
        """
        return self._run(lambda: draw(self._prepared, source, target, max_hops, cycles, limit)[0])

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Store the graph as the folder `NAME.epdfs`, which `Graph` then opens at once.

        It replaces a stored graph there, and nothing else. One that has been changed since it was
        built needs `replace`.
        """
        from epdfs_duckdb.prepared.saving import save, target_folder

        folder = target_folder(path)
        self._run(lambda: save(self._prepared, folder, replace))
        self._saved = folder

    def append(
        self,
        edges: object = None,
        *,
        remove: object = None,
        allow_repeat: bool = False,
        nodes: object = None,
        table: str | None = None,
        query: str | None = None,
        where: str | None = None,
        snapshot: int | None = None,
        header: bool | None = None,
        none: object = None,
    ) -> None:
        """Add rows to the stored graph that this one was opened from, or was last saved as.

        They are read as its first rows were. The rows between the pairs `remove` go first, in the
        same change. The same rows twice in a row need `allow_repeat`.
        """
        from epdfs_duckdb.stored.changing import append

        reading = {"table": table, "query": query, "snapshot": snapshot, "header": header}
        own = {"remove": remove, "allow_repeat": allow_repeat, "nodes": nodes, "where": where}
        self._change(append, edges, reading | own | {"none": none})

    def remove(
        self,
        pairs: object = None,
        *,
        where: str | None = None,
        nodes: object = None,
        pair_source: str | int | None = None,
        pair_target: str | int | None = None,
        table: str | None = None,
        query: str | None = None,
        snapshot: int | None = None,
        header: bool | None = None,
    ) -> None:
        """Remove from the stored graph all that any of `pairs`, `where` and `nodes` names.

        The ends of a removed row stay nodes. A removed node takes its rows with it.
        """
        from epdfs_duckdb.stored.changing import remove

        reading = {"table": table, "query": query, "snapshot": snapshot, "header": header}
        columns = {"pair_source": pair_source, "pair_target": pair_target}
        self._change(remove, pairs, {**reading, **columns, "where": where, "nodes": nodes})

    def _change(
        self, change: Callable[..., object], rows: object, options: Mapping[str, object]
    ) -> None:
        graph = self._prepared
        with graph.running():
            folder = self._saved or (graph.snapshot and graph.snapshot.folder)
            if graph.snapshot:
                graph.snapshot.close()  # Windows removes no file that is mapped
        if not folder:
            raise InputError("This graph is not stored.\nCall save('NAME.epdfs') first.")
        with spelling_for(Surface.PYTHON):
            stoppable(lambda: change(folder, rows, graph.settings, graph.progress, **options))
        if self._saved:
            settings = replace(graph.settings, reverse=False, undirected=False, forest=None)
            self._prepared = Prepared(folder, ReadOptions(), settings, graph.progress)
            self._saved = None

    def to_spark(self, answer: Forest | duckdb.DuckDBPyRelation) -> "DataFrame":
        """A forest or another answer as a Spark DataFrame, which lasts until the process ends.

        The graph must be on Spark: made from a Spark DataFrame, or with `spark`.
        """
        spark, work_dir = self._prepared.spark, self._prepared.settings.work_dir
        if spark is None:
            raise InputError(
                "This graph is not on Spark.\nMake it from a Spark DataFrame, or pass spark=."
            )
        from epdfs_duckdb.spark.answers import to_frame

        rows = answer.relation if isinstance(answer, Forest) else answer
        return self._run(lambda: to_frame(rows, spark, work_dir))

    def close(self) -> None:
        """Remove the scratch files now, not when the graph is garbage collected."""
        self._prepared.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Graph of {self._prepared.table.name}>"

    def _ask(self, name: str, /, **given: object) -> duckdb.DuckDBPyRelation:
        graph = self._prepared
        rows = self._run(lambda: to_table(operations()[name](graph, **given), graph.workspace))
        return to_relation(rows, self._connection)

    def _run(self, work: Callable[[], _Result]) -> _Result:
        """One run, which has checkpoints and which Ctrl-C stops at once.

        The steps of a graph in memory are short, so that takes no thread.
        """

        def run() -> _Result:
            with self._prepared.running():
                return work()

        with spelling_for(Surface.PYTHON):
            return run() if self._prepared.workspace.in_memory else stoppable(run)


def _listed(nodes: object) -> object:
    return [nodes] if isinstance(nodes, _ID_TYPES) else nodes


def _rows_of(forest: object) -> object:
    return forest._file if isinstance(forest, Forest) else forest
