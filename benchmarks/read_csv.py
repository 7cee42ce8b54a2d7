"""Reading a large CSV, against DuckDB's own conversion of it to Parquet.

    python -m benchmarks.read_csv [--rows 30000000] [--kinds integers text] [--rounds 3]

Both sides are whole processes with the same threads, so ours pays for its imports too.
"""

import argparse
import gzip
import shutil
import sys
import tempfile
from pathlib import Path

import duckdb

from benchmarks.markdown import megabytes, table
from benchmarks.timing import alternate, median_seconds
from epdfs_duckdb.queries import literal

# Each kind's columns, its separator, and the end of its file name.
KINDS = {
    "integers": ("u AS source, v AS target", ",", ".csv"),
    "text": ("'user' || u AS source, 'user' || v AS target", ",", ".csv"),
    "weighted": ("u AS source, v AS target, (u % 1000) / 8 AS weight", ",", ".csv"),
    "gzip": ("u AS source, v AS target", "\t", ".tsv.gz"),
}
DUCKDB = """
import sys, duckdb
path, out, threads = sys.argv[1:]
duckdb.connect(config={"threads": threads}).read_csv(path).write_parquet(out)
"""
OURS = """
import sys
from pathlib import Path
from epdfs_duckdb.runtime.workspace import Workspace
from epdfs_duckdb.read import ReadOptions, open_edges
path, out, threads = sys.argv[1:]
workspace = Workspace(Path(out).parent, int(threads))
open_edges(path, ReadOptions(), workspace)
workspace.close()
"""


def write_csv(kind: str, rows: int, folder: Path) -> Path:
    """Uniform random edges, ten a node. A file from an earlier run is kept."""
    columns, separator, suffix = KINDS[kind]
    path = folder / f"{kind}-{rows}{suffix}"
    if not path.exists():
        nodes = max(rows // 10, 1)
        ends = f"SELECT hash(i) % {nodes} AS u, hash(-i - 1) % {nodes} AS v FROM range({rows}) t(i)"
        plain = folder / "partial"
        duckdb.execute("SET enable_progress_bar = false").execute(
            f"COPY (SELECT {columns} FROM ({ends})) TO {literal(plain)} "
            f"(FORMAT csv, DELIMITER {literal(separator)})"
        )
        if suffix.endswith(".gz"):
            with plain.open("rb") as source, gzip.open(path, "wb", compresslevel=1) as sink:
                shutil.copyfileobj(source, sink)
            plain.unlink()
        else:
            plain.rename(path)
    return path


def compare(path: Path, rounds: int, threads: int) -> list[object]:
    out = path.with_name("out.parquet")
    scripts = {"ours": OURS, "duckdb": DUCKDB}
    commands = {name: [sys.executable, "-c", s, path, out, threads] for name, s in scripts.items()}
    runs = alternate(commands, rounds)
    out.unlink()
    ours, theirs = (median_seconds(runs[name]) for name in scripts)
    peaks = [megabytes(max(run.peak_rss_bytes for run in runs[name])) for name in scripts]
    return [f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", *peaks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=30_000_000)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--data", type=Path, help="keep the files in this folder")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.data or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        compare(write_csv("integers", 10, folder), 1, given.threads)  # compiles the kernels
        rows = [
            [kind, *compare(write_csv(kind, given.rows, folder), given.rounds, given.threads)]
            for kind in given.kinds
        ]
    print(table(["file", "seconds", "DuckDB seconds", "ratio", "peak MB", "DuckDB peak MB"], rows))


if __name__ == "__main__":
    main()
