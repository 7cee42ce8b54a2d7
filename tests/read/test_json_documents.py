"""Files that are one JSON object."""

import gzip
import json

import networkx as nx
import pytest

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.read.graph_formats import staging

pytestmark = pytest.mark.fast

AB = [{"source": "a", "target": "b"}]
STEPS = [{"from": "a", "to": "b"}, {"from": "c", "to": "d"}]
PAIRED = [("a", "b"), ("c", "d")]
GRAPH = nx.DiGraph({"a": ["b"], "z": []})


def graph_of(opened):
    return opened.edges, set(opened.nodes).difference(*opened.edges)


@pytest.mark.parametrize(
    ("document", "options", "edges", "alone"),
    [
        ({"name": "g", "version": "1", "edges": AB}, {}, PAIRED[:1], set()),
        ({"result": {"tags": [{"k": 1}], "steps": STEPS}}, {}, PAIRED, set()),
        ({"calls": AB, "deep": {"steps": STEPS}}, {"table": "deep.steps"}, PAIRED, set()),
        ({"a.b": STEPS, "a": {"b": AB}}, {"table": "a.b"}, PAIRED, set()),
        ({"rows": [{"x": 1, "y": 2}]}, {"source": "y", "target": "x"}, [(2, 1)], set()),
        ({"nodes": ["a", "b", "z"], "edges": AB}, {}, PAIRED[:1], {"z"}),
        ({"nodes": [1, 2, 9], "edges": [[1, 2]]}, {}, [(1, 2)], {9}),
        ({"nodes": [{"id": "a"}], "links": []}, {}, [], {"a"}),
        ({"links": [{"source": 1, "target": 2}], "nodes": []}, {}, [(1, 2)], set()),
        ({"nodes": [{"name": n} for n in "abc"], "links": [[0, 1]]}, {}, [(0, 1)], {2}),
        ({"nodes": [{"id": n} for n in (1, 2, 3)], "links": [[0, 1]]}, {}, [(0, 1)], {2}),
        ({"nodes": [{}, {}, {}], "links": [[0, 1]]}, {}, [(0, 1)], {2}),
        ({"nodes": ["a"], "links": AB}, {"table": "links"}, PAIRED[:1], set()),
        ({"graph": {"nodes": {"a": {}, "b": {}, "z": {}}, "edges": AB}}, {}, PAIRED[:1], {"z"}),
        (nx.cytoscape_data(GRAPH), {}, PAIRED[:1], {"z"}),
        (nx.to_dict_of_lists(GRAPH), {}, PAIRED[:1], {"z"}),
        ({"graph": ["a"]}, {}, [("graph", "a")], set()),
        ({"1": [2, 3], "4": None}, {}, [(1, 2), (1, 3)], {4}),
        ({"007": ["7"], "7": ["007"]}, {}, [("007", "7"), ("7", "007")], set()),
        ({"v": 2, "uses": {"a": ["b"]}}, {"table": "uses"}, PAIRED[:1], set()),
        ({"source": ["a", "c"], "target": ["b", "d"]}, {}, PAIRED, set()),
        ({"x": ["a", "c"], "y": ["b", "d"]}, {"layout": "edges"}, PAIRED, set()),
        ({"a": ["b"], "c": ["d"]}, {"layout": "lists"}, PAIRED, set()),
        ({"p": {"s": STEPS}}, {"source": "p.s.from", "target": "p.s.to"}, PAIRED, set()),
        ({"p": [{"s": STEPS}, {}]}, {"source": "p.s.from", "target": "p.s.to"}, PAIRED, set()),
        (
            {"d": [{"ref": "a", "on": ["b"]}, {"ref": "c", "on": ["d"]}, {"ref": "z"}]},
            {"source": "d.ref", "target": "d.on"},
            PAIRED,
            {"z"},
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_documents(read, document, options, edges, alone):
    for indent in (None, 1):
        opened = read(json.dumps(document, indent=indent).encode(), **options)
        assert graph_of(opened) == (edges, alone)


@pytest.mark.parametrize(
    ("document", "options", "cause"),
    [
        ({"calls": AB, "deep": {"steps": STEPS}}, {}, "--table calls\n.*--table deep.steps"),
        ({"name": "g", "version": "1", "rows": [{"x": 1, "y": 2}]}, {}, "--table rows"),
        ({"name": "g", "version": "1", "dependencies": {"a": "^1"}}, {}, "Where are its edges"),
        ({"graph": {"a": AB, "b": AB}}, {}, "--table graph.a\n.*--table graph.b"),
        ({"calls": AB}, {"table": "call"}, "no list or object 'call'.*\n.*--table calls"),
        ({"nodes": ["a"], "links": AB}, {}, "names 'b'.*\n.*--table links"),
        ({"a": ["b"], "c": ["d"]}, {}, "--layout lists\n.*--layout edges"),
        ({"a": ["b", 1.5], "b": []}, {}, "1.5 cannot be an id"),
        ({"calls": AB}, {"id_from": "label"}, "--id-from is for DOT"),
        (AB, {"table": "calls"}, "Leave out --table"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_questions(read, document, options, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(document).encode(), **options)


@pytest.mark.parametrize("says", [{"directed": False}, {"options": {"type": "undirected"}}])
def test_a_document_may_say_that_it_is_undirected(read, says):
    data = b"// by hand\n" + json.dumps(says | {"nodes": ["a", "b"], "edges": AB}).encode()
    assert read(data).table.symmetric and read(data, table="edges").table.symmetric


def test_names_through_one_list_are_paired_in_each_row(read, parquet):
    rows = [{"job": 1, "steps": STEPS[:1]}, {"job": 2, "steps": []}, {"job": 3, "steps": STEPS}]
    lines = "\n".join(map(json.dumps, rows)).encode()
    ends = {"source": "steps.from", "target": "steps.to"}
    assert read(lines, "e.jsonl", **ends, where="job = 3").edges == PAIRED
    nested = parquet(f"SELECT 3 AS job, {STEPS} AS steps UNION ALL SELECT 4, []")
    assert graph_of(read(nested, **ends)) == (PAIRED, set())


def test_a_log_may_stand_above_the_objects_but_no_piece_of_one(read):
    assert read(b'12:00  Running\n{"a": 1, "b": 2}\n').edges == [(1, 2)]
    with pytest.raises(InputError, match="line 1 is not valid JSON"):
        read(b' 1, "b": 2}\n{"a": 2, "b": 3}\n{"a": 3, "b": 4}\n')


def test_cyclonedx_lists_components_at_any_depth(read):
    bom = {
        "bomFormat": "CycloneDX",
        "metadata": {"component": {"bom-ref": "app"}, "tools": {"components": [{"bom-ref": "t"}]}},
        "components": [{"bom-ref": "a", "components": [{"bom-ref": "inner"}]}, {"purl": "pkg:p"}],
        "dependencies": [{"ref": "a", "dependsOn": ["b"]}, {"ref": "c"}],
    }
    assert graph_of(read(json.dumps(bom).encode())) == (PAIRED[:1], {"app", "inner", "pkg:p", "c"})


def test_spdx_edges_run_to_what_is_needed(read):
    stated = ["a DEPENDS_ON b", "b DEPENDENCY_OF a", "f CONTAINED_BY a", "t BUILD_TOOL_OF b"]
    stated += ["b DEPENDS_ON NONE", "t DEPENDS_ON NOASSERTION"]
    keys = "spdxElementId", "relationshipType", "relatedSpdxElement"
    bom = {"spdxVersion": "SPDX-2.3", "SPDXID": "doc", "documentDescribes": ["a"]}
    bom["packages"] = [{"SPDXID": "a", "hasFiles": ["f"]}, {"SPDXID": "z"}]
    bom["relationships"] = [dict(zip(keys, each.split(), strict=True)) for each in stated]
    data = json.dumps({"sbom": bom}).encode()
    edges, alone = graph_of(read(data))
    assert (set(edges), alone) == ({("a", "b"), ("a", "f"), ("b", "t"), ("doc", "a")}, {"z"})
    assert read(data, where="relationship = 'BUILD_TOOL_OF'").edges == [("b", "t")]


def test_a_document_may_be_one_long_line_up_to_its_limit(read, monkeypatch):
    data = json.dumps({"memo": "x" * (18 << 20), "edges": AB}).encode()
    assert read(data).edges == PAIRED[:1]
    monkeypatch.setattr(staging, "WHOLE_BYTES", 1 << 20)
    for content in (data, gzip.compress(data, 1)):
        with pytest.raises(LimitError, match="over 1 MiB"):
            read(content)
