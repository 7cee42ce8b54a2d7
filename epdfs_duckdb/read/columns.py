"""Choose the columns that hold ids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read import doubts
from epdfs_duckdb.read.doubts import Sample
from epdfs_duckdb.read.names import marked, parent_column, usual_pair
from epdfs_duckdb.runtime.nearest import did_you_mean

FOREST_COLUMNS = ("node", "parent", "preorder", "postorder", "depth", "subtree_size", "root")
FOREST_IDS = ("node", "parent", "root")


@dataclass(frozen=True)
class ColumnRequest:
    """The columns to find in an input: each by name, by position from 1, or by default."""

    roles: tuple[str, ...]  # what messages call them
    choices: tuple[str | int | None, ...]
    other_columns: bool = False
    complete: bool = True  # whether an empty cell in them is a fault
    text_ids: bool = False  # the ids are known to be text, so cells stay as they are written
    is_edges: bool = False  # whether this input is the edges, which the reading options apply to
    layout: str | None = None
    optional: tuple[str, ...] = ()  # the roles whose cells may be empty or missing
    none: tuple[str, ...] = ()  # words that count as an empty cell
    filters: bool = False  # a condition may read any column
    may_share: bool = False  # a column may serve two roles
    preferred: tuple[str, ...] = ()  # the roles' default columns, if the input has them all
    prefix: str = ""  # of the options that choose the columns, as in --pair-source

    def find(
        self, names: Sequence[str], place: str, sample: Sample | None = None
    ) -> tuple[int, ...]:
        """Return the position, from 0, of each role's column, or raise if they are in doubt.

        `sample` has the first rows. Without it, the answer is provisional where `is_guess`.
        """
        located = [
            None if choice is None else locate(choice, self.prefix + role, names, place)
            for role, choice in zip(self.roles, self.choices, strict=True)
        ]
        found = [spot and spot[0] for spot in located]
        may_share = self.may_share or any(spot[1] for spot in located if spot)
        if len(names) < len(self.roles) and (None in found or not may_share):
            raise InputError(
                f"{place} has {'only one column' if names else 'no columns'}, but "
                f"{' and '.join(self.roles)} need one each.\n"
                f"If it is text with an unusual separator, pass {option('--delimiter')}."
            )
        # A first column with no name is the row number that pandas and R write.
        start = int(len(names) > len(self.roles) and names[0] in ("", "Unnamed: 0"))
        usual = self._usual(names, start) if None in found else {}
        spare = [*usual.values(), *range(start, len(names))]
        for at, role in enumerate(self.roles):
            if found[at] is None:
                found[at] = next(c for c in [usual.get(role, spare[0]), *spare] if c not in found)
        if len(set(found)) < len(found) and not may_share:
            raise InputError(
                f"{place}: {option(f'--{self.prefix}source')} and "
                f"{option(f'--{self.prefix}target')} name the same column.\n"
                f"Choose two of: {listing(names)}."
            )
        ids = tuple(position for position in found if position is not None)
        if sample is None:
            return ids
        if self.is_edges and self.choices == (None, None) and self.layout is None:
            doubts.refuse_other_layouts(names, sample, place)
        if not self.is_guess(names) or len(names) - start == 2:
            return ids
        if self.layout == "parents":
            return doubts.parent_columns(names, (ids[0], ids[1]), start, sample, place)
        return doubts.edge_columns(names, start, sample, place, is_told=self.layout == "edges")

    def confirm(self, names: Sequence[str], ids: Sequence[int], place: str, sample: Sample) -> None:
        """Raise unless the first rows bear out the columns that were found without them."""
        if (found := self.find(names, place, sample)) != tuple(ids):
            raise doubts.which_columns(place, names, [(at[0], at[1]) for at in (found, ids)])

    def is_guess(self, names: Sequence[str]) -> bool:
        """Whether a column would be taken from several for its place alone."""
        if not (self.is_edges and self.choices == (None, None) and len(names) > 2):
            return False
        is_edges = self.layout in (None, "edges")
        return self.layout == "parents" or (is_edges and not usual_pair(names, letters=True))

    def _usual(self, names: Sequence[str], start: int) -> dict[str, int]:
        """The column that each role has by default, where that is not simply the next one."""
        if preferred := _places(self.preferred, names):
            return dict(zip(self.roles, preferred, strict=True))
        if self.layout == "parents":
            parent = parent_column(names)
            parent = start + 1 if parent is None else parent
            return {"target": start + (parent == start), "source": parent}
        if self.roles == ("node",):
            return dict(zip(self.roles, marked(names, "node"), strict=False))
        pair = usual_pair(names, letters=True) if len(self.roles) > 1 else None
        return dict(zip(("source", "target"), pair or (), strict=False))

    def kept(self, ids: Sequence[int], width: int) -> list[int]:
        """Return the positions of the columns that a conversion keeps."""
        return list(range(width)) if self.other_columns else sorted(set(ids))

    def at(self, positions: Sequence[int]) -> "ColumnRequest":
        """The same roles, once their positions from 0 are known."""
        choices = tuple(position + 1 for position in positions)
        return replace(self, choices=choices, may_share=len(set(choices)) < len(choices))

    def empty_words(self, is_id: bool) -> list[str]:
        """What counts as an empty cell. Outside the ids a number does not: 0 may be a weight."""
        return [word for word in spelled(self.none) if is_id or not word[-1:].isdecimal()]

    def is_id(self, role: str) -> bool:
        """Whether a role holds ids, as all do but the counts of a forest."""
        return role in ("source", "target", *FOREST_IDS)

    def named_in(self, names: Sequence[str]) -> bool:
        """Whether these cells hold the column names that were asked for."""
        asked = [c for c in self.choices if isinstance(c, str) and not c.isdecimal()]
        return bool(_places(asked or self.preferred, names))


NODES = ColumnRequest(("node",), (None,))


def _places(asked: Sequence[str], names: Sequence[str]) -> list[int]:
    """The position from 0 of each of the names asked for, or nothing if one is missing."""
    known, wanted = ([name.strip().casefold() for name in each] for each in (names, asked))
    return list(map(known.index, wanted)) if set(wanted) <= set(known) else []


def spelled(words: Sequence[str]) -> list[str]:
    """The words, with each whole number also as the float or the integer that equals it."""
    whole = [word.removesuffix(".0") for word in words]
    whole = [word for word in whole if word.removeprefix("-").isdecimal()]
    return list(dict.fromkeys([*words, *whole, *(f"{word}.0" for word in whole)]))


def distinct_names(names: Sequence[str]) -> list[str]:
    """Name the nameless, and number names that repeat in any letter case, as SQL needs."""
    taken: set[str] = set()
    distinct = []
    for position, name in enumerate(names, 1):
        candidate = name or f"column{position}"
        while candidate.casefold() in taken:
            candidate += f"_{position}"
        taken.add(candidate.casefold())
        distinct.append(candidate)
    return distinct


def without_clashes(names: list[str], ours: list[str]) -> Iterator[str]:
    """A user's `step` becomes `edge_step`. DuckDB ignores the case of names."""
    taken = {name.lower() for name in (*names, *ours)}
    for name in names:
        if name.lower() in ours:
            while name.lower() in taken:
                name = f"edge_{name}"
            taken.add(name.lower())
        yield name


