"""Huge ids, too many nodes, and edge counts past 2^32, all without a huge file."""

import mmap
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ListStore, write_edges

from epdfs_duckdb.edges.ids.limits import MAX_NODES, check_node_count
from epdfs_duckdb.edges.index.paged import page_shift
from epdfs_duckdb.edges.index.writing import IndexWriter
from epdfs_duckdb.edges.store import Edges
from epdfs_duckdb.errors import LimitError
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.search.budget import LARGEST_BATCH, make_budget
from epdfs_duckdb.search.choose import Published
from epdfs_duckdb.search.state import Search


@pytest.fixture
def nothing_huge(monkeypatch):
    """Every array of a megabyte or more comes from `mmap`."""
    monkeypatch.setattr(mmap, "mmap", lambda *_, **__: pytest.fail("a large array was made"))


@pytest.mark.parametrize("low", [0, -(2**62), 2**62 - 2])
def test_an_id_of_2_to_the_62(command, tmp_path, nothing_huge, low):
    edges = write_edges(tmp_path / "edges.parquet", [(low, 2**62)])
    code, out, _ = command("run", edges, "-o", "-", "--start", low)
    assert code == 0 and out.splitlines()[2] == f"{2**62},{low},1,0,1,1,{low}"


def test_one_node_past_the_limit_is_refused_from_the_header(command, tmp_path, nothing_huge):
    check_node_count(MAX_NODES)
    path = tmp_path / "huge.mtx"
    size = f"{MAX_NODES + 1} {MAX_NODES + 1} 1"
    path.write_text(f"%%MatrixMarket matrix coordinate pattern general\n{size}\n1 2\n")
    code, _, err = command("run", path, "-o", "-")
    assert code == 3 and "2,147,483,646" in err


def test_plans_for_more_than_2_to_the_32_edges():
    store = SimpleNamespace(nodes=10**9, edges=2**40, ids=SimpleNamespace(nbytes=0))
    assert make_budget(store, Settings()).batch_edges == 10**9
    for settings in (Settings(memory=2**60), Settings(batch_edges=2**33)):
        assert make_budget(store, settings).batch_edges == LARGEST_BATCH < 2**31
    with pytest.raises(LimitError):
        make_budget(store, Settings(memory=2**32))
    assert 16 * (store.edges >> page_shift(store.nodes, store.edges)) < store.nodes


def test_an_index_whose_offsets_pass_2_to_the_32():
    """Node 0 is given so many edges in name only; the lists after it are real."""
    writer = IndexWriter(np.zeros(1001, np.int64), 2**33, Workspace())
    writer._last[0], writer._edges = 0, 2**32 - (1 << writer._shift)
    writer._pages = writer._edges >> writer._shift
    sources, targets = np.divmod(np.arange(1000, 200_000), 1000)
    writer.add(sources << 32 | targets)
    index = writer.finish()
    assert index.lists.start[1] < 2**32 < index.edges == index.lists.start[1] + len(sources)
    read = np.concatenate(list(index.scan(range(1, 1000))), axis=1)
    assert np.array_equal(read, [sources, targets])


def test_a_scan_resumes_past_row_2_to_the_32():
    store, many = ListStore(2, []), np.broadcast_to(np.int32(0), 2**30)
    last = np.arange(10, dtype=np.int32)
    store.scan = lambda: (Edges(ends, ends) for ends in [many] * 5 + [last])
    search = Search(store, Published(), 1, Settings())
    search.row = 5 * 2**30 + 7
    assert [edges.source.tolist() for edges in search.scan()] == [[7, 8, 9]]
    assert search.row == 5 * 2**30 + 10
