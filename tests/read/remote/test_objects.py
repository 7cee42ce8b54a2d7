"""s3:// as an input and as an output, against moto's server."""

import gc
import gzip
import io
import json
import subprocess
import sys
import traceback
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from bucket import KEY_ID, SECRET, error
from helpers import assert_forest_rows, read_rows

from epdfs_duckdb import Forest, Graph, InputError
from epdfs_duckdb.read.remote import download
from epdfs_duckdb.runtime.files import upload

RING = [("1", "2"), ("2", "3"), ("3", "1")]
CSV = b"source,target\n1,2\n2,3\n3,1\n"


def parquet(columns, **options):
    pq.write_table(pa.table(columns), sink := io.BytesIO(), **options)
    return sink.getvalue()


def edge(source, target):
    return parquet({"source": [source], "target": [target]})


def wide(names=("source", "target"), rows=12_000):
    """Two columns of ids, around one that takes nine tenths of the file."""
    random = np.random.default_rng(1)
    ids = random.integers(0, 200, (2, rows))
    memo = [random.bytes(100).hex() for _ in range(rows)]
    columns = {names[0]: ids[0], "memo": memo, names[1]: ids[1]}
    pairs = sorted(zip(*ids.astype(str).tolist(), strict=True))
    return parquet(columns, row_group_size=1500, write_page_checksum=True), pairs


def test_a_run_from_and_to_the_store_gives_the_local_forest(bucket, command, summary):
    content, pairs = wide()
    Path("edges.parquet").write_bytes(content)
    url, forest = bucket.put("a b/edges.parquet", content), f"{bucket.url}/out/forest.parquet"
    assert summary("run", url, "--verify", "-o", forest)["output"] == forest
    assert bucket.fetched("a b/edges.parquet") < len(content) / 8
    assert command("run", "edges.parquet").code == 0
    assert bucket.get("out/forest.parquet") == Path("edges.dfs.parquet").read_bytes()
    edges = [(int(u), int(v)) for u, v in pairs]
    assert_forest_rows(range(200), edges, read_rows("edges.dfs.parquet"))
    assert summary("verify", url, forest)["valid"]
    assert command("scc", url, "--forest", forest).code == 0
    assert command("verify", url, forest, "--reverse").code == 1


def test_columns_that_are_named_are_fetched_alone(bucket, edges_of):
    content, pairs = wide(("payer", "payee"))
    url = bucket.put("edges.parquet", content)
    assert edges_of(url, "--source", "payer", "--target", 3) == pairs
    assert bucket.fetched("edges.parquet") < len(content) / 8


def test_the_other_columns_come_when_they_are_shown(bucket, command, monkeypatch):
    monkeypatch.setattr(download, "_BLOCK_BYTES", 100_000)
    content, _ = wide()
    row = pq.read_table(io.BytesIO(content)).slice(0, 1).to_pylist()[0]
    url, only = bucket.put("e.parquet", content), f"memo = '{row['memo']}'"
    done = command("path", url, "--from", row["source"], "--to", row["target"], "--where", only)
    assert done.out.splitlines()[1:] == [f"0,{row['source']},{row['target']},{row['memo']}"]
    assert bucket.fetched("e.parquet") == len(content)


@pytest.mark.parametrize("kind", ["UTINYINT", "VARCHAR", "DECIMAL(9, 2)", "UUID"])
def test_fetched_columns_keep_their_types_and_order(bucket, monkeypatch, kind):
    monkeypatch.setattr(download, "_BATCH_ROWS", 1000)
    value = "md5(COLUMNS(*)::TEXT)" if kind == "UUID" else "COLUMNS(*)"
    ids = "SELECT i % 97 AS source, i % 89 AS target, 0 AS w FROM range(5000) AS t (i)"
    duckdb.sql(f"SELECT {value}::{kind} FROM ({ids})").to_parquet("e.parquet", row_group_size=2048)
    names = "e.parquet", bucket.put("e.parquet", Path("e.parquet"))
    local, fetched = (Graph(name, quiet=True).dfs().relation for name in names)
    assert (fetched.types, fetched.fetchall()) == (local.types, local.fetchall())


