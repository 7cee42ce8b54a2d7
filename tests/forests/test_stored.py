"""Stored forests: their metadata, their reuse, and files that are damaged."""

import json
import random
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import assert_forest_rows, read_rows, write_edges, write_nodes

from epdfs_duckdb import Forest, Graph, InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The edges of the forests in FIXTURES, which release 0.1.0 wrote. Never write those again.
EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (3, 2), (4, 5), (5, 1), (5, 5), (0, 1)]
IDS = {
    "range": range(6),
    "sparse": [-5, 0, 7, 8, 10**12, 2**62],
    "text": ["ore", "ingot", "", "Zahnrad", "é", "007"],
}


def named_edges(kind):
    return [(IDS[kind][source], IDS[kind][target]) for source, target in EDGES]


def facts_of(path):
    return json.loads(pq.read_metadata(path).metadata[b"epdfs"])


def with_metadata(path, text):
    pq.write_table(pq.read_table(path).replace_schema_metadata({"epdfs": text}), path)


@pytest.fixture
def stored(command, tmp_path):
    """The files of EDGES and of their forest."""
    edges, forest = write_edges(tmp_path / "edges.parquet", EDGES), tmp_path / "forest.parquet"
    assert command("run", edges, "-o", forest).code == 0
    return edges, forest


def test_the_metadata(command, stored):
    edges, forest = stored
    options = ["--start", 4, "--reverse", "--algorithm", "ep-paper", "--batch-edges", 3]
    assert command("run", edges, "-o", forest, *options).code == 0
    facts, rows = facts_of(forest), read_rows(forest)
    assert len(facts.pop("fingerprint")) == 32
    assert facts == {
        "format_version": 1,
        "nodes": 6,
        "edges": 9,
        "trees": sum(row[1] is None for row in rows),
        "depth": max(row[4] for row in rows),
        "options": {
            "source": "source",
            "target": "target",
            "reading": {},
            "start": "4",
            "reverse": True,
            "undirected": False,
            "algorithm": "ep-paper",
            "batch_edges": 3,
        },
    }


@pytest.mark.parametrize("kind", IDS)
def test_format_1_still_opens_and_still_fits_its_edges(kind):
    path = FIXTURES / f"format-1-{kind}.parquet"
    assert Forest.open(path).relation.fetchall() == read_rows(path)
    with Graph(named_edges(kind), forest=path) as graph:
        assert graph.dfs().relation.fetchall() == read_rows(path)
    assert_forest_rows(IDS[kind], named_edges(kind), read_rows(path))


def test_reuse_survives_another_row_order_and_integer_width(command, stored, tmp_path):
    edges, forest = stored
    write_edges(edges, EDGES[::-1], pa.uint8())
    again = tmp_path / "again.parquet"
    assert command("run", edges, "--forest", forest, "-o", again).code == 0
    assert read_rows(again) == read_rows(forest)
    assert facts_of(again)["fingerprint"] == facts_of(forest)["fingerprint"]


@pytest.mark.parametrize(
    ("other", "options", "hint"),
    [
        ([*EDGES, (1, 1)], [], ""),  # the forest is right for these too
        (EDGES[:-1], [], ""),
        ([*EDGES[:-1], (1, 2)], [], ""),
        ([(source + 1, target + 1) for source, target in EDGES], [], ""),
        (named_edges("text"), [], ""),
        (EDGES, ["--reverse"], "It was made without --reverse."),
        (EDGES, ["--undirected"], "It was made without --undirected."),
        (EDGES, ["--nodes", "nodes.parquet"], "It was made from 6 nodes, not 7."),
    ],
)
def test_a_forest_of_other_edges_is_refused(other, options, hint, command, stored, monkeypatch):
    edges, forest = stored
    monkeypatch.chdir(edges.parent)
    write_edges(edges, other)
    write_nodes("nodes.parquet", [6])
    code, _, err = command("run", edges, "--forest", forest, *options)
    assert code == 2
    assert "belongs to other edges" in err and hint in err
    assert not Path("edges.dfs.parquet").exists()


def test_a_forest_whose_ids_are_of_another_type_is_refused(stored):
    with pytest.raises(InputError, match=r"belongs to other edges"):
        Graph(stored[0], forest=FIXTURES / "format-1-text.parquet").dfs()


def test_a_right_fingerprint_does_not_excuse_wrong_rows(command, stored):
    edges, forest = stored
    pq.write_table(pq.read_table(forest).slice(1), forest)
    code, _, err = command("run", edges, "--forest", forest, "-o", "-")
    assert code == 2
    assert "is not a depth-first forest" in err and "missing node" in err


def test_start_must_be_the_first_root_of_a_reused_forest(command, stored):
    edges, forest = stored
    first, second, *_ = (row[0] for row in read_rows(forest))
    reuse = ["run", edges, "--forest", forest, "-o", "-", "--start"]
    assert command(*reuse, first).code == 0
    assert f"does not start at {second}" in command(*reuse, second).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 2}', "Upgrade"),
        ('{"format_version": "1", "options": {}}', "damaged"),
        ('{"format_version": 0, "options": {}}', "damaged"),
        ('{"format_version": 1, "options": 5}', "damaged"),
        ("[1]", "damaged"),
        ("[" * 100_000, "damaged"),
        (b"\xff", "damaged"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_unreadable_metadata_is_refused(text, message, command, stored):
    edges, forest = stored
    with_metadata(forest, text)
    code, _, err = command("run", edges, "--forest", forest, "-o", "-")
    assert code == 2 and message in err
    with pytest.raises(InputError, match=message):
        Forest.open(forest)


def test_verify_judges_the_rows_whatever_the_metadata(command, stored):
    edges, forest = stored
    with_metadata(forest, "damaged")
    assert command("verify", edges, forest).code == 0
    assert command("verify", edges, forest, "--reverse").code == 1


@pytest.mark.parametrize("kind", ["range", "text"])
@pytest.mark.usefixtures("checked_kernels")
def test_damaged_bytes_give_a_clear_error_or_a_right_forest(kind, command, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", named_edges(kind))
    whole = (FIXTURES / f"format-1-{kind}.parquet").read_bytes()
    footer = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    forest, again, codes = tmp_path / "forest.parquet", tmp_path / "again.parquet", Counter()
    for seed in range(50):
        rng, damaged = random.Random(seed), bytearray(whole)
        at = rng.randrange(rng.choice([footer, len(whole)]))
        flipped = bytes([damaged[at] ^ 1 << rng.randrange(8)])
        damaged[at : at + 1] = rng.choice([flipped, flipped, flipped, rng.randbytes(1), b""])
        forest.write_bytes(damaged if seed % 20 else damaged[:at])
        code, _, err = command("run", edges, "--forest", forest, "-o", again)
        codes[code] += 1
        if code:
            assert "forest.parquet" in err, seed
        else:
            assert_forest_rows(IDS[kind], named_edges(kind), read_rows(again))
    assert codes.keys() == {0, 2}
