"""Labels land on their own nodes, wherever the table keeps its ids, and a doubt is an error."""

import io
import sys

import pandas as pd
import pyarrow as pa
import pytest
from explorer.forests import graph_of

from epdfs_duckdb import InputError

NAMES = {"1": "One", "2": "Two", "3": "Three"}
# Each rank is a node too, and not the row's own.
RANKED = pd.DataFrame({"rank": [2, 3, 1], "name": [*NAMES.values()]}, index=[1, 2, 3])
LISTED = pd.DataFrame({"page": [1, 2, 3], "name": [*NAMES.values()]})


@pytest.fixture(scope="module")
def numbers():
    return graph_of([(0, 1), (1, 2), (2, 3)]).dfs(start=0)


def shown(forest, labels):
    """Each labelled node's id, with its column names and values."""
    backend = forest._backend(labels)
    details = backend.details(list(range(len(forest))))
    found = {node["id"]: dict(details[node["pre"]]["labels"]) for node in backend.nodes(details)}
    return {node: values for node, values in found.items() if values}


def in_form(form, frame, folder):
    if form == "arrow":
        return pa.Table.from_pandas(frame)
    if form == "frame":
        return frame
    getattr(frame, f"to_{form}")(folder / f"labels.{form}")
    return folder / f"labels.{form}"


@pytest.mark.parametrize("form", ["frame", "arrow", "parquet", "csv"])
def test_ids_may_be_in_the_index_or_the_first_column(numbers, form, tmp_path):
    frames = {
        "a named index": RANKED.rename_axis("node"),
        "an index called node": RANKED.rename(columns={"rank": "vertex"}).rename_axis("node"),
        "a level of an index": RANKED.rename_axis("node").assign(k=0).set_index("k", append=True),
        "a named range": RANKED.set_axis(pd.RangeIndex(1, 4, name="node")),
        "a named index, beside no nodes": RANKED.assign(rank=[7, 8, 9]).rename_axis("page"),
        "an index without a name": RANKED[["name", "rank"]],
        "a first column that repeats": RANKED.assign(rank=1).rename_axis("page"),
        "row numbers": LISTED,
        "sorted row numbers": LISTED.rename(columns={"page": "id"}).sort_values("name"),
        "an index that is also a column": LISTED.set_index("page", drop=False),
        "an index of something else": LISTED.set_axis(pd.Index([*"xyz"], name="letter")),
    }
    if form == "csv":  # in a file, a named index is the first column
        del frames["an index of something else"]
    for case, frame in frames.items():
        found = shown(numbers, in_form(form, frame, tmp_path))
        assert {node: values.get("name") for node, values in found.items()} == NAMES, case
        assert not any("index" in name or "column" in name for name in found["1"]), case


@pytest.mark.parametrize("form", ["frame", "arrow", "parquet", "csv"])
def test_nodes_in_both_the_index_and_the_first_column_are_a_question(numbers, form, tmp_path):
    listed = pd.DataFrame({"page": [3, 9, 1, 2], "name": ["Three", "Nine", "One", "Two"]})
    filtered = listed[listed.page < 9]
    frames = [filtered, listed.sort_values("name"), LISTED.set_axis(pd.RangeIndex(2, 5))]
    repeating = pd.DataFrame({"page": [1, 1], "name": ["a", "b"]}, index=[0, 2])
    indexed = [RANKED]
    if form != "csv":
        frames += [filtered.rename_axis("row"), filtered.rename_axis("id")]
        indexed += [RANKED.rename_axis("id")]
    for frame in [*frames, *indexed, repeating]:
        with pytest.raises(InputError, match=r"(?s)Both the index and .*rename_axis.*set_index"):
            shown(numbers, in_form(form, frame, tmp_path))
    for frame in [*(frame.set_index(frame.columns[0]) for frame in frames), *indexed]:
        found = shown(numbers, in_form(form, frame.rename_axis("node"), tmp_path))
        assert {node: values["name"] for node, values in found.items()} == NAMES


def test_the_only_one_that_holds_nodes_is_taken_in_silence(numbers, capsys):
    for frame in (RANKED[["name"]], LISTED.set_axis([70, 80, 90]).rename_axis("id")):
        assert {node: values["name"] for node, values in shown(numbers, frame).items()} == NAMES
    assert capsys.readouterr().err == ""


def test_values_and_names_show_as_in_pandas(numbers):
    sums = LISTED.groupby("page").agg({"name": ["first", "count"]})
    assert shown(numbers, sums.rename_axis("node"))["2"] == {"name first": "Two", "name count": "1"}
    months = pd.PeriodIndex(["2020-01", None, "2020-03"], freq="M")
    found = shown(numbers, LISTED.assign(month=months, band=pd.cut([1, 2, 7], [0, 5, 10])))
    assert found["1"] == {"name": "One", "month": "2020-01", "band": "(0, 5]"}
    assert found["2"] == {"name": "Two", "band": "(0, 5]"}


