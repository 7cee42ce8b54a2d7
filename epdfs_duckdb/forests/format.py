"""The metadata of a stored forest: JSON under one key in the Parquet footer."""

import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epdfs_duckdb.errors import InputError

FORMAT_VERSION = 1
KEY = b"epdfs"


def stamp(schema: pa.Schema, facts: dict[str, object]) -> pa.Schema:
    return schema.with_metadata({KEY: json.dumps({"format_version": FORMAT_VERSION, **facts})})


def read_facts(path: Path) -> dict[str, Any]:
    """A forest file's metadata. Empty where there is none, as in CSV or another tool's file."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises on an unknown user)
    try:
        # A pipe can be read only once, and its rows come first.
        text = (pq.read_metadata(path).metadata or {}).get(KEY) if path.is_file() else None
    except (OSError, ValueError, pa.ArrowException):
        return {}
    if text is None:
        return {}
    try:
        facts = json.loads(text)
    except (ValueError, RecursionError):
        facts = None
    match facts:
        case {"format_version": int(version)} if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has forest format {version}, and this release reads up to "
                f"{FORMAT_VERSION}.\nUpgrade epdfs-duckdb."
            )
        case {"format_version": 1, "options": dict()}:
            return dict(facts)
    raise InputError(f"{path}: the forest's metadata is damaged.\nMake it again.")
