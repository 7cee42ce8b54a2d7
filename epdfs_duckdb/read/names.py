"""What the names of columns say about their roles."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

USUAL_PAIRS = (
    ("~from", "~to"),
    (":start_id", ":end_id"),
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("parent", "child"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("source", "destination"),
    ("source", "dest"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("caller", "callee"),
    ("upstream", "downstream"),
)
# These name columns where there is a header, but are no proof that a line is one.
_LETTER_PAIRS = (("u", "v"),)
_SIDES = {
    *USUAL_PAIRS,
    *_LETTER_PAIRS,
    *(("l", "r"), ("left", "right"), ("0", "1"), ("1", "2"), ("a", "b"), ("i", "j"), ("x", "y")),
    *(("start", "end"), ("orig", "dest"), ("sender", "receiver"), ("old", "new")),
    ("subject", "object"),
}
_PARENT = re.compile(
    r"(id )?(parent( \w+)?|manager|mgr|supervisor|boss|superior|reports ?to|ppid|p id)"
    r"( (id|key|code|no|name|uuid))?|(parent|manager|mgr|supervisor)_?id|\w+ parent( id)?"
)
_ID = re.compile(r"(.*?) ?\b(id|key|code|no|uuid|pid)")
_MEASURE = re.compile(
    r"(.* )?(date|time|timestamp|datetime|ts|at|weight|count|amount|qty|quantity|cost|price|score"
    r"|rating|distance|duration|length|size|total)"
)
_COLUMN = re.compile(
    r"(~?id|node|vertex|name|label|key|user|person|account|item|page|package|module|task|job|start"
    r"|end|head|tail|source|target|src|dst|from|to|parent|child|sender|receiver|recipient|payer"
    r"|payee|follower|followee|citing|cited|dependency|dependent|depends.on|predecessor|successor"
    r"|upstream|downstream|employee|manager|subject|object|column|input|output|link|url|model"
    r"|requires|required.by|need|neighbou?r|adjacen\w+|edge|dep|children|friend"
    r")s?([ _.]?(name|id|[12ab]))?"
    r"|\w+[ _.](id|name)[ _]?[12]?|\w*:(start_|end_)?id(\(.*\))?|\w+(?-i:[a-z]I[dD])",
    re.IGNORECASE,
)
_MADE_UP = re.compile(r"(column_?|col|_?c|f|v|field_?|unnamed: )?\d*|__index_level_\d+__", re.I)
_NEO4J = re.compile(r":((start_|end_)?id)(?=[(:{]|$)")


def usual_pair(names: Sequence[str], letters: bool = False) -> tuple[int, int] | None:
    """Find a source and a target among the names. `FromNodeId` and `from_id` count as `from`."""
    return _usual_pair(tuple(names), letters)


@lru_cache(maxsize=64)
def _usual_pair(names: tuple[str, ...], letters: bool) -> tuple[int, int] | None:
    plain = [_plain(name) for name in names]
    stems = [re.sub(r"[ _.-]?(node|vertex)?[ _.-]?(id)?$", "", name, count=1) for name in plain]
    tries = [(plain, USUAL_PAIRS), (stems, USUAL_PAIRS), *[(plain, _LETTER_PAIRS)] * letters]
    for spelled, pairs in tries:
        for source, target in pairs:
            if source in spelled and target in spelled:
                return spelled.index(source), spelled.index(target)
    return None


def marked(names: Sequence[str], role: str) -> list[int]:
    """The columns that Neo4j's or Gremlin's header marks as a source, a target or a node."""
    marks = {"source": (":start_id",), "target": (":end_id",), "node": (":id", "~id")}
    return [at for at, name in enumerate(names) if _plain(name) in marks.get(role, ())]


def side_pairs(names: Sequence[str], among: Sequence[int]) -> list[tuple[int, int]]:
    """Columns whose names differ only by side, as `id_l` and `id_r` do. Named ids come first."""
    words = {at: _words(names[at]).split() for at in among[:100] if not is_made_up(names[at])}

    def is_pair(left: int, right: int) -> bool:
        if words[left] == words[right] or names[right].startswith(names[left] + "."):
            return left < right
        if len(words[left]) != len(words[right]) or len(names[left]) == 1:
            return False
        unlike = [pair for pair in zip(words[left], words[right], strict=True) if len({*pair}) > 1]
        return len(unlike) == 1 and unlike[0] in _SIDES

    pairs = [(left, right) for left, right in permutations(words, 2) if is_pair(left, right)]
    return sorted(pairs, key=lambda pair: "id" not in words[pair[0]])


def parent_column(names: Sequence[str]) -> int | None:
    """The column with a name like `parent` or `manager_id`. One of ids wins over one of names."""
    found = [at for at, name in enumerate(names) if _PARENT.fullmatch(_words(name))]
    return min(found, key=lambda at: not names_an_id(names[at]), default=None)


def names_an_id(name: str) -> bool:
    """Whether a name ends like `id`, `BomID` or `part_no`."""
    return bool(_ID.fullmatch(_words(name)))


def names_a_measure(name: str) -> bool:
    """Whether numbers under this name are times or amounts, and so no ids."""
    return bool(_MEASURE.fullmatch(_words(name)))


def names_a_column(word: str) -> bool:
    """Whether a word is a usual name for a column of ids."""
    return bool(_COLUMN.fullmatch(word))


def is_made_up(name: str) -> bool:
    """Whether a program gave this name to a column that had none."""
    return bool(_MADE_UP.fullmatch(name))


def _words(name: str) -> str:
    """`Person1Id` is `person 1 id`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).casefold()


def _plain(name: str) -> str:
    """Neo4j wraps its names, as in `person:START_ID(Person)` and `:END_ID:int`."""
    name = name.strip().casefold()
    neo4j = _NEO4J.search(name)
    return neo4j[0] if neo4j else name
