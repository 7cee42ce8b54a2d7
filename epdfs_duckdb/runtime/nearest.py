"""Suggest the name that a mistyped one may have meant."""

from collections.abc import Iterable
from difflib import get_close_matches

LONGEST = 500  # a longer name was not typed, and takes long to compare


def did_you_mean(typed: object, names: Iterable[str]) -> str:
    """A sentence with a space in front, or nothing if no name is near. Case counts for nothing."""
    folded = {name.strip().casefold(): name for name in names if len(name) <= LONGEST}
    near = get_close_matches(str(typed).strip().casefold()[:LONGEST], folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""