def test_text_and_the_other_formats(bucket, edges_of):
    table = pa.table({"source": [1, 2, 3], "target": [2, 3, 1]})
    with pa.ipc.new_file(arrow := io.BytesIO(), table.schema) as writer:
        writer.write_table(table)
    with duckdb.connect("e.duckdb") as connection:
        connection.from_arrow(table).create("edges")
    for key, content in {
        "e.csv": CSV,
        "e.csv.gz": gzip.compress(CSV),
        "e.dot": b"digraph { 1 -> 2 -> 3 -> 1 }",
        "e.sif": b"1 pp 2\n2 pp 3\n3 pp 1\n",
        "e.jsonl": "\n".join(map(json.dumps, table.to_pylist())).encode(),
        "no ending: [1]": arrow.getvalue(),
        "e.duckdb": Path("e.duckdb").read_bytes(),
    }.items():
        assert edges_of(bucket.put(key, content)) == RING, key
        assert bucket.fetched(key) <= len(content) + (64 << 10)  # where a footer would be


def test_a_webgraph_brings_its_properties(bucket, shared, summary):
    for ending in ("graph", "properties"):
        bucket.put(f"web/cnr.{ending}", shared / f"tables/webgraph/cnr-2000.{ending}")
    assert summary("info", f"{bucket.url}/web/cnr.graph", "--quick")["edges"] == 3_216_152


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_prefixes_and_globs_match_what_local_ones_do(bucket, edges_of, ending):
    names = ["day=1/part-2", "day=1/part-10", "day=2/part-1", "day=2/_temporary/0", "day=2/.part"]
    for number, name in enumerate([*names, "day=2/old.dfs" if ending == "parquet" else "_x"]):
        (file := Path(f"t/{name}.{ending}")).parent.mkdir(parents=True, exist_ok=True)
        duckdb.sql(f"COPY (SELECT {number} source, 9 target, 0.5 weight) TO '{file}'")
    Path("t/_SUCCESS").touch()
    Path("t/README.md").write_bytes(b"# Edges\n")
    bucket.put("t", Path("t"))
    bucket.put("t2/other.csv", CSV)
    assert edges_of(f"{bucket.url}/t") == [("0", "9"), ("1", "9"), ("2", "9")]
    for name in ("t/", "t/day=1", "t/day=?", f"t/*/part-1*.{ending}", f"t/**/p*.{ending}"):
        assert edges_of(f"{bucket.url}/{name}") == edges_of(name), name
    by_day = edges_of(f"{bucket.url}/t", "--source", "day", "--target", "source")
    assert by_day == [("1", "0"), ("1", "1"), ("2", "2")]
    assert edges_of(f"{bucket.url}/t", "--where", "day = 2") == [("2", "9")]


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_a_glob_reads_no_unfinished_attempt(bucket, edges_of, con, ending):
    Path("t/_temporary/0").mkdir(parents=True)
    duckdb.sql(f"COPY (SELECT 1 source, 2 target) TO 't/a.{ending}'")
    duckdb.sql(f"COPY (SELECT 2 source, 3 target) TO 't/_temporary/0/b.{ending}'")
    for top in ("t", bucket.put("t", Path("t"))):
        assert edges_of(f"{top}/**/*.{ending}") == edges_of(f"{top}/**") == RING[:1]
        assert edges_of(f"{top}/_temporary/*/*.{ending}") == RING[1:2]
    nodes = con.sql(f"SELECT node FROM epdfs_wcc('t/**/*.{ending}') ORDER BY 1")
    assert nodes.fetchall() == [(1,), (2,)]


def test_names_that_differ_in_a_slash(bucket, edges_of, refusal):
    bucket.put("t", CSV)
    bucket.put("t/x/a.parquet", edge(7, 8))
    assert edges_of(f"{bucket.url}/t") == RING
    assert edges_of(f"{bucket.url}/t/") == [("7", "8")]
    bucket.put("t/x//a.parquet", edge(5, 6))
    assert "t/x/a.parquet has a twin" in refusal("wcc", f"{bucket.url}/t/")


def test_an_output_does_not_take_the_name_of_a_prefix(bucket, refusal):
    bucket.put("t.parquet/part-0.parquet", edge(7, 8))
    url = f"{bucket.url}/t.parquet"
    assert f"{url} is a prefix" in refusal("wcc", url, "-o", url)
    assert "t.parquet" not in bucket.keys()  # noqa: SIM118


def test_a_url_is_no_work_folder(bucket, refusal):
    assert "on a disk" in refusal("wcc", bucket.put("e.csv", CSV), "--work-dir", bucket.url)
    assert not any(Path().iterdir())


