"""Copy some columns or row groups of a Parquet file to a smaller one, without decoding a page.

The pages keep their bytes, so types and checksums stay as they were. Only the footer is written
anew. It is a struct in Thrift's compact protocol, whose fields parquet.thrift numbers. No library
that we depend on can edit one.
"""

import io
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple, TypeAlias

Struct: TypeAlias = dict[int, tuple[int, Any]]  # a field's number -> its type and its value
Span: TypeAlias = tuple[int, int]

MAGIC = b"PAR1"
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
# The fields of FileMetaData, SchemaElement, RowGroup, ColumnChunk and ColumnMetaData.
_SCHEMA, _ROWS, _GROUPS, _PAIRS, _ORDERS, _ENCRYPTION = 2, 3, 4, 5, 7, 8
_NAME, _CHILDREN, _FIELD_ID = 4, 5, 9
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3
_OTHER_FILE, _OFFSET, _META = 1, 2, 3
_PLAIN_BYTES, _STORED_BYTES, _DATA, _INDEX, _DICTIONARY, _BLOOM = 6, 7, 9, 10, 11, (14, 15)


class Column(NamedTuple):
    """A top-level column. A nested one has several leaves, each with a chunk in every row group."""

    name: str
    field_id: int | None
    elements: list[Struct]
    leaves: range


