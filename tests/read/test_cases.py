"""The awkward tables beside the checkout, each with its right reading."""

import json
from collections import defaultdict

import duckdb

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.read import ReadOptions, open_edges


def options_of(args):
    options = defaultdict(list)
    for flag, value in zip(args[::2], args[1::2], strict=True):
        options[flag[2:]].append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in options.items()}


def test_tables_give_their_graphs(read, shared, monkeypatch):
    monkeypatch.chdir(shared / "tables")
    faults = []
    for case in json.loads((shared / "tables/cases.json").read_text()):
        try:
            opened = read(case["file"], **options_of(case.get("args", [])))
        except InputError as error:
            if case.get("message_names", "\0") not in str(error):
                faults.append((case["file"], str(error)))
            continue
        edges = set(map(tuple, case.get("edges", [])))
        nodes = set(case.get("isolated", [])).union(*edges)
        found = set(opened.edges), set(opened.nodes).union(*opened.edges)
        if (
            "exit" in case
            or found != (edges, nodes)
            or case.get("note_names", "") not in opened.notes
        ):
            faults.append((case["file"], found, opened.notes))
    assert faults == []


def test_a_webgraph_holds_the_edges_of_its_published_copy(read, shared, workspace):
    table = open_edges(shared / "tables/webgraph/cnr-2000.graph", ReadOptions(), workspace)
    copy = f"FROM '{shared / 'data/parquet/cnr-2000.parquet'}'"
    ours = table.endpoints()
    differences = f"(({ours}) EXCEPT ALL {copy}) UNION ALL ({copy} EXCEPT ALL ({ours}))"
    assert duckdb.sql(differences).fetchall() == []
    assert table.declared_nodes == range(325_557)