@pytest.mark.parametrize("answer", [error("404 Not Found", "NoSuchKey"), ("404 Gone", [], b"")])
def test_an_object_that_is_missing_only_when_it_is_fetched(bucket, refusal, answer):
    bucket.server.fault = lambda r: r.method == "GET" and answer
    assert "e.csv: no such object" in refusal("wcc", bucket.put("e.csv", CSV * 50))


def test_a_listing_of_over_a_thousand_objects_is_whole(bucket, edges_of):
    for number in range(1100):  # these sort first, and fill the first page
        bucket.put(f"t/.{number}.crc", b"")
    bucket.put("t/-first.parquet", edge(1, 2))
    bucket.put("t/last.parquet", edge(2, 3))
    for name in ("t", "t/*.parquet"):
        assert edges_of(f"{bucket.url}/{name}") == RING[:2]
    assert any("continuation-token" in request.query for request in bucket.server.requests)


def test_a_spark_stream_holds_what_its_log_lists(bucket, edges_of, refusal):
    bucket.put("t/a.parquet", edge(1, 2))
    bucket.put("t/stray.parquet", edge(7, 8))
    bucket.put("t/_spark_metadata/0", b'v1\n{"path": "s3a://moved/t/a.parquet"}')
    assert edges_of(f"{bucket.url}/t") == edges_of(f"{bucket.url}/t/*.parquet") == RING[:1]
    bucket.put("t/_spark_metadata/1", b'v1\n{"path": "s3a://moved/t/b.parquet"}')
    assert "b.parquet, which is missing" in refusal("wcc", f"{bucket.url}/t")


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
def test_no_way_into_a_table_reads_its_deleted_rows(bucket, refusal, log):
    bucket.put("lake/t/data/x.parquet", edge(1, 2))
    bucket.put(f"lake/t/{log}", b"{}")
    for name in ("", "lake", "lake/t/data", "lake/**/*.parquet", "lake/t/d*/x.parquet"):
        assert f"{bucket.url}/lake/t is a table" in refusal("wcc", f"{bucket.url}/{name}")


def test_nodes_a_stored_graph_and_a_picture(bucket, command, summary, edges_of, refusal):
    url, nodes = bucket.put("e.csv", CSV), bucket.put("nodes.csv", b"id\n8\n9\n")
    assert summary("build", url, "--nodes", nodes)["nodes"] == 5
    assert summary("append", "e.epdfs", bucket.put("more.parquet", edge(3, 8)))["new_rows"] == 1
    assert edges_of("e.epdfs") == [*RING, ("3", "8")]
    assert summary("info", "e.epdfs")["reading"]["built_from"] == url
    assert "on a disk" in refusal("build", url, "-o", f"{bucket.url}/e.epdfs")
    assert "on a disk" in refusal("wcc", bucket.put("e.epdfs", Path("e.epdfs")))
    assert command("draw", url, "-o", f"{bucket.url}/e.dot").code == 0
    assert bucket.get("e.dot").decode() == command("draw", url).out


def test_the_commands_with_outputs_of_their_own(bucket, command, summary):
    url, forest = f"{bucket.url}/made.parquet", f"{bucket.url}/forest.csv"
    assert command("generate", "path", "--nodes", 5, "-o", url).code == 0
    assert command("run", url, "-o", forest).code == 0
    for ending in ("parquet", "csv"):
        answer = f"{bucket.url}/answer.{ending}"
        assert command("sql", f"FROM epdfs_condense('{url}')", "-o", answer).code == 0
        assert summary("info", answer)["edges"] == 4
    for inputs in ([forest], [forest, "--edges", url], [url]):
        assert "all 5 nodes" in command("explore", *inputs, "-o", f"{bucket.url}/page.html").err
    assert bucket.get("page.html").lower().startswith(b"<!doctype html>")


def test_python(bucket):
    urls = [bucket.put("a.parquet", edge(1, 2)), bucket.put("b.parquet", edge(2, 3))]
    graph = Graph(urls, quiet=True)
    assert graph.reach(1).fetchall() == [(1, 0), (2, 1), (3, 2)]
    forest = graph.dfs()
    forest.save(f"{bucket.url}/forest.jsonl")
    assert (
        Forest.open(f"{bucket.url}/forest.jsonl").relation.fetchall() == forest.relation.fetchall()
    )
    assert bucket.fetched("a.parquet") <= 2 * len(edge(1, 2))  # its footer comes first
    with pytest.raises(InputError, match="is an input"):
        forest.save(urls[0])
    with pytest.raises(InputError, match="partly local"):
        Graph([urls[0], "b.parquet"])


