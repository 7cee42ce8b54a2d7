"""The rows of an operation, on their way to a file, a relation or a terminal."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final, TypeAlias

if TYPE_CHECKING:
    import pyarrow as pa

# A column's name -> its kind: `ID` for codes that become the user's ids (-1 gives NULL), the name
# of a numpy type, "string", or a tuple of labels that the values pick from. For `NUMBER` and
# `PATH`, the run gives an Arrow type, and the chunks hold Arrow arrays.
Columns: TypeAlias = Mapping[str, Any]

ID: Final = "id"
COUNT: Final = "int32"
# Kinds whose Arrow type only a run can tell: integers, decimals or floats; and lists of ids.
NUMBER: Final = "number"
PATH: Final = "path"
NTH: Final = "nth"  # the name of a column that says which of an edge's parallel rows is meant
EDGE: Final = {"source": ID, "target": ID}
FOREST: Final = {
    **dict.fromkeys(("node", "parent"), ID),
    **dict.fromkeys(("preorder", "postorder", "depth", "subtree_size"), COUNT),
    "root": ID,
}


@dataclass
class Answer:
    """`batches` is lazy, and can be read once. It may add to `summary` as it goes."""

    schema: "pa.Schema"
    batches: "Iterator[pa.RecordBatch]"
    summary: dict[str, object] = field(default_factory=dict)
    failure: str | None = None  # why the check failed; the command then exits with 1
    # Where the first rows tell a person little: so many better ones, and words for what they are.
    preview: "Callable[[int], tuple[Answer, str]] | None" = None
