"""The hash of a word. Fingerprints are made of it, so it is part of the stored formats."""

import numpy as np

from epdfs_duckdb.kernels.jit import inline


@inline
def mix(word: np.uint64) -> np.uint64:
    """A bijection on 64 bits in which every bit moves all others (SplitMix64's constants)."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