def test_a_graph_fetches_the_other_columns_when_a_question_shows_them(bucket):
    table = pq.read_table(io.BytesIO(wide()[0])).select([0, 2, 1])
    Path("e.parquet").write_bytes(content := parquet(table, row_group_size=1500))
    url = bucket.put("e.parquet", content)
    local, graph = (Graph(name, nodes=["x"], quiet=True) for name in ("e.parquet", url))
    assert graph.scc().fetchall() == local.scc().fetchall()
    assert bucket.fetched("e.parquet") < len(content) / 4
    bucket.server.requests.clear()
    assert graph.path("1", "2").fetchall() == local.path("1", "2").fetchall()
    assert bucket.fetched("e.parquet") == len(content)
    later = Graph(url, quiet=True)
    later.dfs()
    later.save("e.epdfs")
    assert Graph("e.epdfs").path(1, 2).columns[-1] == "memo"


def test_sql_fetches_once_and_sees_a_new_object(bucket, con):
    content, pairs = wide()
    query = f"SELECT source::TEXT, target::TEXT FROM epdfs_classify('{bucket.url}/t') ORDER BY ALL"
    bucket.put("t/e.parquet", content)
    assert con.sql(query).fetchall() == con.sql(query).fetchall() == pairs
    assert bucket.fetched("t/e.parquet") < len(content) / 8
    for source in (4, 5):  # of one size, and within one second
        bucket.put("t/e.parquet", edge(source, 6))
        assert con.sql(query).fetchall() == [(str(source), "6")]
    text, nodes = bucket.put("e.csv", b"from,to\n007,7\n"), bucket.put("n.csv", b"id\nx\n")
    rows = con.sql(f"SELECT node FROM epdfs_wcc('{text}', nodes := '{nodes}')").fetchall()
    assert sorted(rows) == [("007",), ("7",), ("x",)]
    assert bucket.fetched("n.csv") <= 2 * 5


def test_sql_without_external_access_sends_no_request(bucket, con):
    url = bucket.put("e.csv", CSV)
    con.execute("CREATE TABLE edges AS SELECT 1 AS source, 2 AS target")
    con.execute(f"PREPARE early AS FROM epdfs_scc('{url}')")
    con.execute("SET enable_external_access = false")
    bucket.server.requests.clear()
    for sql in (
        f"FROM epdfs_scc('{url}')",
        f"FROM epdfs_scc('edges', nodes := '{url}')",
        f"FROM epdfs_verify('edges', '{url}')",
        "EXECUTE early",
    ):
        with pytest.raises(duckdb.Error, match="enable_external_access"):
            con.execute(sql).fetchall()
    assert bucket.server.requests == []


def test_sql_leaves_parquet_to_a_file_system_of_the_connection(bucket, con):
    memory = pytest.importorskip("fsspec.implementations.memory").MemoryFileSystem
    system = type("Own", (memory,), {"protocol": "s3", "store": {}, "pseudo_dirs": [""]})()
    system.pipe(f"{bucket.url}/e.parquet", edge(4, 5))
    con.register_filesystem(system)
    assert con.sql(f"FROM epdfs_condense('{bucket.url}/e.parquet')").fetchall()[0][:2] == (4, 5)
    assert bucket.server.requests == []


@pytest.mark.parametrize("key", ["e.csv", "e.parquet"])
def test_a_run_resumes_from_its_checkpoints(bucket, summary, key):
    url = bucket.put(key, CSV if key == "e.csv" else wide()[0])
    bucket.server.fault = lambda request: (
        request.method == "POST" and error("403 No", "AccessDenied")
    )
    with pytest.raises(AssertionError, match="cannot be written"):
        summary("run", url, "--work-dir", "work", "-o", f"{bucket.url}/forest.csv")
    assert summary("run", url, "--work-dir", "work", "--verify")["resumed"]


