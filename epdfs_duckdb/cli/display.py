"""Show summaries to a person."""

import shutil
import sys
import textwrap
from typing import Any

from epdfs_duckdb.runtime.process.memory import format_size
from epdfs_duckdb.runtime.spelling import printable

_FOR_JSON_ONLY = {"batch_edges", "largest_batch", "index_bytes", "page_misses", "page_bytes"}
_USUAL = [("encoding", "utf-8"), ("lines_skipped", 0), ("source", "source"), ("target", "target")]


def show_summary(summary: dict[str, Any], own: dict[str, Any]) -> None:
    """`own` is the part of `summary` that the operation gave."""
    figures = {name: value for name, value in own.items() if name not in _FOR_JSON_ONLY}
    output = figures.pop("output", None)
    if "table" in figures:
        output = f"the table {printable(figures.pop('table'))} of {output}"
    spent = f"{summary['seconds']:.1f} s, {format_size(summary['peak_rss_bytes'])} of memory"
    is_terminal, reading = sys.stderr.isatty(), summary["reading"]
    if is_terminal:  # a log keeps every fact, on one line
        reading = {name: value for name, value in reading.items() if (name, value) not in _USUAL}
    lines = [
        f"Read {_counted(summary['nodes'], 'node')} and {_counted(summary['edges'], 'edge')} "
        f"({listed(reading)}).",
        f"Result: {listed(figures)}." if figures else "",
        f"Wrote {output} in {spent}." if output else f"Done in {spent}.",
    ]
    if is_terminal:  # the last line stays whole, as it has a file's name to copy
        width = shutil.get_terminal_size().columns
        lines[:-1] = [textwrap.fill(line, width, subsequent_indent="  ") for line in lines[:-1]]
    print(*filter(None, lines), sep="\n", file=sys.stderr)


def listed(figures: dict[str, Any], separator: str = ", ") -> str:
    """`{"largest_component": 1300}` reads `largest component: 1,300`."""
    parts = []
    for name, value in figures.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, int) and not name.endswith("snapshot"):  # that is an id
            value = format_size(value) if name.endswith("_bytes") else f"{value:,}"
        parts.append(f"{name.removesuffix('_bytes').replace('_', ' ')}: {printable(value)}")
    return separator.join(parts)


def _counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'' if count == 1 else 's'}"
