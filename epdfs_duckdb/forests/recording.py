"""Record in a forest's metadata how its edges were read, so that they can be read that way again.

SQL that can read a table may hold a password, and may reach any file or host. So a forest only
notes that there was some, and such SQL is never taken from a file. A function can read a table
too, as json_serialize_plan does, so only calls of a few plain ones are kept.
"""

import re
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.forests.format import read_facts
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.options.reading import ReadOptions

Opened = TypeVar("Opened")

_OPTIONS = {name: each for name, each in declared(ReadOptions).items() if each.kind != Kind.TABLE}
_READS_TABLES = re.compile(
    r"\b(select|from|table|call|pragma|show|desc|describe|summarize|(un)?pivot\w*)\b", re.IGNORECASE
)
# The word, or else the one character, before each opening bracket.
_CALLED = re.compile(r"([\w$]+|\S)\s*(?=\()")
_PLAIN_CALL = re.compile(
    r"[-(\[,=<>+*/%|]|and|or|not|in|between|when|then|else|(try_)?cast|decimal|coalesce|nullif|abs"
    r"|round|floor|ceil|least|greatest|lower|upper|length|trim|contains|(starts|ends)_with"
    r"|regexp_(matches|full_match)|year|month|day",
    re.IGNORECASE | re.ASCII,
)


def record_reading(reading: ReadOptions) -> dict[str, Any]:
    """The options that were given, as JSON values."""
    record = {}
    for name, option in _OPTIONS.items():
        if (value := getattr(reading, name)) != option.default:
            record[name] = None if _is_withheld(option, value) else _plain(value)
    return record


def open_as_recorded(
    forest: Path, given: dict[str, Any], open_with: Callable[[dict[str, Any]], Opened]
) -> Opened:
    """Read a forest's edges as its own run did, but for the options that are `given`.

    They may be a copy in another form, which those options do not fit. So plainer ways are tried
    next. The forest is checked against the edges, so a wrong way cannot succeed.
    """
    readings, withheld = recall_readings(read_facts(forest).get("options", {}))
    # The forest's first column brings back the nodes that have no edge.
    ways = [*({"nodes": forest, **reading} for reading in readings), {}]
    # A stored graph takes no reading option, but it may have been turned or filtered.
    for names in (("reverse", "undirected"), ("reverse", "undirected", "where")):
        ways.append({name: readings[0][name] for name in names if readings[0].get(name)})
    errors = []
    for way, _ in groupby(ways):  # without repeats
        try:
            return open_with(way | given | {"forest": forest})
        except InputError as error:
            errors.append(error)
    cause, _, way_out = str(errors[0]).partition("\n")
    if missing := [f"--{name}" for name in withheld if name not in given]:
        way_out = f"The run had {' and '.join(missing)}, which the forest does not keep. Add it."
    elif "--forest" in way_out:
        way_out = "Give the edges that the forest was made from."
    raise InputError(f"{cause}\n{way_out}")


def recall_readings(options: dict[str, Any]) -> tuple[list[dict[str, Any]], list[str]]:
    """Ways to read a forest's edges again, the most exact first, and the options that are lost.

    `options` is from the metadata. The first forests recorded only the columns and the direction.
    """
    direction = {name: True for name in ("reverse", "undirected") if options.get(name)}
    columns = {name: _plain(options[name]) for name in ("source", "target") if options.get(name)}
    if not isinstance(record := options.get("reading"), dict):
        return [columns | direction], []
    known = {name: value for name, value in record.items() if name in _OPTIONS}
    withheld = [name for name, value in known.items() if _is_withheld(_OPTIONS[name], value)]
    exact = {name: _plain(value) for name, value in known.items() if name not in withheld}
    return [exact | direction, columns | direction], withheld


def _is_withheld(option: Option, value: object) -> bool:
    if option.metavar != "SQL":
        return False
    # A comment could stand between a function's name and its bracket.
    if not isinstance(value, str) or _READS_TABLES.search(value) or re.search(r"--|/\*", value):
        return True
    return not all(map(_PLAIN_CALL.fullmatch, _CALLED.findall(value)))


def _plain(value: object) -> Any:
    """A number, a flag or text, or a list of them."""
    if isinstance(value, list | tuple | set | frozenset):
        parts = [_plain(part) for part in value]
        return sorted(parts, key=str) if isinstance(value, set | frozenset) else parts
    return value if isinstance(value, int) else str(value)