def test_dropped_connections_are_retried(bucket, command, edges_of, refusal, monkeypatch):
    content, pairs = wide()
    url, seen = bucket.put("t/e.parquet", content), set()

    def drop_each_once(request):
        return None if request in seen else seen.add(request) or "drop"

    bucket.server.fault = drop_each_once
    assert edges_of(f"{bucket.url}/t") == pairs
    assert command("wcc", url, "-o", f"{bucket.url}/out.csv").code == 0
    assert bucket.get("out.csv").decode() == command("wcc", url).out
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "3")
    bucket.server.fault = lambda request: request.method == "GET" and "drop"
    bucket.server.requests.clear()
    assert f"{url} cannot be read: the connection to the store failed 3" in refusal("wcc", url)
    assert sum(request.method == "GET" for request in bucket.server.requests) == 3


@pytest.mark.parametrize(
    "answer",
    [("429 No", "TooManyRequests"), ("502 No", "BadGateway"), ("400 No", "RequestTimeout")],
)
def test_passing_failures_are_retried(bucket, command, answer):
    bucket.put("t/e.csv", CSV)
    seen = set()

    def fail_once(request):
        kind = request.method, bool(request.span), request.query[:7]
        return None if kind in seen else seen.add(kind) or error(*answer)

    bucket.server.fault = fail_once
    assert command("wcc", f"{bucket.url}/t", "-o", f"{bucket.url}/out.csv").code == 0
    assert bucket.get("out.csv").count(b"\n") == 4


def test_a_forbidden_object_is_not_called_missing(bucket, refusal):
    bucket.server.fault = lambda r: r.key.endswith("e.csv") and error("403 No", "AccessDenied")
    assert "refused the credentials" in refusal("wcc", bucket.put("e.csv", CSV))


def test_only_what_databricks_committed_is_read(bucket, edges_of, con):
    def part(transaction, attempt=0):
        return f"part-00000-tid-{transaction}-ab-{attempt}-1-c000.snappy.parquet"

    Path("t").mkdir()
    files = {part(1): edge(7, 8), part(2): edge(1, 2), part(2, 1): edge(7, 9), part(3): edge(8, 9)}
    files |= {part(4): edge(2, 3), "_started_2": b"", "_started_3": b""}  # 4's marks are vacuumed
    files["_committed_2"] = json.dumps({"added": [part(2)], "removed": [part(1)]}).encode()
    for name, content in files.items():
        Path("t", name).write_bytes(content)
    for top in ("t", bucket.put("t", Path("t"))):
        assert edges_of(top) == edges_of(f"{top}/*.parquet") == RING[:2]
    nodes = con.sql("SELECT node::INTEGER FROM epdfs_wcc('t/*.parquet') ORDER BY 1")
    assert nodes.fetchall() == [(1,), (2,), (3,)]


def test_what_is_missing_or_damaged_is_named_by_its_url(bucket, refusal):
    for name, words in {
        f"{bucket.url}/absent.csv": "no such object",
        f"{bucket.url}/absent/*.csv": "no object matches",
        "s3://no-bucket/e.csv": "e.csv cannot be read: there is no such bucket",
        "s3://": "is not the name of an object",
        bucket.put("cut.parquet", wide()[0][:-100]): "cannot be read as Parquet",
        bucket.put("short.csv", b"a,b\n1,2\n3\n"): "line 3",
    }.items():
        assert name in (message := refusal("wcc", name)) and words in message
    bucket.put("t/a.parquet", parquet({"source": [1], "target": [2], "weight": [3]}))
    url = bucket.put("t/b.parquet", parquet({"source": [1, None], "target": [2, 3], "w": [3, 4]}))
    assert refusal("wcc", f"{bucket.url}/t", "-q").startswith(f"{url}, row 2")
    bucket.put("t/b.parquet", parquet({"source": [1], "to": [2], "weight": [3]}))
    assert refusal("wcc", f"{bucket.url}/t", "-q").startswith(f"{url} has no column 'target'")
    assert "no such bucket" in refusal("wcc", "absent.csv", "-o", "s3://no-bucket/out.csv")
    assert "unknown format" in refusal("wcc", "absent.csv", "-o", f"{bucket.url}/out")
    assert "is an input" in refusal("wcc", url, "--target", "to", "-o", url)


