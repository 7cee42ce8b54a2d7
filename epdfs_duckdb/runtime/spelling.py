"""Spell a few values for a person, as the CSV output would, and safely for a terminal."""

import duckdb
import pyarrow as pa


def spell_rows(batch: pa.RecordBatch) -> list[list[str | None]]:
    """Each cell as printable text, or None for NULL."""
    if all(pa.types.is_integer(kind) or pa.types.is_string(kind) for kind in batch.schema.types):
        rows = list(zip(*(column.to_pylist() for column in batch.columns), strict=True))
    else:  # Python has no value for some, such as nanoseconds or the date `infinity`
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            table = connection.from_arrow(pa.Table.from_batches([batch]))
            rows = table.select("COLUMNS(*)::VARCHAR").fetchall()
    return [[None if cell is None else printable(cell) for cell in row] for row in rows]


def printable(value: object) -> str:
    """Escape control characters, so that a user's text cannot send commands to the terminal."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(value))
