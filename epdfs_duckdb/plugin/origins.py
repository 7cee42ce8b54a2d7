"""What a job needs to know while its inputs arrive, and the number that stands for it in a plan.

The number is random, so that no other connection can guess it.
"""

import secrets
from functools import partial
from pathlib import Path
from typing import NamedTuple

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.plugin import sessions


class Origin(NamedTuple):
    session: str
    function: str
    work_dir: Path | None
    memory: int | None
    threads: int | None
    on_main_thread: bool


_numbers: dict[Origin, int] = {}
_origins: dict[int, Origin] = {}


def number_of(origin: Origin) -> int:
    if (number := _numbers.get(origin, -1)) < 0:
        while _origins.setdefault(number := secrets.randbits(31), origin) is not origin:
            pass
        _numbers[origin] = number
        sessions.at_end(origin.session, partial(_forget, origin, number))
    return number


def origin_of(number: int) -> Origin:
    if (origin := _origins.get(number)) is None:
        raise InputError("The connection that planned this query is gone.\nPrepare it again.")
    return origin


def _forget(origin: Origin, number: int) -> None:
    _numbers.pop(origin, None)
    del _origins[number]
