"""Exact depth-first forests of graphs whose edges do not fit in memory."""

from importlib import import_module
from typing import TYPE_CHECKING

from epdfs_duckdb.errors import CheckError, EpdfsError, InputError, LimitError

if TYPE_CHECKING:
    from epdfs_duckdb.forest import Forest
    from epdfs_duckdb.graph import Graph
    from epdfs_duckdb.plugin import register

__version__ = "0.2.0"
__all__ = ["CheckError", "EpdfsError", "Forest", "Graph", "InputError", "LimitError", "register"]

# Loaded on first use, so that `epdfs-duckdb --help` needs neither numba nor DuckDB.
_MODULES = {"Forest": "forest", "Graph": "graph", "register": "plugin"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
