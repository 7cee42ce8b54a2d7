"""`python -m benchmarks.paper`, at a tiny size."""

import random
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from helpers import read_rows, write_edges

from benchmarks.paper import runner, tables
from benchmarks.paper.__main__ import main
from benchmarks.paper.experiments import Variant, experiments
from benchmarks.paper.inputs import Real, Synthetic, write_list
from benchmarks.paper.results import Result, Results
from epdfs_duckdb.search.baselines import eb


@pytest.fixture
def crawl(tmp_path):
    """A stand-in for the real graph, whose name brings up the published figures."""
    rng = random.Random(0)
    edges = sorted({(rng.randrange(200), rng.randrange(200)) for _ in range(1000)})
    return write_edges(tmp_path / "cnr-2000.parquet", edges)


@pytest.fixture
def paper(tmp_path, crawl, monkeypatch):
    """Run the command, and return its exit code and the saved rows."""
    results = tmp_path / "out/results.parquet"

    def run(*arguments, quick=True):
        if quick:
            monkeypatch.setattr(runner, "warm_up", lambda: None)
            monkeypatch.setattr("benchmarks.paper.plots.draw", lambda *_: {})
        common = ["--nodes", 60, "--real", crawl, "--results", results]
        code = main([str(word) for word in (*common, *arguments)])
        return code, pq.read_table(results).to_pylist() if results.exists() else []

    return run


def test_every_experiment_is_verified_tabled_and_drawn(paper, tmp_path, capsys):
    code, rows = paper("--plots", tmp_path / "images", quick=False)
    assert code == 0
    assert {row["status"] for row in rows} == {"verified"}
    assert len({row["graph"] for row in rows}) == 22 + 1 + 6  # synthetic, small, real
    assert all(row["bytes_read"] >= 8 * row["edges"] and row["seconds"] > 0 for row in rows)
    cost = {(row["graph"], row["algorithm"], row["without"]): row["bytes_read"] for row in rows}
    graph = Synthetic(100, 1000).name
    assert cost[graph, "ep-paper", ""] != cost[graph, "ep-paper", "initial round"]
    printed = capsys.readouterr().out
    assert "not run" not in printed and "| `eb` | 190 / 10,529 | 27x / 47x |" in printed
    drawn = {path.name for path in (tmp_path / "images").iterdir()}
    assert drawn == {f"paper-{name}.png" for name in experiments(60, [])}
    assert all(f"(images/{name})" in printed for name in drawn)


def test_a_time_out_skips_larger_graphs_until_there_is_more_time(paper, tmp_path, capsys):
    late = ["--experiments", "nodes", "--time-limit", 1e-9, "--resume"]
    code, rows = paper(*late, quick=False)
    assert code == 0
    statuses = [row["status"] for row in rows if row["algorithm"] == "eb"]
    assert statuses == ["timed out", *["skipped"] * 4]
    assert "timed out at 1e-09 s" in capsys.readouterr().out
    assert (tmp_path / "out/paper-nodes.png").exists()
    assert paper(*late) == (0, rows)
    _, rows = paper("--experiments", "nodes", "--resume")
    assert [row["status"] for row in rows] == ["verified"] * 15


def test_a_stopped_run_resumes(paper, monkeypatch, capsys):
    assert paper("--experiments", "real", "--minutes", 1e-12) == (3, [])
    assert "not run" in capsys.readouterr().out
    calls, measure = [], runner.measure

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return measure(*arguments)

    monkeypatch.setattr(runner, "measure", interrupted)
    with pytest.raises(KeyboardInterrupt):
        paper("--experiments", "real")
    _, saved = paper("--report")
    code, rows = paper("--experiments", "real", "--resume")
    assert (code, len(saved), len(rows), len(calls)) == (0, 3, 6, 7)
    assert rows[:3] == saved


def test_a_wrong_forest_fails_the_run_and_gives_no_figure(paper, monkeypatch, capsys):
    monkeypatch.setattr(eb, "run", lambda search: None)
    code, rows = paper("--experiments", "real")
    assert code == 1
    assert all((row["status"] == "wrong") == (row["algorithm"] == "eb") for row in rows)
    assert "| `eb` | 190 / 10,529 | 27x / 47x | wrong |  |" in capsys.readouterr().out


def test_samples_are_shuffled_shares_of_the_edges(crawl, tmp_path):
    edges = read_rows(crawl)
    assert read_rows(write_list(Real(crawl, shuffled=False), tmp_path)) == edges
    sample = read_rows(write_list(Real(crawl, 40), tmp_path))
    assert set(sample) < set(edges) and sample != sorted(sample)
    assert len(sample) == pytest.approx(0.4 * len(edges), rel=0.15)


def test_ratios_leave_out_searches_that_did_not_end(tmp_path):
    results, plan = Results(tmp_path / "results.parquet"), {"degree": experiments(60, [])["degree"]}
    for degree, graph in plan["degree"][0].graphs.items():
        ours = Result(
            graph.name, *Variant("ep-paper"), "verified", 9, "any", 60, 0, degree, 0, 6, 4, 1
        )
        results.add(ours)
        status = "verified" if degree < 20 else "timed out"
        results.add(replace(ours, algorithm="eb", status=status, seconds=50, bytes_written=24))
    growth, against = tables.markdown(plan, results, {}).splitlines()[-2:]
    assert growth == "| last ÷ first | 3.0x / 1.0x |  |  |"
    assert against == "| ÷ `ep-paper` | 1.0x / 1.0x | 4.0x / 3.0x (2 of 5) |  |"
