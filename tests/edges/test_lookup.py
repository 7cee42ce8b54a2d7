import datetime
import decimal
import random
import uuid

import pyarrow as pa
import pytest

from epdfs_duckdb.edges.ids.mapping import MANY, ListedIds

KINDS = {
    "VARCHAR": (pa.string(), lambda k: "é" * (k % 19) + str(k) if k else ""),
    "BLOB": (pa.binary(), lambda k: bytes(k % 23) + k.to_bytes(2, "big")),
    "DATE": (pa.date32(), lambda k: datetime.date(1960, 1, 1) + datetime.timedelta(k)),
    "DECIMAL(20,2)": (pa.decimal128(20, 2), lambda k: decimal.Decimal(k - 900) / 100),
    "UUID": (pa.uuid(), lambda k: uuid.UUID(int=k * 3**70 % 2**128).bytes),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("asked", [5, 8 * MANY])
def test_ids_are_found_by_few_and_by_many(kind, asked, tmp_path):
    arrow_type, make = KINDS[kind]
    known = sorted(map(make, range(0, 3000, 2)))
    large = {"VARCHAR": pa.large_string(), "BLOB": pa.large_binary()}.get(kind, arrow_type)
    ids = ListedIds.write(kind, pa.array(known, large), tmp_path / "ids.arrow")
    rng = random.Random(asked)
    values = [make(7), None, make(0), *(make(rng.randrange(3000)) for _ in range(asked))]

    codes = ids.find(pa.array(values, arrow_type)[1:])

    places = {value: code for code, value in enumerate(known)}
    assert codes.tolist() == [places.get(value, -1) for value in values[1:]]
