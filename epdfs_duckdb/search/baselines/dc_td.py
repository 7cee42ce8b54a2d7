"""DC-DFS with Divide-TD: the cut tree grows top-down while its complete graph fits in memory."""

from math import isqrt

from epdfs_duckdb.search.baselines.dc import divide_and_conquer
from epdfs_duckdb.search.state import Search

BITS_AN_EDGE = 64  # an edge takes 64 bits in a batch, but only one in an adjacency matrix


def run(search: Search) -> None:
    divide_and_conquer(search, most_members=isqrt(BITS_AN_EDGE * search.tree.capacity))
