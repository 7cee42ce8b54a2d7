"""The errors that users see. Each message names the place, the cause and the way out."""

import contextlib
import json
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from enum import Enum

from epdfs_duckdb.redaction import redacted

UNEXPECTED = 70  # the exit code of any error but those below: EX_SOFTWARE in sysexits.h
INTERRUPTED = 130


# Options travel in a message between two code points that Unicode reserves for such private use.
_MENTION = re.compile('\ufdd0(\\["--[ -~]*\\])\ufdd1')
_MENTIONS = re.compile(f"{_MENTION.pattern}(?: {_MENTION.pattern})*")
_SQL_KEYWORDS = ("all", "limit", "none", "table", "time", "values", "window")


class Surface(Enum):
    """Where a call was made, which decides how a message spells an option."""

    COMMAND, PYTHON, SQL = range(3)


class EpdfsError(Exception):
    """Base of every error that this package raises on purpose.

    `message` carries the options that `option` put there. `str` spells them for one surface.
    """

    exit_code = 2

    def __init__(self, message: str = "") -> None:
        super().__init__()
        self.reword(message)

    def reword(self, message: str) -> None:
        self.message = redacted(message)
        self.args = (spelled(self.message),)


class InputError(EpdfsError, ValueError):
    """A bad call or bad input."""


class CheckError(EpdfsError):
    """The answer to a yes-or-no question is no: a cycle exists, or a forest is wrong."""

    exit_code = 1


class LimitError(EpdfsError):
    """Disk, memory or time ran out, or would."""

    exit_code = 3


def option(flag: str, value: object = None) -> str:
    """Mention an option in a message, alone or with a value. A switch takes True or False.

    Mentions with one blank between them are options to be passed together.
    """
    return f"\ufdd0{json.dumps([flag, value], default=str)}\ufdd1"


def spelled(
    message: str, surface: Surface = Surface.COMMAND, names: Mapping[str, str] | None = None
) -> str:
    """A message as its caller should read it. `names` has the parameters unlike their flags."""

    def spell(flag: str, value: object) -> str:
        if surface is Surface.COMMAND:
            return _as_flag(flag, value)
        name = (names or {}).get(flag, flag[2:].replace("-", "_"))
        if surface is Surface.PYTHON:
            return f"{name}=" if value is None else f"{name}={value!r}"
        name = f'"{name}"' if name in _SQL_KEYWORDS else name
        return f"{name} :=" if value is None else f"{name} := {_as_sql(value)}"

    def spell_all(together: re.Match[str]) -> str:
        between = " " if surface is Surface.COMMAND else ", "
        return between.join(spell(*json.loads(each)) for each in _MENTION.findall(together[0]))

    return _MENTIONS.sub(spell_all, message)


@contextlib.contextmanager
def spelling_for(surface: Surface, names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Spell the options in any error that passes."""
    try:
        yield
    except EpdfsError as error:
        error.args = (spelled(error.message, surface, names),)
        raise


def _as_flag(flag: str, value: object) -> str:
    if isinstance(value, list):
        return " ".join(_as_flag(flag, each) for each in value)
    if value is None or isinstance(value, bool):
        return f"--no-{flag[2:]}" if value is False else flag
    return f"{flag} {shell_word(str(value))}"


def _as_sql(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_sql, value))}]"
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else json.dumps(value)


def changed_input(name: object) -> InputError:
    return InputError(
        f"{name} changed while it was being read.\n"
        "Wait until nothing writes to it, then start again."
    )


def damaged_scratch(path: object) -> InputError:
    return InputError(f"The scratch file {path} is damaged.\nCheck the disk, then start again.")


def shell_word(text: str) -> str:
    """Quote a value for a command that a message suggests.

    Windows' Command Prompt knows no single quotes, so they are kept for what double ones expand.
    """
    posix = shlex.quote(text)
    return posix if posix == text or re.search(r'["$`!]|\\(\\|$)', text) else f'"{text}"'


def say(message: object) -> None:
    with contextlib.suppress(OSError):  # without stderr, the exit code still reports it
        print(redacted(str(message)), file=sys.stderr)
