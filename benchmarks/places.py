"""`run` from an S3 server on this machine, and the memory that reading a lake table takes.

    python -m benchmarks.places s3 [--edges 10000000] [--rounds 3] [--minio PROGRAM]
    python -m benchmarks.places lakes [--edges 10000000]

The server is moto's or MinIO's, in a process of its own. The download is timed without starting a
program: it is one plain request for each object, whose answer goes to a file.
"""

import argparse
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from benchmarks.markdown import megabytes, table
from benchmarks.timing import measure, product, turn_order
from epdfs_duckdb.queries import literal

IDS = "u AS source, v AS target"
WIDE = f"{IDS}, hash(i, 1) AS payment, hash(i, 2) % 100000 / 100 AS amount"
# Each kind's columns, its format, and its number of objects.
KINDS = {
    "one object": (IDS, "parquet", 1),
    "16 objects": (IDS, "parquet", 16),
    "one object, four columns": (WIDE, "parquet", 1),
    "16 objects, four columns": (WIDE, "parquet", 16),
    "16 objects of CSV": (IDS, "csv", 16),
}
MOTO = """
import logging, sys
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server
logging.getLogger("werkzeug").setLevel(logging.ERROR)
make_server("127.0.0.1", int(sys.argv[1]), create_backend_app("s3"), threaded=True).serve_forever()
"""
KEY = "dummy-key"
LAKE_NODES = 100_000


def write(folder: Path, kind: str, edges: int, nodes: int) -> Path:
    """Uniform random edges."""
    columns, ending, parts = KINDS[kind]
    folder.mkdir()
    for part in range(parts):
        rows = f"range({edges * part // parts}, {edges * (part + 1) // parts}) t(i)"
        ends = f"(hash(i) % {nodes})::BIGINT AS u, (hash(-i - 1) % {nodes})::BIGINT AS v"
        duckdb.execute("SET enable_progress_bar = false").execute(
            f"COPY (SELECT {columns} FROM (SELECT i, {ends} FROM {rows})) "
            f"TO {literal(folder / f'part-{part}.{ending}')}"
        )
    return folder


@contextmanager
def server(work: Path, minio: str | None) -> Iterator[Any]:
    """Yield a client. The variables send every process that is started here to the same place."""
    import boto3
    from botocore.config import Config

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(AWS_ACCESS_KEY_ID=KEY, AWS_SECRET_ACCESS_KEY=KEY, AWS_REGION="us-east-1")
    os.environ.update(AWS_EC2_METADATA_DISABLED="true")
    for name in ("ENDPOINT_URL", "METADATA_ENDPOINT", "EC2_METADATA_SERVICE_ENDPOINT"):
        os.environ[f"AWS_{name}"] = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-c", MOTO, str(port)]
    if minio:
        os.environ.update(MINIO_ROOT_USER=KEY, MINIO_ROOT_PASSWORD=KEY)
        os.environ.update(MINIO_UPDATE="off", MINIO_BROWSER="off")
        command = [minio, "server", "--quiet", "--address", f"127.0.0.1:{port}", f"{work}/minio"]
    with subprocess.Popen(command) as process:
        try:
            patient = Config(retries={"max_attempts": 8})  # the server is still starting
            client = boto3.client("s3", region_name="us-east-1", config=patient)
            client.create_bucket(Bucket="edges")
            yield client
        finally:
            process.terminate()


def compare(client: Any, folder: Path, rounds: int) -> list[object]:
    files = {f"t/{file.name}": file for file in folder.iterdir()}
    for key, file in files.items():
        with file.open("rb") as body:
            client.put_object(Bucket="edges", Key=key, Body=body)

    def download() -> float:
        began = time.perf_counter()
        for key, file in files.items():
            with (folder.parent / file.name).open("wb") as sink:
                shutil.copyfileobj(
                    client.get_object(Bucket="edges", Key=key)["Body"], sink, 1 << 20
                )
        seconds = time.perf_counter() - began
        for file in files.values():
            (folder.parent / file.name).unlink()
        return seconds

    inputs = {"local": folder, "s3": "s3://edges/t"}
    outputs = {name: folder.with_name(f"{name}.parquet") for name in inputs}
    seconds: dict[str, list[float]] = {"download": [], "local": [], "s3": []}
    peaks = {}
    for number in range(rounds):
        for name in turn_order(list(seconds), number):
            if name == "download":
                seconds[name].append(download())
                continue
            run = measure(product("run", inputs[name], "-q", "-o", outputs[name]))
            seconds[name].append(run.seconds)
            peaks[name] = max(peaks.get(name, 0), run.peak_rss_bytes)
    if outputs["local"].read_bytes() != outputs["s3"].read_bytes():
        raise AssertionError("The two forests differ.")
    for key in files:
        client.delete_object(Bucket="edges", Key=key)
    fetch, local, remote = map(statistics.median, seconds.values())
    size = megabytes(sum(file.stat().st_size for file in files.values()))
    figures = (fetch, local, remote, (remote - fetch) / local)
    return [size, *(f"{figure:.2f}" for figure in figures), *map(megabytes, peaks.values())]


def from_s3(work: Path, edges: int, rounds: int, kinds: list[str], minio: str | None) -> str:
    rows = []
    with server(work, minio) as client:
        for kind, count in [(kinds[0], 1000), *((kind, edges) for kind in kinds)]:  # one compiles
            folder = write(work / "t", kind, count, count // 10)
            rows.append([kind, *compare(client, folder, rounds if count == edges else 1)])
            shutil.rmtree(folder)
    heads = ["MB", "download", "local run", "run from S3", "ratio", "local peak MB", "S3 peak MB"]
    return table(["input", *heads], rows[1:])


def from_lakes(work: Path, edges: int) -> str:
    """Each table is one file, which is the worst case for a reader that holds files."""
    from deltalake import convert_to_deltalake
    from pyiceberg.catalog import load_catalog

    catalog = load_catalog("own", type="in-memory", warehouse=work.as_posix())
    catalog.create_namespace("lake")
    rows = []
    for count in (edges, 4 * edges):
        folder = write(work / f"delta-{count}", "one object", count, LAKE_NODES)
        [file] = folder.iterdir()
        iceberg = catalog.create_table(f"lake.t{count}", pq.read_schema(file))
        iceberg.add_files([file.as_posix()])
        convert_to_deltalake(folder)
        row: list[object] = [f"{count:,}"]
        for name in (file, folder, iceberg.metadata_location):
            run = measure(product("run", name, "--json", "-o", work / "forest.parquet"))
            if run.summary["edges"] != count:
                raise AssertionError(f"{name} gave {run.summary['edges']} edges.")
            row.append(f"{run.seconds:.1f} s, {megabytes(run.peak_rss_bytes)} MB")
        rows.append(row)
    return table(["edges", "the Parquet file", "as Delta", "as Iceberg"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("s3", "lakes"))
    parser.add_argument("--edges", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--minio", metavar="PROGRAM", help="the server to use in place of moto's")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        if given.part == "s3":
            print(from_s3(Path(work), given.edges, given.rounds, given.kinds, given.minio))
        else:
            print(from_lakes(Path(work), given.edges))


if __name__ == "__main__":
    main()
