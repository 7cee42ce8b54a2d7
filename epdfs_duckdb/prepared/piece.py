"""A piece of derived data: something that is computed from the edges and worth keeping."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from epdfs_duckdb.runtime.files.records import Parts, Record, require

if TYPE_CHECKING:
    from epdfs_duckdb.edges.store import EdgeStore
    from epdfs_duckdb.options.settings import Settings
    from epdfs_duckdb.read import EdgeTable
    from epdfs_duckdb.runtime.process.progress import Progress
    from epdfs_duckdb.runtime.workspace import Workspace
    from epdfs_duckdb.stored.snapshot import Snapshot

Value = TypeVar("Value")
Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


class Owner(Protocol):
    """What a piece may ask of the graph that it belongs to."""

    table: "EdgeTable"
    settings: "Settings"
    workspace: "Workspace"
    progress: "Progress"
    spark: Any
    stored: "Snapshot | None"

    @property
    def store(self) -> "EdgeStore": ...
    def get(self, piece: "Piece[Value]") -> Value: ...
    def has(self, piece: "Piece[Any]") -> bool: ...
    def release(self, piece: "Piece[Any]") -> None: ...


@dataclass(frozen=True)
class Piece(ABC, Generic[Value]):
    """Names one piece by its class and its fields. `Prepared.get` gives its value."""

    name: ClassVar[str]
    resumes: ClassVar[bool] = False  # whether it is kept among the work folder's checkpoints

    def key(self, graph: Owner) -> str:
        """A digest of all that the value depends on."""
        return graph.workspace.checkpoints.key((), graph.store.identity(), repr(self))

    @abstractmethod
    def build(self, graph: Owner) -> Value: ...

    @abstractmethod
    def size(self, value: Value) -> int:
        """The bytes of memory that the value holds."""

    @abstractmethod
    def save(self, value: Value) -> tuple[dict[str, Any], Parts]:
        """The facts and the parts of a record."""

    @abstractmethod
    def load(self, graph: Owner, record: Record) -> Value:
        """The value from a record. One that makes no sense raises `DamagedError`."""


class ArrayPiece(Piece[Arrays]):
    """A piece whose value is a named tuple of arrays."""

    arrays: ClassVar[Any]  # the tuple's class
    dtypes: ClassVar[dict[str, str]] = {}  # of the fields that are not int32

    def size(self, value: Arrays) -> int:
        return sum(array.nbytes for array in value)

    def save(self, value: Arrays) -> tuple[dict[str, Any], Parts]:
        parts = dict(zip(self.arrays._fields, value, strict=True))
        return {role: len(array) for role, array in parts.items()}, parts

    def load(self, graph: Owner, record: Record) -> Arrays:
        value: Arrays = self.arrays._make(
            record.array(role, record.number(role), self.dtypes.get(role, "int32"))
            for role in self.arrays._fields
        )
        for path in record.files.values():
            path.unlink()
        require(self.is_sound(value, graph.store.nodes))
        return value

    def is_sound(self, value: Arrays, nodes: int) -> bool:
        """Kernels check no bounds, so a piece that `resumes` checks what they take as places."""
        return True
