"""The rows depend on the edges and their order alone, not on how they are stored or sorted."""

import json
from contextlib import contextmanager
from unittest.mock import Mock

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import assert_arrays_depth_first

from epdfs_duckdb.edges import streams
from epdfs_duckdb.edges.duck import DuckStore
from epdfs_duckdb.edges.sorting import keys as sorting
from epdfs_duckdb.edges.sorting.order_by import order_keys
from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.workspace import Workspace

NODES, EDGES = 60_000, 300_000  # several chunks


def random_edges(kind):
    ends = np.random.default_rng(0).integers(NODES, size=(2, EDGES))
    table = pa.table(list(ends * (1 if kind == "dense" else 10**12)), names=["source", "target"])
    as_text = pa.schema(dict.fromkeys(table.column_names, pa.string()))
    return table.cast(as_text) if kind == "text" else table


@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [("dense", "ep"), ("dense", "ep-paper"), ("sparse", "ep"), ("text", "ep")],
)
def test_threads_row_groups_and_files_change_nothing(
    kind, algorithm, command, tmp_path, little_memory
):
    edges, output = random_edges(kind), tmp_path / "forest.parquet"
    forests = []
    for threads, group_rows, file_rows in (
        (1, EDGES, EDGES),
        (2, 7001, EDGES),
        (2, 50_000, 99_999),
    ):
        folder = tmp_path / str(group_rows)
        folder.mkdir()
        for low in range(0, EDGES, file_rows):
            pq.write_table(edges.slice(low, file_rows), folder / f"{low:06}.parquet", group_rows)
        options = ["--threads", threads, "--algorithm", algorithm]
        assert command("run", folder, "-o", output, *options).code == 0
        forests.append((pq.read_table(output), pq.read_metadata(output).metadata[b"epdfs"]))
    assert forests[0] == forests[1] == forests[2]
    assert_arrays_depth_first(edges, forests[0][0])


def test_duckdb_reads_on_where_arrow_fails(command, tmp_path, monkeypatch):
    """In the last row group, DuckDB writes differences of 33 bits, which Arrow refuses."""
    monkeypatch.setattr(streams, "CHUNK_ROWS", 1000)
    ends = np.random.default_rng(0).integers(-(2**31), 2**31, (2, 6144), np.int32)
    ends[:, :4096] >>= 2
    edges = pa.table(list(ends), names=["source", "target"])
    given, output = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    with duckdb.connect() as connection:
        connection.from_arrow(edges.to_reader(2048)).create("edges")
        connection.execute(f"COPY edges TO '{given}' (PARQUET_VERSION v2, ROW_GROUP_SIZE 2048)")
    assert json.loads(command("run", given, "-o", output, "--json").out)["edges"] == len(edges)
    assert_arrays_depth_first(edges, pq.read_table(output))


@pytest.mark.parametrize("algorithm", ["ep", "ep-paper"])
def test_sorting_on_disk_changes_nothing(algorithm, command, tmp_path, monkeypatch):
    given, output = tmp_path / "edges.parquet", tmp_path / "forest.parquet"
    pq.write_table(random_edges("dense"), given)

    def run():
        options = ["--algorithm", algorithm, "--batch-edges", 20_000, "--json"]
        summary = json.loads(command("run", given, "-o", output, *options).out)
        return pq.read_table(output), summary["bytes_written"]

    in_memory, little = run()
    monkeypatch.setattr(sorting, "SHORTEST_RUN", 1)
    on_disk, more = run()
    assert more > little
    assert on_disk == in_memory
    assert_arrays_depth_first(pq.read_table(given), on_disk)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("count", [0, 1, 999, 1000, 1001, 2000, 14_000])
@pytest.mark.parametrize("nodes", [3, 1000, 2**31 - 2])
def test_keys_are_sorted_at_every_border_of_a_run(count, threads, nodes, monkeypatch):
    monkeypatch.setattr(sorting, "run_length", lambda nodes: 1000)
    sources, targets = np.random.default_rng(count).integers(nodes, size=(2, count))
    sources[::3], targets[::5], sources[1::7], targets[1::4] = nodes - 1, nodes - 1, 0, 0
    keys = sources << 32 | targets
    if count == 2000:  # runs that follow one another
        keys.sort()
    workspace = Workspace(threads=threads)
    chunks = list(sorting.sort_keys(np.array_split(keys, 7), nodes, count, workspace))
    workspace.close()
    assert all(map(len, chunks))
    assert np.array_equal(np.concatenate([keys[:0], *chunks]), np.sort(keys))


