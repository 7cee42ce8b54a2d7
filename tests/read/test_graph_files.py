"""GraphML, GEXF, GML, Pajek and workbooks, and nodes named by an attribute."""

import datetime
import sys
import zipfile
from collections import Counter

import networkx as nx
import pytest
from needs import need_packages

from epdfs_duckdb.errors import InputError, LimitError
from epdfs_duckdb.read.graph_formats import staging

need_packages("defusedxml", "igraph", "openpyxl")

import openpyxl  # noqa: E402

NAMES = ["a b", "007", "7", "Zoë & <co>", "alone"]
YED = b"""<?xml version="1.0" encoding="UTF-8"?><!-- by yEd -->
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d6" yfiles.type="nodegraphics"/>
<key for="edge" id="w" attr.name="cost" attr.type="int"><default>5</default></key>
<graph edgedefault="directed">
<node id="n0"><data key="d6"><y:ShapeNode><y:NodeLabel>top</y:NodeLabel></y:ShapeNode></data>
<graph edgedefault="directed"><node id="n0::n0"/><edge source="n0::n0" target="n1"/></graph></node>
<node id="n1"/><edge source="n0" target="n1" directed="false"><data key="w">2</data></edge>
</graph></graphml>"""


def graph_of(opened):
    return sorted(opened.edges), set(opened.nodes).difference(*opened.edges)


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.Graph])
@pytest.mark.parametrize("form", ["graphml", "gexf", "gml", "pajek"])
def test_what_networkx_writes(read, tmp_path, form, kind):
    graph = kind()
    graph.add_nodes_from(NAMES)
    rows = [(0, 1, 2.5), (1, 2, 1.0), (1, 2, 4.0), (2, 3, 3.0), (3, 3, 1.0)]
    graph.add_weighted_edges_from((NAMES[u], NAMES[v], w) for u, v, w in rows)
    getattr(nx, f"write_{form}")(graph, tmp_path / "g")
    opened = read(tmp_path / "g", id_from="label" if form in ("gml", "pajek") else None)
    found = opened.rows.select("source, target, weight").fetchall()
    ends = tuple if graph.is_directed() else frozenset
    expected = Counter((ends((u, v)), w) for u, v, w in graph.edges(data="weight"))
    assert Counter((ends((u, v)), w) for u, v, w in found) == expected
    assert (graph_of(opened)[1], opened.table.symmetric) == ({"alone"}, not graph.is_directed())
    with pytest.raises(InputError):
        read((tmp_path / "g").read_bytes()[: -9 if form != "pajek" else -7])


def test_graphml_with_nested_graphs_and_both_kinds_of_edges(read):
    rows = read(YED, id_from="label").rows.fetchall()
    assert sorted(rows) == [("n0::n0", "n1", 5), ("n1", "top", 2), ("top", "n1", 2)]


