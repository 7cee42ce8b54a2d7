"""Options that only some formats have. The others refuse them."""

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options.reading import ReadOptions

_FORMATS = {
    "table": "a DuckDB database, a workbook or a JSON document",
    "query": "one DuckDB database file, or for no input but the files that it names",
    "id_from": "DOT, GraphML, GEXF, GML or Pajek",
}


def refuse_format_options(options: ReadOptions, name: str, *own: str) -> None:
    """Refuse any but the format's `own`."""
    for key, kinds in _FORMATS.items():
        if key not in own and getattr(options, key) is not None:
            flag = option("--" + key.replace("_", "-"))
            raise InputError(f"{flag} is for {kinds}, and not for {name}.\nLeave it out.")