def listing(names: Sequence[str]) -> str:
    """List column names in a message."""
    shown = ", ".join(name[:60] for name in distinct_names(names)[:20])
    return shown + (", ..." if len(names) > 20 else "")


def locate(choice: str | int, role: str, names: Sequence[str], place: str) -> tuple[int, list[str]]:
    """Return a column's position from 0 and, for a dotted name, the fields to follow inside it."""
    if isinstance(choice, str):
        for known in (names, distinct_names(names)):
            if choice in known:
                return known.index(choice), []
        folded = [name.strip().casefold() for name in names]
        if choice.strip().casefold() in folded:
            return folded.index(choice.strip().casefold()), []
        column, *path = choice.split(".")
        if path and column.casefold() in folded:
            return folded.index(column.casefold()), path
    if str(choice).isdecimal() and 1 <= int(choice) <= len(names):
        return int(choice) - 1, []
    way_out = f"A forest has {listing(FOREST_COLUMNS)}."
    if role.endswith(("source", "target")):
        flag = option(f"--{role}")
        way_out = f"Pass {flag} with one of those names, or a position from 1 to {len(names)}."
    raise InputError(
        f"{place} has no column {choice!r}.{did_you_mean(choice, names)} "
        f"Its columns are: {listing(names)}.\n{way_out}"
    )
