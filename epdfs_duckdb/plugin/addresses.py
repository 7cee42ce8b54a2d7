"""The number that a plan passes with each chunk of an input, to say which job it is for.

DuckDB copies a constant argument for every row, so one number must say it all. Its top half stands
for the `Origin`, and is random, so that no other connection can guess it. Then come the plan's
serial number, the input's position in the call, and the number of the query that runs the plan.
"""

import itertools
import secrets
from functools import partial
from pathlib import Path
from typing import NamedTuple

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import sessions

QUERIES, _INPUTS, _PLANS = 1 << 18, 1 << 3, 1 << 11


class Origin(NamedTuple):
    """What a job needs to know while its inputs arrive."""

    session: str
    function: str
    work_dir: Path | None
    memory: int | None
    threads: int | None
    on_main_thread: bool


_numbers: dict[Origin, int] = {}
_origins: dict[int, Origin] = {}
_serial = itertools.count()


def new_address(origin: Origin) -> int:
    """The address of a new plan. `of_run` adds the query."""
    if (number := _numbers.get(origin, -1)) < 0:
        while _origins.setdefault(number := secrets.randbits(31), origin) is not origin:
            pass
        _numbers[origin] = number
        sessions.at_end(origin.session, partial(_forget, origin, number))
    return (number * _PLANS + next(_serial) % _PLANS) * _INPUTS * QUERIES


def of_run(address: int, query: int) -> int:
    return address + query % QUERIES


def of_input(address: int, position: int) -> int:
    return address + position * QUERIES


def _forget(origin: Origin, number: int) -> None:
    _numbers.pop(origin, None)
    del _origins[number]


def parts_of(address: int) -> tuple[int, int]:
    """The address of the job, which is that of its first input, and the input's position."""
    position = address // QUERIES % _INPUTS
    return address - position * QUERIES, position


def origin_of(address: int) -> tuple[Origin, int]:
    """Where the job comes from, and the number of its query."""
    if (origin := _origins.get(address >> 32)) is None:
        raise InputError("The connection that planned this query is gone.\nPrepare it again.")
    return origin, address % QUERIES