@pytest.mark.parametrize("moment", ["download", "computation"])
@pytest.mark.parametrize("new", [CSV.replace(b"3", b"4"), b"1,2\n", None])
def test_an_object_that_changes_is_an_error(bucket, refusal, moment, new):
    url, server = bucket.put("e.csv", CSV), bucket.server

    def change(request):
        has_fetched = any(each.span for each in server.requests)
        if request.span if moment == "download" else has_fetched and "out.csv" in request.query:
            bucket.put("e.csv", new) if new else server.backend.delete_object(bucket.name, "e.csv")

    server.fault = change
    assert f"{url} changed while" in refusal("wcc", url, "-o", f"{bucket.url}/out.csv")
    assert "out.csv" not in bucket.keys()  # noqa: SIM118


@pytest.mark.parametrize("code", ["AccessDenied", "InvalidAccessKeyId", "ExpiredToken"])
def test_refused_credentials_are_named_and_not_shown(bucket, code):
    bucket.server.fault = lambda request: error("403 Forbidden", code)
    with pytest.raises(InputError, match=r"e\.csv cannot be read: the store refused") as caught:
        Graph(f"{bucket.url}/e.csv")
    told = "".join(traceback.format_exception(caught.value))
    assert KEY_ID not in told and SECRET not in told


def test_the_right_to_read_and_write_objects_is_enough(bucket, command):
    url = bucket.put("t/e.csv", CSV)
    bucket.server.fault = lambda r: r.key == bucket.name and error("403 Forbidden", "AccessDenied")
    assert command("wcc", url, "-o", f"{bucket.url}/out.csv").code == 0
    assert bucket.get("out.csv").count(b"\n") == 4


@pytest.mark.parametrize(
    "form", ["s3://{0}:{1}@{2}/e.csv", "s3://{2}/e.csv?secret_key={1}", "https://{0}:{1}@{3}/e.csv"]
)
def test_credentials_in_a_url_are_neither_used_nor_shown(bucket, refusal, form):
    url = form.format(KEY_ID, SECRET, bucket.name, bucket.server.address.partition("//")[2])
    Path("e.csv").write_bytes(CSV)
    for call in (
        ["run", url],
        ["wcc", "e.csv", "--nodes", url],
        ["scc", "e.csv", "--forest", url],
        ["verify", "e.csv", url],
        ["explore", url],
        ["append", url, "e.csv"],
        ["sql", f"FROM epdfs_wcc('{url}')"],
        ["sql", "SELECT 1", "-o", url],
        *([name, "e.csv", "-o", url] for name in ("wcc", "build", "draw", "explore")),
    ):
        message = refusal(*call)
        assert KEY_ID not in message and "secret+" not in message, call
    assert bucket.server.requests == []


def test_the_process_ends_cleanly_after_a_failed_upload(bucket):
    url = bucket.put("e.csv", CSV)
    bucket.server.fault = lambda r: r.method == "PUT" and error("403 Forbidden", "AccessDenied")
    call = [sys.executable, "-m", "epdfs_duckdb", "wcc", url, "-q", "-o", f"{bucket.url}/out.csv"]
    done = subprocess.run(call, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 2), done.stderr
    assert bucket.keys() == ["e.csv"]


def test_a_redirect_is_not_followed(bucket, refusal):
    other = bucket.put("other.csv", CSV).replace("s3:/", bucket.server.address)
    bucket.server.fault = lambda r: "e.csv" in r.key and ("307 Moved", [("Location", other)], b"")
    assert "another address" in refusal("wcc", f"{bucket.url}/e.csv")
    assert not any("other" in request.key for request in bucket.server.requests)


@pytest.mark.parametrize("fault", ["refused", "dropped", "interrupted"])
def test_a_failed_upload_leaves_the_old_object(bucket, monkeypatch, fault):
    url = bucket.put("out.csv", b"old")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    monkeypatch.setattr(upload, "_BLOCK_BYTES", 10 << 20)
    if fault == "interrupted":
        monkeypatch.setattr(upload.stopping, "check", iter([]).__next__)
    else:
        answer = "drop" if fault == "dropped" else error("403 Forbidden", "AccessDenied")
        bucket.server.fault = lambda request: "partNumber=2" in request.query and answer
    with pytest.raises((InputError, RuntimeError, StopIteration)), upload.local_output(url) as path:
        path.write_bytes(bytes(21 << 20))
    gc.collect()
    assert any("partNumber=1" in request.query for request in bucket.server.requests)
    assert (bucket.keys(), bucket.get("out.csv")) == (["out.csv"], b"old")
