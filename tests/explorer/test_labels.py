"""Labels land on their own nodes, wherever the table keeps its ids, or else they are refused."""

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
        "a named index": RANKED.rename_axis("page"),
        "a named range": RANKED.set_axis(pd.RangeIndex(1, 4, name="page")),
        "an index without a name": RANKED[["name", "rank"]],
        "a first column that repeats": RANKED.assign(rank=1),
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
    with pytest.raises(InputError, match="both the index and the column 'rank' hold ids"):
        shown(numbers, in_form(form, RANKED, tmp_path))


def test_ids_from_zero_are_not_taken_for_row_numbers(numbers):
    by_id = {0: {"rank": 2, "name": "Zero"}, 1: {"rank": 0, "name": "One"}}
    with pytest.raises(InputError, match="both the index and the column 'rank'"):
        shown(numbers, pd.DataFrame.from_dict(by_id, orient="index"))


def test_a_series_labels_its_index(numbers):
    assert shown(numbers, RANKED["name"]) == {node: {"name": name} for node, name in NAMES.items()}
    assert shown(numbers, pd.Series({1: 3, 3: 1})) == {"1": {"label": "3"}, "3": {"label": "1"}}
    assert shown(numbers, pd.Series(["Zero"])) == {"0": {"label": "Zero"}}


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("name,Alpha\nb,Beta\n", "column2"),
        ("name\tAlpha\nb\tBeta\n", "column2"),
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
