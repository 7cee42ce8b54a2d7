"""Load the queries in sql/, and put users' text into them as text."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries sql/ inside the package; a checkout keeps it beside the package.
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent / "sql"


@cache
def _template(name: str) -> str:
    """Without the comment at the top, which DuckDB would parse each time."""
    text = (SQL_FOLDER / f"{name}.sql").read_text(encoding="utf-8")
    return re.sub(r"\A(--.*\n)+", "", text)


def query(name: str, /, **parts: object) -> str:
    """Return sql/<name>.sql with its {placeholders} filled by `parts`, which are SQL already."""
    return _template(name).format(**parts)


def identifier(name: str) -> str:
    """Quote a table or column name."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    """Quote a string."""
    return "'" + str(text).replace("'", "''") + "'"


def file_list(paths: Iterable[Path]) -> str:
    """Quote paths for DuckDB's readers, which would take `*`, `?` and `[` as a pattern."""
    escapes = str.maketrans({"*": "[*]", "?": "[?]", "[": "[[]"})
    names = (_without_long_prefix(str(path.absolute())) for path in paths)
    return "[" + ", ".join(literal(name.translate(escapes)) for name in names) + "]"


def _without_long_prefix(name: str) -> str:
    """Windows marks a path of any length with a prefix, whose `?` DuckDB has no escape for."""
    return re.sub(r"^\\\\\?\\(?=\w:)|(?<=^\\\\)\?\\UNC\\", "", name)