@pytest.mark.parametrize(
    ("data", "options", "edges", "alone"),
    [
        (b"*Vertices 3\n*Arcs\n1 2\n*Edges\n", {}, [(1, 2)], {3}),
        (b"*Vertices 3\r\n*Arcs\r\n1 2 5\r\n*Edges\r\n2 3", {}, [(1, 2), (2, 3), (3, 2)], set()),
        (b'% c\n*Network n\n*vertices 4\n*Arcslist :1 "x"\n1 2 3\n', {}, [(1, 2), (1, 3)], {4}),
        (b"*Vertices 3\n\n*Arcs\n1 2\n \n2 3\n\n", {}, [(1, 2), (2, 3)], set()),
        (b"*Vertices 2\n*Matrix\n0 1\n0 0\n", {}, [(1, 2)], set()),
        (b"*Vertices 1\n1 a\n", {"id_from": "label"}, [], {"a"}),
        (
            b'Creator "x"\ngraph\n[ directed 1 node [ id 4 graphics [ x 1 ] ] node [ id 9 ]\n'
            b"edge [ source 9 target 4 ] edge [ source 9 target 4 ] ]",
            {},
            [(9, 4), (9, 4)],
            set(),
        ),
        (
            b'digraph { node [label="\\N"]; 1 [label=x]; 1 -> 2 [label=e]; 1 [a=label, label="m"]\n'
            b'2 [color=red][label="\\N!"] edge [label=f] 3 -> {4 [label=<b>]} [label=g] 5 }',
            {"id_from": "label"},
            [("3", "b"), ("m", "2!")],
            {"5"},
        ),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_graphs(read, data, options, edges, alone):
    assert graph_of(read(data, **options)) == (edges, alone)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b'<!DOCTYPE g [<!ENTITY e "a">]><graphml><graph/></graphml>', {}, "declares entities"),
        (b"<graphml><graph/><graph/></graphml>", {}, "one graph"),
        (b'<gexf><graph><edges><edge source="a"/></edges></graph></gexf>', {}, "lacks its source"),
        (b"*Vertices 2\n1 a\n*Arcs\n1 2\n*Edges\n1 3\n", {}, r"not valid Pajek.*ID \(3\)"),
        (b"*Vertices 2\n*Arcs\n1 2\n*Partition p\n*Vertices 2\n", {}, r"\*Partition"),
        (b"*Vertices 2\n*Arcs\n1 2\nend\n2 1\n", {}, "line 4 does not start with a number"),
        (b"*Vertices 2\n*Arcs\n1 2\n2\n2 1\n", {}, "not valid Pajek"),
        (b"graph [ node [ id 1 ] ] graph [ node [ id 2 ] ]", {}, "several graphs"),
        (b"graph [ node [ id 9007199254740993 ] ]", {}, "at most 15 digits"),
        (b"digraph { 1 [label=a] 2 [label=a] }", {"id_from": "label"}, "'1' and '2' would both"),
        (b"digraph { 1 [label=2] 1 -> 2 }", {"id_from": "label"}, "would both be '2'"),
        (YED, {"id_from": "name"}, "no node has the attribute 'name'"),
        (YED, {"table": "edges"}, "--table is for"),
        (b"source,target\n1,2\n", {"id_from": "label"}, "--id-from is for DOT"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_faults(read, data, options, cause):
    with pytest.raises(InputError, match=cause):
        read(data, **options)


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def test_a_sheet_is_read_as_its_cells_show(read, workbook):
    day = datetime.datetime(2025, 1, 30)
    rows = [["007", 7.0, day, 0.5], [], ["#7", 'a,"b"\nc', day, 2]]
    rows = [["Links"], [], ["from", "to", "day", "cost"], *rows]
    opened = read(workbook(links=[[None, *row] for row in rows]))
    expected = [("007", "7", "2025-01-30", 0.5), ("#7", 'a,"b"\nc', "2025-01-30", 2)]
    assert opened.rows.select("* REPLACE (day::VARCHAR AS day)").fetchall() == expected
    assert opened.reading["table"] == "links"
    with pytest.raises(InputError, match="line 3"):
        read(workbook(links=[["from", "to"], [1, 2], [2, "#N/A"]]))


def test_of_several_sheets_one_must_be_named(read, workbook):
    path = workbook(Old=[["from", "to"], [1, 2]], New=[["from", "to"], [2, 3]])
    for table in (None, "Newer"):
        with pytest.raises(InputError, match=r"--table Old\n.*--table New"):
            read(path, table=table)
    assert read(path, table="new").edges == [(2, 3)]


def test_a_workbook_with_entities_or_without_its_end_is_refused(read, workbook, tmp_path):
    path = workbook(links=[["from", "to"], [1, 2]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            declared = b'<!DOCTYPE w [<!ENTITY e "a">]>' * ("sheet2" in name)
            new.writestr(name, declared + old.read(name))
    for content in (tmp_path / "new", path.read_bytes()[:-30]):
        with pytest.raises(InputError, match="cannot be read as a workbook"):
            read(content)


def test_the_limit_and_the_extra_are_named(read, workbook, monkeypatch):
    files = YED, b"*Vertices 2\n*Arcs\n1 2\n", workbook(links=[[1, 2]])
    with pytest.raises(LimitError, match="declares 10,000,001 vertices"):
        read(b"*Vertices 10000001\n")
    monkeypatch.setattr(staging, "WHOLE_BYTES", 9)
    for file in files:
        with pytest.raises(LimitError, match="read whole"):
            read(file)
    for module in ("defusedxml.ElementTree", "igraph", "openpyxl"):
        monkeypatch.setitem(sys.modules, module, None)
    for file in files:
        with pytest.raises(InputError, match=r"epdfs-duckdb\[formats\]"):
            read(file)


def test_a_formula_needs_a_saved_value(read, tmp_path, workbook):
    need_packages("xlsxwriter")
    import xlsxwriter

    def written(*value):
        with xlsxwriter.Workbook(tmp_path / "other.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["from", 1, 2])
            sheet.write_column(0, 1, ["to", 2])
            sheet.write_formula("B3", "=A3+1", None, *value)
        return tmp_path / "other.xlsx"

    for file in (workbook(links=[["from", "to"], [1, 2], ["=B2", "=B2+1"]]), written()):
        with pytest.raises(InputError, match=r"cell [AB]3 has no saved value"):
            read(file)
    assert read(written(3)).edges == [(1, 2), (2, 3)]


def test_cells_that_are_merged_down_a_column_are_refused(read, workbook):
    book = openpyxl.load_workbook(path := workbook(staff=[["id", "parent"], [1], [2, 1], [3]]))
    book["staff"].merge_cells("B3:B4")
    book.save(path)
    with pytest.raises(InputError, match="B3:B4 are merged"):
        read(path, layout="parents")
