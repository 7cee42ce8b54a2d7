"""The errors that users see. Each message names the place, the cause and the way out."""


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
