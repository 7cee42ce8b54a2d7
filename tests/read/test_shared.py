"""The published graphs and the awkward inputs beside the checkout, through the command."""

import csv
import io
import json

import pyarrow.parquet as pq


def test_published_files_give_their_figures(command, shared):
    expected = json.loads((shared / "data/expected.json").read_text())
    published = [entry for entry in expected if entry["file"].startswith("as-published")]
    assert published
    for entry in published:
        call = [shared / "data" / entry["file"]]
        if "source_column" in entry:
            call += ["--source", entry["source_column"], "--target", entry["target_column"]]
        edges = rows_of(command("classify", *call))
        if "both directions" in entry.get("note", ""):  # `classify` gives each row once
            edges += [(target, source, kind) for source, target, kind in edges if source != target]
        strong, weak = (rows_of(command(name, *call)) for name in ("scc", "wcc"))
        found = {
            "nodes": len(strong),
            "edges": len(edges),
            "self_loops": sum(source == target for source, target, _ in edges),
            "strong_components": len({component for _, component, _ in strong}),
            "largest_strong_component": max(int(size) for _, _, size in strong),
            "weak_components": len({component for _, component, _ in weak}),
        }
        assert found == {name: entry[name] for name in found}, entry["file"]


def test_awkward_inputs_give_their_results(command, shared, tmp_path):
    out = tmp_path / "out.parquet"
    for case in json.loads((shared / "inputs/cases.json").read_text(encoding="utf-8")):
        call = [shared / "inputs" / case["file"], *case.get("args", []), "-o", out]
        outcome = command("classify", *call)
        assert outcome.code == case.get("exit", 0), case["file"]
        if outcome.code:
            assert case["message_names"] in outcome.err
            continue
        spell = str if case["id_type"] == "exact" else lambda node: node
        edges = {(spell(r["source"]), spell(r["target"])) for r in pq.read_table(out).to_pylist()}
        assert edges == set(map(tuple, case["edges"])), case["file"]
        assert command("run", *call).code == 0
        nodes = set(map(spell, pq.read_table(out)["node"].to_pylist()))
        assert nodes == set(case.get("isolated", [])).union(*edges), case["file"]


def rows_of(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.reader(io.StringIO(outcome.out)))[1:]
