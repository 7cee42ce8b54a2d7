"""Labels on an acyclic graph, which settle most questions of the form "does u reach v?".

Nodes are numbered in a topological order, and each has one row of four or eight words:

- HEIGHT: the longest path into the node, less the longest path out. An edge raises it by 2 or more.
- ENTER, SPAN: its preorder and subtree size in a spanning forest of longest paths. A node reaches
  its subtree.
- HUBS: for each of 16 nodes of high degree, whether it reaches the node (low half) and whether the
  node reaches it (high half). A giant strong component is one of them.
- Where memory allows, two intervals: the range of ENTER over all that the node reaches, and over
  all that reach it. Each bound has the sign that makes it never fall along an edge.

The intervals are in the manner of GRAIL (Yildirim, Chaoji and Zaki, 2010), and the hubs in that of
O'Reach (Hanauer, Schulz and Trummer, 2021). Labelling reads the index four times.
"""

import numpy as np

from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.index.paged import EdgeIndex
from epdfs_duckdb.kernels.jit import Bytes, Int32s, i64, inline, jit, u32
from epdfs_duckdb.runtime.process.memory import zeros

NO, YES, OPEN = 0, 1, 2

HEIGHT, ENTER, SPAN, HUBS = range(4)
_BELOW, _ABOVE = 4, 6  # the first words of the two intervals
NARROW, WIDE = 4, 8
# What the first four words hold while the labels are made.
_DEPTH, _PARENT, _DROP, _IN_DEGREE = range(4)
_OFFSET = _IN_DEGREE

_HUB_COUNT = 16
_FROM_HUBS = (1 << _HUB_COUNT) - 1


def make_labels(successors: EdgeIndex, width: int) -> Int32s:
    """A row of `width` words for each node."""
    count = successors.nodes
    labels = zeros(count * width).reshape(count, width)
    for edges in successors.scan_ahead():
        _deepen(*edges, labels)
    for edges in successors.scan_ahead(backwards=True):
        _drop(*edges, labels)
    hubs = _pick_hubs(successors, labels)
    _number_forest(labels)
    bits = np.uint32(1 << _HUB_COUNT | 1) << np.arange(len(hubs), dtype=np.uint32)
    labels[hubs, HUBS] = bits.view(np.int32)
    for edges in successors.scan_ahead():
        _spread_forwards(*edges, labels)
    for edges in successors.scan_ahead(backwards=True):
        _spread_backwards(*edges, labels)
    return labels


def judge_pairs(labels: Int32s, source: Int32s, target: Int32s) -> Bytes:
    verdicts = np.empty(len(source), np.uint8)
    _judge_all(labels, source, target, verdicts)
    return verdicts


@inline
def judge(labels: Int32s, source: int, target: int) -> int:
    """NO, YES, or OPEN where only a search can tell."""
    u, v = u32(source), u32(target)
    if 0 <= labels[v, ENTER] - labels[u, ENTER] < labels[u, SPAN]:
        return YES
    ours, theirs = i64(labels[u, HUBS]), i64(labels[v, HUBS])
    if (ours >> _HUB_COUNT) & theirs & _FROM_HUBS:
        return YES
    never = (u > v) | (i64(labels[v, HEIGHT]) - labels[u, HEIGHT] < 2)
    never |= ((ours & ~theirs) | ((theirs & ~ours) >> _HUB_COUNT)) & _FROM_HUBS != 0
    for word in range(NARROW, labels.shape[1]):
        never |= labels[u, word] > labels[v, word]
    return NO if never else OPEN


@jit
def _judge_all(labels: Int32s, source: Int32s, target: Int32s, verdicts: Bytes) -> None:
    for row in range(len(verdicts)):
        verdicts[row] = judge(labels, source[row], target[row])


def _pick_hubs(successors: EdgeIndex, labels: Int32s) -> Int32s:
    nodes, scores = np.empty(0, np.int32), np.empty(0)
    for rows in slices(len(labels)):
        out_degree = successors.degrees(rows)
        scores = np.append(scores, (out_degree + 1.0) * (labels[rows, _IN_DEGREE] + 1.0))
        nodes = np.append(nodes, np.arange(rows.start, rows.stop, dtype=np.int32))
        best = np.argpartition(-scores, min(_HUB_COUNT, len(scores) - 1))[:_HUB_COUNT]
        nodes, scores = nodes[best], scores[best]
    return nodes


@jit
def _deepen(source: Int32s, target: Int32s, labels: Int32s) -> None:
    for edge in range(len(source)):
        u, v = u32(source[edge]), u32(target[edge])
        labels[v, _IN_DEGREE] += 1
        if labels[u, _DEPTH] >= labels[v, _DEPTH]:
            labels[v, _DEPTH], labels[v, _PARENT] = labels[u, _DEPTH] + 1, u


@jit
def _drop(source: Int32s, target: Int32s, labels: Int32s) -> None:
    for edge in range(len(source) - 1, -1, -1):
        u, v = u32(source[edge]), u32(target[edge])
        labels[u, _DROP] = max(labels[u, _DROP], labels[v, _DROP] + 1)


@jit
def _number_forest(labels: Int32s) -> None:
    """Turn depths and parents into the labels that each node has by itself."""
    for node in range(len(labels)):
        depth = labels[node, _DEPTH]
        labels[node, HEIGHT] = depth - labels[node, _DROP]
        labels[node, SPAN] = 1
        if not depth:
            labels[node, _PARENT] = -1
    roots = 0
    for node in range(len(labels) - 1, -1, -1):  # children come after their parents
        parent = labels[node, _PARENT]
        if parent < 0:
            labels[node, _OFFSET] = roots
            roots += labels[node, SPAN]
        else:
            labels[node, _OFFSET] = labels[parent, SPAN]
            labels[parent, SPAN] += labels[node, SPAN]
    for node in range(len(labels)):
        parent = labels[node, _PARENT]
        enter = labels[node, _OFFSET] + (labels[parent, ENTER] if parent >= 0 else 0)
        labels[node, ENTER], labels[node, HUBS] = enter, 0
        for word in range(NARROW, labels.shape[1], 2):
            labels[node, word], labels[node, word + 1] = enter, -enter


@jit
def _spread_forwards(source: Int32s, target: Int32s, labels: Int32s) -> None:
    for edge in range(len(source)):
        u, v = u32(source[edge]), u32(target[edge])
        labels[v, HUBS] |= labels[u, HUBS] & _FROM_HUBS
        for word in range(_ABOVE, labels.shape[1]):
            labels[v, word] = max(labels[v, word], labels[u, word])


@jit
def _spread_backwards(source: Int32s, target: Int32s, labels: Int32s) -> None:
    for edge in range(len(source) - 1, -1, -1):
        u, v = u32(source[edge]), u32(target[edge])
        labels[u, HUBS] |= labels[v, HUBS] & ~_FROM_HUBS
        for word in range(_BELOW, min(_ABOVE, labels.shape[1])):
            labels[u, word] = min(labels[u, word], labels[v, word])
