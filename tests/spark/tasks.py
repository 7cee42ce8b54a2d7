"""Code that the executors import by name: kernels, and ways to make a task fail."""

import os
import time
from pathlib import Path

import numpy as np


def pairs(source, target, keys):
    keys[:] = source.astype(np.int64) << 32 | target
    return len(keys)


def heavy_targets(source, target, keys, weight, least, heaviest, seen):
    """Keys from a table and a number, with two kinds of maxima."""
    np.maximum.at(heaviest, source, weight[target])
    seen[target] = 1
    kept = weight[target][weight[target] >= least]
    keys[: len(kept)] = kept
    return len(kept)


def skewed(source, target, keys):
    """A third of the edges leave node 7, and another third are all the edge from 9,000 to 5."""
    kind = source % 3
    return pairs(np.choose(kind, [7, 9000, source]), np.choose(kind, [target, 5, target]), keys)


def nothing(source, target, keys):
    return 0


def broken(*arguments):
    raise RuntimeError("the rack lost power")


def process_ids(source, target, keys):
    """The executor that runs each chunk: a worker's parent is a daemon, and that one's a JVM."""
    import psutil

    keys[0] = psutil.Process().parent().ppid()
    return 1


def first_to(flag):
    try:
        Path(flag).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def pairs_failing_once(source, target, keys, flag, calls, highest):
    """One attempt spoils its maxima and dies, with keys of earlier chunks already in its file."""
    calls += 1
    if calls[0] == 3 and first_to(flag):
        highest[:] = np.iinfo(highest.dtype).max
        raise OSError("the network blinked")
    np.maximum.at(highest, source, target)
    return pairs(source, target, keys)


def sort_and_stall_once(flag, sort, folder, ranges):
    """One attempt reads its blocks, writes its file, and then hangs, so that its job cannot end."""
    from epdfs_duckdb.spark.sorting import SharedSort

    parts = SharedSort._sort(sort, folder, ranges)
    if first_to(f"{flag}.taken"):
        hang(flag)
    return parts


def hang(flag):
    Path(f"{flag}.partial").write_text(str(os.getpid()))
    Path(f"{flag}.partial").rename(flag)
    time.sleep(120)


def hanging(source, target, keys, flag):
    if first_to(f"{flag}.taken"):
        hang(flag)
    return 0
