"""Import a package that only some features need."""

import importlib
from types import ModuleType

from epdfs_duckdb.errors import InputError


class MissingPackageError(InputError, ImportError):
    """An optional package is not installed."""


def require(module: str, feature: str, extra: str | None = None) -> ModuleType:
    """Return the module, or say how to get it: by its own name, or by an `extra` of ours."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        install = f'"epdfs-duckdb[{extra}]"' if extra else package
        raise MissingPackageError(
            f"{feature} needs the package {package}: {error}.\n"
            f"Install it with: pip install {install}"
        ) from error
