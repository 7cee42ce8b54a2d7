"""The errors that users see. Each message names the place, the cause and the way out."""

import contextlib
import re
import shlex
import sys

UNEXPECTED = 70  # the exit code of any error but those below: EX_SOFTWARE in sysexits.h
INTERRUPTED = 130


class EpdfsError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_code = 2


class InputError(EpdfsError, ValueError):
    """A bad call or bad input."""


class CheckError(EpdfsError):
    """The answer to a yes-or-no question is no: a cycle exists, or a forest is wrong."""

    exit_code = 1


class LimitError(EpdfsError):
    """Disk, memory or time ran out, or would."""

    exit_code = 3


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
        print(message, file=sys.stderr)
