"""Commands on small made-up graphs, which between them call every kernel.

numba compiles a kernel for the types that it is called with, so the sure way to get the machine
code that commands need is to run commands.
"""

import io
from collections.abc import Iterator
from contextlib import chdir, closing, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from epdfs_duckdb.cli import call
from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.errors import INTERRUPTED, LimitError
from epdfs_duckdb.options.settings import ALGORITHMS
from epdfs_duckdb.queries import query
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process import footprint
from epdfs_duckdb.runtime.process.progress import Progress

_ANY_GRAPH = (
    "cycles {0} --limit 9; cycles {0} --through 1 --limit 9; paths {0} --from 1 --to 2 --limit 9",
    "cut {0} --small; cut {0}; classify {0}; bowtie {0}",
    "redundant {0}; dominators {0} --from 1; reaches {0} --pairs dense.parquet",
    "cycles {0} --time cost --limit 9; cycles {0} --time share --window 5 --through 1",
    "bridges {0}; articulation {0}; biconnected {0}",
    "reach {0} --from 1 --each; subgraph {0} --from 1; cut {0} --small --weight cost",
    "path {0} --from 1 --to 2 --weight cost; path {0} --from 1 --to 2 --weight share",
    "cycle {0} --undirected; classify {0} --undirected; cut {0} --undirected",
    "cut {0} --undirected --small --weight cost",
)
_LAYERS = "generate dag --nodes 5000 -o layers.parquet; generate er --nodes 5000 -o pairs.parquet"
_STORED = (
    "build dense.parquet -o g.epdfs; append g.epdfs dag.parquet",
    "reach g.epdfs --from 1; path g.epdfs --from 1 --to 2; cycle g.epdfs --through 1",
    "run g.epdfs --verify; scc g.epdfs; wcc g.epdfs; condense g.epdfs; cycle g.epdfs --all",
    "toposort g.epdfs --allow-cycles; info g.epdfs; draw g.epdfs --from 1 --max-hops 1",
    *(step.format("g.epdfs") for step in _ANY_GRAPH),
    "remove g.epdfs dag.parquet; remove g.epdfs --where cost=1; scc g.epdfs --where cost>2",
    "remove g.epdfs --nodes dag.parquet",
)
# A step is one or more commands. With `large` in front, a graph takes the paths of a huge one.
STEPS = (
    "wcc words.csv; wcc gaps.csv; wcc sparse.parquet; wcc narrow.parquet; info words.csv",
    "run dense.parquet --verify; verify dense.parquet dense.dfs.parquet",
    "reach dense.parquet --from 1 --max-hops 2; reach dense.parquet --from 1",
    "scc dense.parquet; condense dense.parquet; toposort dense.parquet; toposort dag.parquet",
    "path words.csv --from n1 --to n2; run words.csv; verify words.csv words.dfs.parquet",
    "cycle words.csv --all; cycle words.csv --through n1; draw words.csv --from n1 --max-hops 1",
    "large run dense.parquet; large scc dense.parquet; large info dense.parquet",
    *(step.format("dense.parquet") for step in _ANY_GRAPH),
    "; ".join(f"run dense.parquet --algorithm {name} --batch-edges 300" for name in ALGORITHMS),
    "generate er --nodes 3000 --edges 4000 -o thin.parquet; scc thin.parquet --batch-edges 300; "
    "large scc thin.parquet --batch-edges 300; run thin.parquet --algorithm dc-td --batch-edges 9",
    f"{_LAYERS}; large run layers.parquet; large scc layers.parquet; large run pairs.parquet; "
    "reaches layers.parquet --pairs pairs.parquet; generate scale-free --nodes 99 -o free.parquet",
    "run spaced.txt --no-header; run lists.txt --layout lists",
    "run graph.dot; run graph.json; run web.graph",
    "critical dag.parquet; critical dag.parquet --weight cost; critical dag.parquet --weight share",
    "counts dag.parquet; counts dag.parquet --approximate; tree parts.parquet",
    "lca dag.parquet --pairs dag.parquet; explode parts.parquet --from 0 --times part",
    *(
        f"rollup dag.parquet {value}; rollup dag.parquet {value} --approximate; "
        f"rollup parts.parquet {value} --times part; schedule dag.parquet {value} --skip-unknown"
        for value in (f"--values values.parquet --value {name}" for name in ("cost", "share"))
    ),
    "large run grid.parquet; large scc grid.parquet; resume",
    "explore words.csv; reaches words.csv --pairs words.csv; sql",
    "; ".join(_STORED),
)
_TEXTS = {
    "spaced.txt": '# a comment\na  "b c"\nb\tc\n',
    "lists.txt": "a b c\nb c\n",
    "graph.dot": "digraph { a -> b -> c [label=x]; d }\n",
    "graph.json": '{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "a"}]}',
    "web.properties": "graphclass=BVGraph\nnodes=1\narcs=0\nwindowsize=7\nminintervallength=4\n",
}
# The sizes up to which edges stay in memory, as `large` sets them.
_THRESHOLDS = (
    (footprint, "_INDEX_SLACK", 0),
    (footprint, "_INDEX_BYTES", 4),
    (sorting, "SHORTEST_RUN", 1 << 10),
)


def rehearse(progress: Progress) -> None:
    """Run every step in a scratch folder."""
    with closing(Scratch(None)) as scratch, chdir(scratch.folder):
        _write_samples()
        for number, step in enumerate(STEPS, 1):
            progress.note(f"Step {number} of {len(STEPS)}.")
            for command in step.split(";"):
                _run(command.split())


def _run(words: list[str]) -> None:
    if words == ["resume"]:
        return _check_a_checkpoint()
    if words == ["sql"]:
        words = ["sql", query("rehearsal")]
    if words[0] == "large":
        with _lowered_thresholds():
            return _run(words[1:])
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
        code = call(words)
    if code == INTERRUPTED:
        raise KeyboardInterrupt
    if code > 1:  # 1 is an answer
        raise LimitError(f"Compiling failed: {' '.join(words)}: {said.getvalue().strip()}")


@contextmanager
def _lowered_thresholds() -> Iterator[None]:
    usual = [(module, name, getattr(module, name)) for module, name, _ in _THRESHOLDS]
    try:
        for threshold in _THRESHOLDS:
            setattr(*threshold)
        yield
    finally:
        for threshold in usual:
            setattr(*threshold)


def _check_a_checkpoint() -> None:
    """Only a run that was cut off leaves one."""
    from epdfs_duckdb.runtime.process.memory import zeros
    from epdfs_duckdb.search import checkpoint

    checkpoint._invert(zeros(1), zeros(1))
    checkpoint._is_preorder(zeros(1))


def _write_samples() -> None:
    import duckdb

    with duckdb.connect() as connection:
        connection.execute(query("samples"))
    for name, text in _TEXTS.items():
        Path(name).write_text(text, encoding="utf-8")
    Path("web.graph").write_bytes(b"\x80")
