"""Strong components with Kuzu, a graph database on disk: EDGES OUTPUT. Ids must be int32.

The load includes listing the nodes, which Kuzu needs before it takes edges. Kuzu 0.11.3 has its
algorithms built in, so no extension is installed. Its Kosaraju search is used, because its other
method stops after a set number of rounds. All settings are the defaults.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import kuzu
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.peers.loading import read_edges


def main(path: str, output: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        nodes = Path(folder, "nodes.parquet")
        _write_nodes(path, nodes)
        with kuzu.Database(Path(folder, "graph")) as database, kuzu.Connection(database) as graph:
            graph.execute("CREATE NODE TABLE Node (id INT32 PRIMARY KEY)")
            graph.execute("CREATE REL TABLE Edge (FROM Node TO Node)")
            graph.execute(f"COPY Node FROM {_quoted(nodes)}")
            graph.execute(f"COPY Edge FROM {_quoted(path)}")
            loaded = time.perf_counter()
            graph.execute("CALL project_graph('whole', ['Node'], ['Edge'])")
            graph.execute(
                "COPY (CALL strongly_connected_components_kosaraju('whole')"
                f" RETURN node.id AS node, group_id AS component) TO {_quoted(output)}"
            )
            phases = {"load": loaded - started, "components": time.perf_counter() - loaded}
    print(json.dumps({"phases": phases}))


def _write_nodes(path: str, output: Path) -> None:
    chunks, _, size, _ = read_edges(path, tuned=True)
    is_node = np.zeros(size, bool)
    for sources, targets in chunks:
        is_node[sources] = is_node[targets] = True
    pq.write_table(pa.table({"id": np.flatnonzero(is_node).astype(np.int32)}), output)


def _quoted(path: str | Path) -> str:
    return "'" + str(path).replace("\\", "\\\\").replace("'", "\\'") + "'"


if __name__ == "__main__":
    main(*sys.argv[1:])
