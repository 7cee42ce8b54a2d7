"""The kernels on byte strings, against Python's dict and sort."""

import random

import numpy as np
import pyarrow as pa
import pytest

from epdfs_duckdb.edges.ids.interning import Interner, Lookup, hash_values
from epdfs_duckdb.edges.ids.strings import rising_order, take

pytestmark = pytest.mark.fast


@pytest.mark.parametrize("longest", [0, 3, 31, 34, 100])
def test_strings_that_differ_only_in_length_or_in_one_byte(longest):
    rng = random.Random(longest)

    def draw():
        text = bytearray([rng.choice(b"\0a")]) * rng.randint(0, longest)
        if text:
            text[rng.randrange(len(text))] = rng.choice(b"\0\1a\xff")
        return [bytes(text)] * rng.choice((1, 1, 3))

    interner, numbers = Interner(integers=False), {}
    for rows in (1, 2, 700, 0, 300):
        texts = [text for _ in range(rows) for text in draw()]
        expected = [numbers.setdefault(text, len(numbers)) for text in texts]
        assert interner.number(pa.array([b"skipped", *texts])[1:]).tolist() == expected
    known = interner.finish()
    assert known.to_pylist() == list(numbers)
    assert known.take(rising_order(known)).to_pylist() == sorted(numbers)
    assert len(set(hash_values(known).tolist())) == len(numbers)
    asked = [draw()[0] for _ in range(300)]
    assert Lookup(known).find(pa.array(asked)).tolist() == [numbers.get(t, -1) for t in asked]
    places = np.array([rng.randrange(-1, len(known)) for _ in range(1100)], np.int32)
    listed = [*numbers, None]
    assert take(known, places, pa.binary()).to_pylist() == [listed[at] for at in places]
