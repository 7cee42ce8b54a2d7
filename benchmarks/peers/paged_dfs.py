"""The simple alternative: a textbook DFS over a sorted file: EDGES OUTPUT PAGE_BYTES.

DuckDB sorts the edges, and their targets go into a flat file of int32, beside the output. Offsets
stay in memory. The search reads that file through a cache that holds n edges and evicts by the
clock rule. A miss is a real read, though one that the OS may answer from its own cache: the count
of misses tells what a graph larger than the machine's memory would cost. Ids must be int32.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numba import types
from numpy.typing import NDArray

from epdfs_duckdb.kernels.jit import Bytes, Int32s, Int64s, jit
from epdfs_duckdb.kernels.keys import unpack_keys

SORT_MEMORY = "256MB"
_pread: Any = types.ExternalFunction(
    "pread", types.intp(types.intc, types.uintp, types.intp, types.int64)
)


class Cache(NamedTuple):
    descriptor: int
    page_shift: int
    frames: NDArray[np.int32]
    frame_of_page: Int32s
    page_of_frame: Int32s
    used: Bytes
    hand_and_misses: Int64s


class Forest(NamedTuple):
    """By preorder rank; `parent` and `root` are ranks too."""

    node: Int32s
    parent: Int32s
    postorder: Int32s
    depth: Int32s
    subtree_size: Int32s
    root: Int32s


def main(path: str, output: str, page_bytes: str) -> None:
    with (
        tempfile.TemporaryDirectory(dir=Path(output).parent) as folder,
        Path(folder, "targets").open("w+b") as file,
    ):
        offsets, waiting = _sort(path, folder, file)
        nodes = int(waiting.sum())
        cache = _cache(file.fileno(), int(page_bytes), nodes, int(offsets[-1]))
        forest = Forest(*(np.empty(nodes, np.int32) for _ in Forest._fields))
        _search(offsets, waiting, cache, np.empty(nodes, np.int64), forest)
    columns = {
        **forest._asdict(),
        "parent": pa.array(forest.node[forest.parent], mask=forest.parent < 0),
        "root": forest.node[forest.root],
        "preorder": np.arange(nodes, dtype=np.int32),
    }
    pq.write_table(pa.table(columns), output, use_dictionary=False)
    misses = int(cache.hand_and_misses[1])
    print(json.dumps({"nodes": nodes, "page_misses": misses, "page_bytes": int(page_bytes)}))


def _sort(path: str, folder: str, file: BinaryIO) -> tuple[Int64s, Bytes]:
    """Write the targets in order of source; return the offsets, and which ids are nodes."""
    with duckdb.connect(config={"memory_limit": SORT_MEMORY, "temp_directory": folder}) as database:
        database.execute("SET enable_progress_bar = false; SET enable_external_file_cache = false")
        edges = database.read_parquet(path)
        size = 1 + max(edges.aggregate("max(source), max(target)").fetchall()[0])
        offsets, present = np.zeros(size + 1, np.int64), np.zeros(size, np.uint8)
        keys = edges.select("source::BIGINT << 32 | target AS key").order("key")
        for batch in keys.to_arrow_reader(1 << 18):
            sources, targets = unpack_keys(np.from_dlpack(batch[0]).view(np.int64))
            offsets[sources[0] + 1 : sources[-1] + 2] += np.bincount(sources - sources[0])
            present[targets] = 1
            file.write(targets.data)
    file.flush()
    present[offsets[1:] > 0] = 1
    return offsets.cumsum(out=offsets), present


def _cache(descriptor: int, page_bytes: int, nodes: int, edges: int) -> Cache:
    page_edges = page_bytes // 4
    if page_edges.bit_count() != 1:
        raise SystemExit(f"A page of {page_bytes} bytes: give a power of two, from 4.")
    frames = max(1, nodes // page_edges)
    # Empty frames claim a page past the last, so that evicting them needs no special case.
    spare_page = edges // page_edges + 1
    return Cache(
        descriptor,
        page_edges.bit_length() - 1,
        np.empty((frames, page_edges), np.int32),
        np.full(spare_page + 1, -1, np.int32),
        np.full(frames, spare_page, np.int32),
        np.zeros(frames, np.uint8),
        np.zeros(2, np.int64),
    )


@jit
def _load(cache: Cache, page: int) -> int:
    frame = cache.hand_and_misses[0]
    while cache.used[frame]:
        cache.used[frame] = 0
        frame = (frame + 1) % len(cache.used)
    cache.frame_of_page[cache.page_of_frame[frame]] = -1
    cache.frame_of_page[page] = frame
    cache.page_of_frame[frame] = page
    size = 4 << cache.page_shift
    _pread(np.intc(cache.descriptor), cache.frames[frame].ctypes.data, size, page * size)
    cache.hand_and_misses[0] = (frame + 1) % len(cache.used)
    cache.hand_and_misses[1] += 1
    return frame


@jit
def _search(offsets: Int64s, waiting: Bytes, cache: Cache, resume: Int64s, forest: Forest) -> None:
    """The parents are the stack; `resume[depth]` is the next edge of the open node there."""
    within_page = (1 << cache.page_shift) - 1
    ranks = finished = 0
    for start in range(len(waiting)):
        root, top, depth = ranks, -1, -1
        found = start if waiting[start] else -1
        while found >= 0 or top >= 0:
            if found >= 0:
                waiting[found] = 0
                depth += 1
                forest.node[ranks], forest.parent[ranks] = found, top
                forest.depth[ranks], forest.root[ranks] = depth, root
                resume[depth] = offsets[found]
                top, found = ranks, -1
                ranks += 1
            edge, end = resume[depth], offsets[forest.node[top] + 1]
            while edge < end and found < 0:
                frame = cache.frame_of_page[edge >> cache.page_shift]
                if frame < 0:
                    frame = _load(cache, edge >> cache.page_shift)
                cache.used[frame] = 1
                target = cache.frames[frame, edge & within_page]
                if waiting[target]:
                    found = target
                edge += 1
            resume[depth] = edge
            if found < 0:
                forest.postorder[top], forest.subtree_size[top] = finished, ranks - top
                finished += 1
                top, depth = forest.parent[top], depth - 1


if __name__ == "__main__":
    main(*sys.argv[1:])
