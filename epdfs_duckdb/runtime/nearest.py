"""Suggest the names that a mistyped one may have meant."""

from collections.abc import Iterable
from difflib import SequenceMatcher

LONGEST = 500  # a longer name was not typed, and takes long to compare
_ALIKE, _NEARLY_BEST, _MOST = 0.6, 0.1, 3


def did_you_mean(typed: object, names: Iterable[str]) -> str:
    """A sentence with a space in front, or nothing if no name is near. Case counts for nothing."""
    text = str(typed).strip().casefold()
    scores = {
        name: SequenceMatcher(None, text, name.strip().casefold(), autojunk=False).ratio()
        for name in names
        if max(len(name), len(text)) <= LONGEST
    }
    least = max(_ALIKE, max(scores.values(), default=0) - _NEARLY_BEST)
    ranked = sorted(scores, key=lambda name: (-scores[name], name))
    near = [repr(name) for name in ranked[:_MOST] if scores[name] >= least]
    if not near:
        return ""
    return f" Did you mean {' or '.join(filter(None, [', '.join(near[:-1]), near[-1]]))}?"
