"""`info` foretells a run's scratch space, and `--memory` refuses with a size that then works."""

import json
import re

import duckdb
import pytest

from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.runtime.process.footprint import FIXED


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(command, *arguments):
    outcome = command(*arguments, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


@pytest.mark.parametrize("run_keys", [1, 1 << 21])
@pytest.mark.parametrize("model", ["er", "dag", "grid --order adjacency"])
def test_scratch_space_is_foretold(command, monkeypatch, model, run_keys):
    monkeypatch.setattr(sorting, "SHORTEST_RUN", run_keys)
    assert command("generate", *model.split(), "--nodes", 200_000, "-o", "edges.parquet").code == 0
    told, bound = (figures(command, "info", "edges.parquet", *flag) for flag in ([], ["--quick"]))
    run = figures(command, "run", "edges.parquet")
    assert (told["estimate"], bound["estimate"]) == ("expected", "at most")
    assert (told["nodes"], told["edges"]) == (run["nodes"], run["edges"])
    assert told["scratch_bytes"] == pytest.approx(run["peak_scratch_bytes"], rel=0.25)
    assert bound["scratch_bytes"] >= run["peak_scratch_bytes"]
    assert bound["memory_bytes"] > told["memory_bytes"]


def test_one_batch_needs_no_scratch_space(command):
    assert command("generate", "dag", "--nodes", 1000, "-o", "edges.parquet").code == 0
    assert figures(command, "info", "edges.parquet", "--memory", "1GB")["scratch_bytes"] == 0


@pytest.mark.parametrize("node", ["{}", "hash({})", "repeat('x', 200) || {}"])
def test_too_little_memory_is_refused_with_a_size_that_is_enough(command, node):
    source, target = node.format("range"), node.format("(range * 7 % 200000)")
    duckdb.sql(f"SELECT {source} AS a, {target} AS b FROM range(200000)").to_parquet("e.parquet")
    code, _, err = command("run", "e.parquet", "--memory", FIXED + 1000)
    assert code == 3
    [size] = re.findall(r"Pass --memory (\d+MB) or more", err)
    assert figures(command, "run", "e.parquet", "--memory", size)["nodes"] == 200_000
