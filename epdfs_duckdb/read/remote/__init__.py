"""Inputs that are not plain local files: objects of a store, and Delta and Iceberg tables."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.read import paths
from epdfs_duckdb.read.remote.place import Place
from epdfs_duckdb.read.tables import lakes
from epdfs_duckdb.runtime.files import s3
from epdfs_duckdb.runtime.workspace import Workspace

_METADATA = (".metadata.json", ".metadata.json.gz")
_READ = ("Delta", "Iceberg")
_ICEBERG = re.compile(rb'^\x1f\x8b|"(table-uuid|format-version)"')  # gzip, or one of its first keys


def find_place(
    patterns: Sequence[paths.PathLike], name: str, snapshot: int | None, workspace: Workspace
) -> Place | None:
    """The place that the names stand for, or None if they are names of local files."""
    first = os.fspath(patterns[0])
    if len(patterns) == 1 and first.startswith("file:///") and first.endswith(_METADATA):
        return _table("Iceberg", first, name, snapshot)
    urls = [str(pattern) for pattern in patterns if s3.is_url(pattern)]
    if not urls:
        kind = local_table(patterns[0]) if len(patterns) == 1 else None
        path = Path(os.path.expanduser(patterns[0])).absolute()  # noqa: PTH111 (pathlib may raise)
        return _table(kind, path.as_posix(), name, snapshot) if kind else None
    keys = list(map(s3.key_of, urls))
    if len(urls) < len(patterns):
        raise InputError(f"{name} are partly local, and partly on S3.\nName those of one place.")
    from epdfs_duckdb.read.remote import listing
    from epdfs_duckdb.read.remote.objects import Objects

    store, found = listing.Prefixes(s3.connect()), []
    for url, key in zip(urls, keys, strict=True):
        if not url.endswith("/") and store.is_object(key):
            if len(keys) == 1 and key.endswith(_METADATA):
                return _table("Iceberg", s3.SCHEME + key, name, snapshot)
            lakes.refuse_part_of_table(PurePosixPath(key), store)
            found.append(key)
        elif len(keys) == 1 and (kind := lakes.table_format(PurePosixPath(key), store)) in _READ:
            return _table(str(kind), s3.SCHEME + key, name, snapshot)
        else:
            found += listing.keys_of(store, key, workspace)
    return None if snapshot is not None else Objects(store.client, found, name, workspace)


def no_snapshots(name: str) -> InputError:
    return InputError(
        f"{option('--snapshot')} is for a Delta or Iceberg table, which {name} is not.\n"
        "Leave it out."
    )


def local_table(pattern: paths.PathLike) -> str | None:
    """The format of the table that a local name stands for, if it is one that can be read."""
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (pathlib raises on an unknown user)
    if path.name.endswith(_METADATA) and os.path.isfile(path):  # noqa: PTH113 (it never raises)
        with suppress(OSError), path.open("rb") as file:  # edges in JSON may have that name too
            is_iceberg = _ICEBERG.search(file.read(1 << 16))
            return "Iceberg" if is_iceberg else None
    kind = lakes.table_format(path) if os.fspath(pattern) and os.path.isdir(path) else None  # noqa: PTH112
    return kind if kind in _READ else None


def local_copy(name: paths.PathLike, workspace: Workspace) -> Path:
    """The file itself, or a whole copy of the one object that a URL names."""
    if not s3.is_url(name):
        return Path(name)
    from epdfs_duckdb.read.remote.objects import Objects

    key = s3.key_of(str(name))
    path = Objects(s3.connect(), [key], str(name), workspace).fetch((), workspace)[0]
    workspace.inputs.names[str(path)] = str(name)
    return path


def first_names(url: str, most_bytes: int) -> bytes:
    """The names of an object's columns: those of a Parquet footer, or else its first line."""
    from epdfs_duckdb.read.remote.download import Download

    download = Download(s3.connect(), s3.key_of(url))
    if footer := download.footer():
        return " ".join(footer.schema.names).encode()
    return download.read(0, most_bytes).lstrip().partition(b"\n")[0]


def _table(kind: str, where: str, name: str, snapshot: int | None) -> Place:
    if kind == "Delta":
        from epdfs_duckdb.read.remote.delta import DeltaTable

        return DeltaTable(where, name, snapshot)
    from epdfs_duckdb.runtime.extras import require

    require("pyiceberg.io.pyarrow", f"{name} is an Iceberg table. Reading it", "iceberg")
    from epdfs_duckdb.read.remote.iceberg import IcebergTable

    return IcebergTable(where, name, snapshot)
