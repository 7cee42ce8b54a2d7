"""A table that stays in Arrow form for as long as nothing needs it as a Parquet file.

Writing Parquet and opening a database to read it take longer than a whole run on a small graph. So
code that can use the Arrow batches asks `held` for them. To all other code the table is a path,
and the file is written when that path is first used.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from epdfs_duckdb.runtime.spool import Spool

# The types whose values Arrow compares, sorts and spells just as DuckDB does.
PLAIN_TYPES = {
    "TINYINT": pa.int8(),
    "SMALLINT": pa.int16(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "UTINYINT": pa.uint8(),
    "USMALLINT": pa.uint16(),
    "UINTEGER": pa.uint32(),
    "VARCHAR": pa.string(),
}

if TYPE_CHECKING:
    _PathLike = Path
else:
    _PathLike = object


class HeldTable(_PathLike):
    """`types` are the SQL types of the file's columns, and `label` is what messages call it."""

    def __init__(
        self, spool: Spool, types: dict[str, str], label: str, write: Callable[[], Path]
    ) -> None:
        self.spool, self.types, self.label, self._write = spool, types, label, write
        self.spans: dict[tuple[str, ...], list[int]] = {}  # the least and the greatest of columns

    def columns(self, names: Sequence[str], kinds: Sequence[str]) -> Iterator[list[pa.Array]]:
        """Chunks of some columns, cast to these plain types. A value that does not fit raises."""
        places = list(map(list(self.types).index, names))
        types = [PLAIN_TYPES[kind] for kind in kinds]
        for batch in filter(len, self.spool):
            arrays = zip(map(batch.column, places), types, strict=True)
            yield [array if array.type == kind else array.cast(kind) for array, kind in arrays]

    def batches(self, names: Sequence[str], kinds: Sequence[str]) -> Iterator[pa.RecordBatch]:
        return (pa.RecordBatch.from_arrays(each, names) for each in self.columns(names, kinds))

    def absolute(self) -> Self:
        return self

    def unlink(self, missing_ok: bool = False) -> None:
        if "_file" in vars(self):
            self._file.unlink(missing_ok)

    @cached_property
    def _file(self) -> Path:
        return self._write()

    def __fspath__(self) -> str:
        return str(self._file)

    __str__ = __fspath__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Path, name):
            raise AttributeError(name)
        return getattr(self._file, name)


def held(files: Sequence[object], columns: Iterable[str] | None = None) -> HeldTable | None:
    """The table that these files stand for, if it is held and these columns (or all) are plain."""
    if len(files) != 1 or not isinstance(table := files[0], HeldTable):
        return None
    kinds = map(table.types.get, table.types if columns is None else columns)
    return table if all(kind in PLAIN_TYPES for kind in kinds) else None