class Footer:
    """Raises `ValueError` unless the file is plain Parquet whose chunks all lie inside it."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        end = read(max(size - 8, 0), size)
        start = size - 8 - int.from_bytes(end[:4], "little")
        if end[4:] != MAGIC or start < len(MAGIC):
            raise ValueError("it has no footer")
        body = io.BytesIO(read(start, size - 8))
        try:
            self._fields: Struct = _decode(body, _STRUCT)
            self.columns = list(_columns(_items(self._fields, _SCHEMA)))
            self._groups = [g for g in _items(self._fields, _GROUPS) if g[_GROUP_ROWS][1]]
            self.rows: list[int] = [group[_GROUP_ROWS][1] for group in self._groups]
            self._spans = [list(map(_span, _items(group, _CHUNKS))) for group in self._groups]
            is_whole = all(len(spans) == self.columns[-1].leaves.stop for spans in self._spans)
            is_inside = all(0 < a <= b <= start for spans in self._spans for a, b in spans)
        except (LookupError, TypeError, RecursionError) as error:
            raise ValueError("its footer is damaged") from error
        if _ENCRYPTION in self._fields or not (is_whole and is_inside):
            raise ValueError("its footer is damaged or encrypted")

    def end_of(self, groups: int) -> int:
        """Where the first row groups end."""
        return max((stop for spans in self._spans[:groups] for _, stop in spans), default=0)

    def copy(
        self,
        columns: Sequence[Column],
        groups: Collection[int],
        read: Callable[[Iterable[Span]], Iterable[bytes]],
        sink: BinaryIO,
    ) -> list[Span]:
        """Write a file of these columns and row groups. Returns the spans that were `read`."""
        leaves = [leaf for column in columns for leaf in column.leaves]
        spans: list[Span] = []
        written, place = [], len(MAGIC)
        for number in groups:
            chunks, own = [], _items(self._groups[number], _CHUNKS)
            for leaf in leaves:
                start, stop = self._spans[number][leaf]
                chunks.append(_moved(own[leaf], start, place))
                place += stop - start
                is_next = bool(spans) and spans[-1][1] == start
                spans.append((spans.pop()[0] if is_next else start, stop))
            size = sum(chunk[_META][1][_PLAIN_BYTES][1] for chunk in chunks)
            counts = {_GROUP_BYTES: (_I64, size), _GROUP_ROWS: (_I64, self.rows[number])}
            written.append({_CHUNKS: _structs(chunks), **counts})

        root = _items(self._fields, _SCHEMA)[0] | {_CHILDREN: (_I32, len(columns))}
        fields = self._fields | {
            _SCHEMA: _structs([root, *(each for column in columns for each in column.elements)]),
            _ROWS: (_I64, sum(self.rows[number] for number in groups)),
            _GROUPS: _structs(written),
        }
        orders = _items(fields, _ORDERS)
        fields.pop(_ORDERS, None)
        if len(orders) == self.columns[-1].leaves.stop:
            fields[_ORDERS] = _structs([orders[leaf] for leaf in leaves])
        if len(columns) < len(self.columns):  # Arrow's own schema would list all of them
            pairs = [pair for pair in _items(fields, _PAIRS) if pair[1][1] != b"ARROW:schema"]
            fields[_PAIRS] = _structs(pairs)
        footer = _encode(_STRUCT, fields)
        sink.write(MAGIC)
        sink.writelines(read(spans))
        sink.write(footer + len(footer).to_bytes(4, "little") + MAGIC)
        return spans


def _columns(elements: list[Struct]) -> Iterator[Column]:
    """The schema is a tree in preorder, and its root comes first."""
    first = leaves = 0
    start, pending = 1, 1
    for at, element in enumerate(elements[1:], 2):
        children = element.get(_CHILDREN, (_I32, 0))[1]
        pending += children - 1
        leaves += not children
        if not pending:
            top = elements[start]
            field_id = top[_FIELD_ID][1] if _FIELD_ID in top else None
            name = bytes(top[_NAME][1]).decode(errors="replace")
            yield Column(name, field_id, elements[start:at], range(first, leaves))
            start, pending, first = at, 1, leaves


def _span(chunk: Struct) -> Span:
    if chunk.get(_OTHER_FILE, (_BINARY, b""))[1]:
        raise ValueError("its rows are in other files")
    meta = chunk[_META][1]
    start = min(meta[key][1] for key in (_DATA, _DICTIONARY) if key in meta and meta[key][1] > 0)
    return start, start + meta[_STORED_BYTES][1]


def _moved(chunk: Struct, start: int, place: int) -> Struct:
    """The chunk at a new place, without the indexes and filters that lie outside it."""
    meta = {key: field for key, field in chunk[_META][1].items() if key not in (_INDEX, *_BLOOM)}
    for key in (_DATA, _DICTIONARY):
        if key in meta and meta[key][1] > 0:
            meta[key] = _I64, meta[key][1] - start + place
    return {_OFFSET: (_I64, 0), _META: (_STRUCT, meta)}


def _items(struct: Struct, key: int) -> list[Struct]:
    return struct[key][1][1] if key in struct else []


def _structs(items: list[Struct]) -> tuple[int, Any]:
    return _LIST, (_STRUCT, items)


def _decode(source: BinaryIO, kind: int) -> Any:
    """A list is its items' type and its items. A flag in a struct is all in its type."""
    if kind in (_I16, _I32, _I64):
        number = _read_number(source)
        return (number >> 1) ^ -(number & 1)
    if kind == _BINARY:
        return source.read(_read_number(source) % 2**32)
    if kind in (_TRUE, _FALSE, _BYTE, _DOUBLE):
        return bytes(source.read(1)[0] for _ in range(8 if kind == _DOUBLE else 1))
    if kind in (_LIST, _SET):
        count, inner = divmod(source.read(1)[0], 16)
        count = _read_number(source) if count == 15 else count
        return inner, [_decode(source, inner) for _ in range(count)]
    if kind != _STRUCT:
        raise ValueError("its footer is damaged")
    fields, key = {}, 0
    while head := source.read(1)[0]:
        step, inner = divmod(head, 16)
        key = key + step if step else _decode(source, _I16)
        fields[key] = inner, b"" if inner in (_TRUE, _FALSE) else _decode(source, inner)
    return fields


def _encode(kind: int, value: Any) -> bytes:
    if kind in (_I16, _I32, _I64):
        return _number((value << 1) ^ (value >> 63))
    if kind == _BINARY:
        return _number(len(value)) + bytes(value)
    if kind in (_LIST, _SET):
        inner, items = value
        head = bytes([min(len(items), 15) * 16 + inner]) + _number(len(items)) * (len(items) > 14)
        return head + b"".join(_encode(inner, item) for item in items)
    if kind != _STRUCT:
        return bytes(value)
    parts, last = [], 0
    for key, (inner, each) in sorted(value.items()):
        step = key - last if 0 < key - last < 16 else 0
        parts += [bytes([step * 16 + inner]), b"" if step else _encode(_I16, key)]
        parts.append(_encode(inner, each))
        last = key
    return b"".join(parts) + b"\0"


def _read_number(source: BinaryIO) -> int:
    number = shift = 0
    while (byte := source.read(1)[0]) > 127:
        number, shift = number | (byte & 127) << shift, shift + 7
    return number | byte << shift


def _number(number: int) -> bytes:
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    return bytes([*digits, number])