@pytest.mark.parametrize(("count", "threads"), [(0, 1), (1, 2), (3000, 1), (3000, 2)])
def test_order_by_sorts_ranges_of_any_size(count, threads, monkeypatch):
    monkeypatch.setattr(sorting, "run_length", lambda nodes: 1000)
    sources, targets = np.random.default_rng(count).integers(2**31 - 2, size=(2, count))
    sources[::2] = 7
    keys, workspace = sources << 32 | targets, Workspace(threads=threads)
    chunks = list(order_keys(np.array_split(keys, 7), 2**31 - 2, count, workspace))
    assert np.array_equal(np.concatenate([keys[:0], *chunks]), np.sort(keys))
    assert not list(workspace.scratch.folder.glob("*range.parquet"))


@pytest.mark.parametrize("sort", [sorting.sort_keys, order_keys])
@pytest.mark.parametrize("damage", ["a bit", "the start", "the end"])
def test_a_sort_notices_damage_on_disk(sort, damage, monkeypatch):
    monkeypatch.setattr(sorting, "run_length", lambda nodes: 1000)
    keys, workspace = np.arange(2000) << 32 | 77, Workspace(threads=1)
    chunks = sort([keys], 2000, len(keys), workspace)
    path = min(workspace.scratch.folder.glob("*range.*"))
    data = bytearray(path.read_bytes())
    if damage == "the end":
        del data[-9:]
    else:
        data[100 if damage == "a bit" else 5] ^= 64
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"is damaged|cannot be read"):
        list(chunks)


@pytest.mark.parametrize("ways", [[], ["--reverse"], ["--undirected"]])
def test_rows_sorted_by_source_need_no_range_files(ways, command, tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "SHORTEST_RUN", 1)
    monkeypatch.setattr(streams, "CHUNK_ROWS", 50)
    random = np.random.default_rng(0)
    sources = np.sort(np.append(random.integers(2000, size=20_000), [700] * 170))
    rows = pa.table({"source": sources, "target": (sources + random.integers(-9, 9, len(sources)))})

    def run(table):
        pq.write_table(table, given := tmp_path / "edges.parquet")
        options = ["-o", output := tmp_path / "forest.parquet", "--batch-edges", 2000, "--json"]
        summary = json.loads(command("run", given, *options, *ways, "--verify").out)
        return pq.read_table(output), summary

    expected, _ = run(rows.take(random.permutation(len(rows))))
    if not ways:
        monkeypatch.delattr(sorting, "Sorter")
    forest, summary = run(rows)
    assert summary["plan"] == "id-order" and forest == expected


@pytest.mark.usefixtures("stop_after")  # so that every checkpoint is saved
def test_a_resumed_run_still_knows_that_the_rows_are_sorted(command, tmp_path, monkeypatch):
    sources = np.arange(2000).repeat(5)
    rows = pa.table({"source": sources, "target": sources + np.tile([3, -2, 1, -4, 2], 2000)})
    pq.write_table(rows, given := tmp_path / "edges.parquet")
    options = ["-o", output := tmp_path / "forest.parquet", "--batch-edges", 1000]
    monkeypatch.setattr(sorting, "SHORTEST_RUN", 1)
    monkeypatch.delattr(sorting, "Sorter")
    with monkeypatch.context() as first:
        first.setattr(DuckStore, "sort", Mock(side_effect=KeyboardInterrupt))
        assert command("run", given, *options, "--work-dir", tmp_path).code == 130
    assert "Resuming" in command("run", given, *options, "--work-dir", tmp_path).err
    assert_arrays_depth_first(rows, pq.read_table(output))


def test_a_sort_reads_its_ranges_again_after_running_out_of_memory(monkeypatch):
    """The first try at each range gives some keys and then fails."""
    monkeypatch.setattr(sorting, "run_length", lambda nodes: 1000)
    keys = np.random.default_rng(0).integers(1000, size=(5000, 2)) @ [1 << 32, 1]
    read, tried = streams._reader, set()

    @contextmanager
    def failing(cursor, sql, rows):
        def batches(reader):
            yield next(iter(reader))
            raise duckdb.OutOfMemoryException("Out of Memory Error: failed to pin block")

        is_first = sql not in tried
        tried.add(sql)
        with read(cursor, sql, 50) as reader:
            yield batches(reader) if is_first else reader

    monkeypatch.setattr(streams, "_reader", failing)
    monkeypatch.setattr(streams, "widen", lambda *_: True)
    chunks = list(order_keys([keys], 1000, len(keys), Workspace(threads=1)))
    assert len(tried) > 5 and np.array_equal(np.concatenate(chunks), np.sort(keys))
