import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import REAL_GRAPHS, assert_arrays_depth_first

from epdfs_duckdb.algorithms import heights
from epdfs_duckdb.edges.survey import Shape
from epdfs_duckdb.search import choose

FORCED = {"id-order": Shape.LOCAL, "topological-order": Shape.UNKNOWN, "forest-order": Shape.MUTUAL}
CASES = [(plan, "own order") for plan in ("in-memory", *FORCED, "paper")]
CASES += [("forest-order", "shuffled"), ("paper", "shuffled")]


def test_no_plan_is_left_out():
    assert {plan for plan, _ in CASES} == choose.PLANS.keys() - {"baseline"}


@pytest.mark.parametrize(("plan", "order"), CASES)
@pytest.mark.parametrize("name", REAL_GRAPHS)
def test_every_plan_finds_a_forest(
    name, plan, order, shared, command, tmp_path, monkeypatch, request
):
    """These graphs are so small that the default holds them in memory, unless it is forced."""
    given, forest = shared / f"data/parquet/{name}.parquet", tmp_path / "forest.parquet"
    edges = pq.read_table(given)
    if order == "shuffled":
        given = tmp_path / "shuffled.parquet"
        pq.write_table(edges.take(np.random.default_rng(0).permutation(len(edges))), given)
    if plan in FORCED:
        request.getfixturevalue("little_memory")
        monkeypatch.setattr(choose, "survey", lambda store: FORCED[plan])
        for share in ("LAYERED_SHARE", "_CYCLIC_SHARE"):
            monkeypatch.setattr(heights, share, 1)
    options = ["--algorithm", "ep-paper"] if plan == "paper" else []
    summary = json.loads(command("run", given, "-o", forest, "--json", "--verify", *options).out)
    assert (summary["plan"], summary["edges"], summary["verified"]) == (plan, len(edges), True)
    if plan == "in-memory":
        assert summary["index_bytes"] == 0 and summary["iterations"] <= 15
    else:
        assert summary["index_bytes"] > 0 and 0 < summary["largest_batch"] <= summary["nodes"]
    assert_arrays_depth_first(edges, pq.read_table(forest))


def test_no_graph_is_left_out(shared):
    assert sorted(path.stem for path in (shared / "data/parquet").iterdir()) == REAL_GRAPHS
