"""Where an output may go, and what it is called if the user gives no name."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.runtime.files.atomic import check_writable
from epdfs_duckdb.runtime.files.s3 import is_url
from epdfs_duckdb.runtime.files.upload import check_url
from epdfs_duckdb.runtime.process.failures import writing

_STORED_GRAPH_FILES = ("epdfs.manifest", "epdfs.lock")


def check_name(name: str | os.PathLike[str], suffixes: Collection[str]) -> str:
    """Refuse at the start a path or a URL that would fail at the end. Returns its suffix."""
    suffix = Path(name).suffix.lower()
    if is_url(name):
        check_url(str(name), list(suffixes))
    elif suffix not in suffixes:
        raise InputError(f"{name}: unknown format.\nEnd the name in {' or '.join(suffixes)}.")
    else:
        check_place(Path(name))
    return suffix


def check_place(path: Path) -> None:
    """Refuse a path at which no file can be written, or none should."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.\nMake it first.")
    if path.is_dir():
        raise InputError(f"{path} is a folder.\nName a file.")
    with writing(path):
        folders = Path(os.path.realpath(path)).parents
    for folder in folders:
        if any(os.path.lexists(folder / name) for name in _STORED_GRAPH_FILES):
            raise InputError(f"{path} is inside the stored graph {folder}.\nWrite it elsewhere.")
    check_writable(path)


def check_default(name: str, is_ours: Callable[[Path], object]) -> str:
    """Return a name that the user did not give. It may only replace a file of this program's."""
    if os.path.lexists(name) and not (Path(name).is_file() and is_ours(Path(name))):
        raise InputError(
            f"{name} exists, and this program did not write it.\n"
            f"Pass --output with another name, or {option('--output', name)} to replace it."
        )
    return name


def short_name(edges: str | None, table: str | None = None) -> str:
    """`data/roads.csv.gz` gives `roads`; a glob gives its folder's name."""
    if table:
        return re.sub(r"[^\w.-]+", "_", table).strip("._") or "edges"
    if edges is None or edges == "-":
        return "edges"
    path = Path(edges).absolute()
    while re.search(r"[*?\[]", path.name) and not path.exists():
        path = path.parent
    name = (
        path.resolve().name if path.is_dir() else Path(re.sub(r"\.(gz|zst)$", "", path.name)).stem
    )
    return name.removesuffix(".epdfs") or "edges"
