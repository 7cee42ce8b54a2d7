"""The options that name a table of starts or of pairs, and say how it is read."""

from typing import Annotated

from epdfs_duckdb.options import Kind, Option

Pairs = Annotated[object, Option(Kind.TABLE, "A table of pairs: a source and a target.", "FILE")]
PairSource = Annotated[
    str | int | None,
    Option(Kind.TEXT, "The pairs' sources. Default: as in the edges.", "COL", release=3),
]
PairTarget = Annotated[str | int | None, Option(Kind.TEXT, "The pairs' targets.", "COL", release=3)]
SkipUnknown = Annotated[
    bool, Option(Kind.FLAG, "Leave out ids that are not nodes, and count them.", release=3)
]