@pytest.mark.parametrize("form", ["arrow", "parquet"])
def test_stored_periods_are_refused_and_not_shown_as_numbers(numbers, form, tmp_path):
    frame = LISTED.assign(month=pd.period_range("2020-01", periods=3, freq="M"))
    with pytest.raises(InputError, match="'month' holds pandas periods"):
        shown(numbers, in_form(form, frame, tmp_path))
    advised = in_form(form, frame.astype({"month": str}), tmp_path)
    assert shown(numbers, advised)["1"]["month"] == "2020-01"


def test_the_card_cuts_an_id_between_characters():
    card = graph_of([("a" + "🇺🇸" * 70, "b")]).dfs()._repr_html_()
    assert f">a{'🇺🇸' * 13}…{'🇺🇸' * 45}<" in card


def test_a_long_value_is_cut_between_characters(numbers):
    labels = pa.table({"node": [1], "text": ["a" + "🇺🇸" * 600]})
    assert shown(numbers, labels)["1"]["text"] == "a" + "🇺🇸" * 499 + "…"


def test_no_kind_of_index_displaces_the_first_column_or_the_label(numbers):
    frames = {
        "read back from CSV": pd.read_csv(io.StringIO(LISTED.to_csv())),
        "two levels": LISTED.set_axis(pd.MultiIndex.from_arrays([[*"aab"], [0, 1, 0]])),
        "dates": LISTED.set_axis(pd.date_range("2020-01-01", periods=3)),
        "intervals": LISTED.set_axis(pd.interval_range(0, 3)),
        "mixed": LISTED.set_axis([7, 8, "total"]),
        "a copy of the label": LISTED.assign(other=0).set_index("name", drop=False),
        "a marked column": LISTED[["name", "page"]].rename(columns={"page": ":ID"}),
    }
    for case, frame in frames.items():
        nodes = numbers._backend(frame).nodes([1, 2, 3])
        assert {node["id"]: node["label"] for node in nodes} == NAMES, case


def test_a_series_labels_its_index(numbers):
    assert shown(numbers, RANKED["name"]) == {node: {"name": name} for node, name in NAMES.items()}
    assert shown(numbers, pd.Series({1: 3, 3: 1})) == {"1": {"label": "3"}, "3": {"label": "1"}}
    assert shown(numbers, pd.Series(["Zero"])) == {"0": {"label": "Zero"}}


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("b,Beta\nname,Alpha\n", "column2"),
        ("b\tBeta\nname\tAlpha\n", "column2"),
        ("7,Seven\nname,Alpha\nb,Beta\n", "column2"),
        ("package,title\nname,Alpha\nb,Beta\n", "title"),
        ("name,title\nname,Alpha\nb,Beta\n", "title"),
        ("id,title\nname,Alpha\nb,Beta\n", "title"),
    ],
)
def test_a_first_row_is_a_header_only_if_it_labels_no_node(text, column, tmp_path, monkeypatch):
    forest = graph_of([("name", "b"), ("b", "id")]).dfs()
    (tmp_path / "labels.txt").write_text(text)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    for labels in (tmp_path / "labels.txt", "-"):
        assert shown(forest, labels) == {"name": {column: "Alpha"}, "b": {column: "Beta"}}


@pytest.mark.parametrize("text", ["0,1\n2,Two\n", "name,title\n2,Two\n"])
def test_a_first_row_that_could_be_a_header_is_a_question(text, tmp_path):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match="is the first row a header"):
        shown(graph_of([("0", "2"), ("2", "name")]).dfs(), tmp_path / "labels.csv")


def test_labels_meet_ids_exactly_and_can_be_searched(numbers):
    labels = pa.table({"id": [1.0, 2.5, None, 3.0], "name": ["One", "Half", "No", "Three"]})
    backend = numbers._backend(labels)
    assert [node.get("label") for node in backend.nodes(range(4))] == [None, "One", None, "Three"]
    found = backend.search("thr")
    assert ([node["id"] for node in found["nodes"]], found["exact"]) == (["3"], False)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({"id": [1, 1], "name": ["a", "b"]}, "the node 1 has more than one row"),
        ({"page": ["01"], "name": ["a"]}, "no value in the column 'page' is a node"),
        ({"id": [1]}, "only the column 'id'"),
    ],
)
@pytest.mark.parametrize("make", [pa.table, pd.DataFrame])
def test_labels_that_cannot_be_shown_are_refused(numbers, make, labels, cause):
    with pytest.raises(InputError, match=cause):
        numbers._backend(make(labels))
