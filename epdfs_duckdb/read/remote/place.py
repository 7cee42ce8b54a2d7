"""What local files, objects of a store and lake tables have in common."""

from abc import ABC, abstractmethod

from epdfs_duckdb.options.reading import ReadOptions
from epdfs_duckdb.read.columns import ColumnRequest
from epdfs_duckdb.read.staged import InputRows
from epdfs_duckdb.runtime.workspace import Workspace


class Place(ABC):
    """An input as it was when this was made. Two of one name and `version` hold the same rows."""

    name: str
    version: object
    is_fetched = True  # its columns are copied to scratch space, as they are needed

    @abstractmethod
    def stage(self, wanted: ColumnRequest, options: ReadOptions, workspace: Workspace) -> InputRows:
        """Fetch the columns that are wanted. It may be called again, for more."""
