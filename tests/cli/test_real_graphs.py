import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import REAL_GRAPHS, assert_arrays_depth_first


@pytest.mark.parametrize("shuffled", [False, True], ids=["own order", "shuffled"])
@pytest.mark.parametrize("name", REAL_GRAPHS)
def test_both_algorithms_find_a_forest(name, shuffled, shared, command, tmp_path):
    given, forest = shared / f"data/parquet/{name}.parquet", tmp_path / "forest.parquet"
    edges = pq.read_table(given)
    if shuffled:
        given = tmp_path / "shuffled.parquet"
        pq.write_table(edges.take(np.random.default_rng(0).permutation(len(edges))), given)
    for options in ([], ["--algorithm", "ep-paper"]):
        summary = json.loads(command("run", given, "-o", forest, "--json", *options).out)
        assert summary["edges"] == len(edges)
        assert 0 < summary["largest_batch"] <= summary["nodes"]
        if not options:
            assert summary["iterations"] <= 15
        assert command("verify", given, forest).code == 0
        assert_arrays_depth_first(edges, pq.read_table(forest))


def test_no_graph_is_left_out(shared):
    assert sorted(path.stem for path in (shared / "data/parquet").iterdir()) == REAL_GRAPHS
