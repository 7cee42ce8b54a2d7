"""Delta and Iceberg tables that deltalake and pyiceberg wrote, on a disk and on moto's server."""

import gzip
import json
import os
import re
import shutil
import struct
import subprocess
import sys
import uuid
import zlib
from collections import Counter
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from bucket import KEY_ID, SECRET, error
from needs import need_packages

from epdfs_duckdb import Graph

need_packages("deltalake", "pyiceberg", "sqlalchemy")

from deltalake import DeltaTable, write_deltalake  # noqa: E402
from pyiceberg.catalog.sql import SqlCatalog  # noqa: E402
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat  # noqa: E402
from pyiceberg.typedef import Record  # noqa: E402
from pyiceberg.types import LongType  # noqa: E402
from pyroaring import BitMap64  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")


def rows(start, stop):
    ids = np.arange(start, stop)
    return pa.table({"source": ids, "target": ids + 1, "day": ids % 3})


def pairs(sources, step=lambda source: 1):
    return sorted((str(source), str(source + step(source))) for source in sources)


def iceberg(schema, **properties):
    catalog = SqlCatalog("own", uri="sqlite:///:memory:", warehouse=Path.cwd().as_posix())
    catalog.create_namespace("lake")
    return catalog.create_table(
        "lake.t", schema, Path("t").absolute().as_posix(), properties=properties
    )


def commit(version, *actions):
    text = "\n".join(map(json.dumps, actions))
    Path(f"t/_delta_log/{version:020}.json").write_text(text, encoding="utf-8")


def first_add():
    lines = Path(f"t/_delta_log/{0:020}.json").read_text(encoding="utf-8").splitlines()
    return next(action["add"] for action in map(json.loads, lines) if "add" in action)


def add_file(table, path, content=DataFileContent.DATA, count=1, **more):
    """pyiceberg reads delete files, but writes none."""
    file = DataFile.from_args(
        content=content,
        file_path=path,
        file_format=FileFormat.PARQUET,
        partition=Record(),
        record_count=count,
        file_size_in_bytes=1000,
        **more,
    )
    file.spec_id = 0
    with table.transaction() as change, change.update_snapshot().fast_append() as snapshot:
        snapshot.append_data_file(file)


def write_history(kind):
    """Append, delete, update and compact, in a partitioned table. Returns the first version."""
    if kind == "Delta":
        write_deltalake("t", rows(0, 10), partition_by=["day"])
        write_deltalake("t", rows(10, 17), mode="append")
        write_deltalake("t", rows(17, 20), mode="append")
        table = DeltaTable("t")
        table.delete("source >= 4 AND source < 13")
        table.update({"target": "target + 50"}, predicate="source = 15")
        assert table.optimize.compact()["numFilesRemoved"]
        return 0, table.version()
    table = iceberg(rows(0, 0).schema)
    table.append(rows(0, 10))
    first = table.current_snapshot().snapshot_id
    table.append(rows(10, 20))
    table.delete("source >= 4 AND source < 13")
    table.upsert(pa.table({"source": [15], "target": [66], "day": [0]}), ["source"])
    table.overwrite(table.scan().to_arrow())
    return first, table.current_snapshot().snapshot_id


@pytest.fixture(params=["Delta", "Iceberg"])
def kind(request):
    return request.param


@pytest.fixture(params=["disk", "store"])
def place(request):
    """Gives the name of the table in the folder `t`, which it may first move to the store."""

    def name():
        if request.param == "disk":
            return "./t"
        url = request.getfixturevalue("bucket").put("lake/t", Path("t"))
        shutil.rmtree("t")
        return url

    return name


def test_deleted_rows_are_no_edges(kind, place, edges_of, summary, refusal, con):
    first, latest = write_history(kind)
    name, current = place(), pairs([0, 1, 2, 3, *range(13, 20)], lambda s: 51 if s == 15 else 1)
    assert edges_of(name) == current
    assert edges_of(name, "--snapshot", first) == pairs(range(10))
    assert edges_of(name, "--where", "day = 1") == pairs([1, 13, 16, 19])
    reading = summary("run", name, "--verify")["reading"]
    assert (reading["format"], reading["snapshot"]) == (kind, latest)
    assert summary("verify", name, "t.dfs.parquet")["valid"]
    assert str(latest) in refusal("wcc", name, "--snapshot", 77)

    assert Graph(name, snapshot=first, quiet=True).path(4, 5).fetchall() == [(0, 4, 5, 1)]
    select = f"SELECT source::TEXT, target::TEXT FROM epdfs_classify('{name}'"
    assert sorted(con.sql(f"{select})").fetchall()) == current
    assert sorted(con.sql(f"{select}, snapshot := {first})").fetchall()) == pairs(range(10))

    summary("build", name, "--snapshot", first)
    assert summary("info", "t.epdfs")["reading"]["built_from_snapshot"] == first
    assert summary("append", "t.epdfs", name)["reading"]["snapshot"] == latest
    assert edges_of("t.epdfs") == sorted(pairs(range(10)) + current)


def test_the_summary_names_the_version_as_it_is_to_be_given(kind, command):
    _, latest = write_history(kind)
    assert f"snapshot: {latest}," in command("wcc", "t").err


def test_the_rows_keep_one_order_so_a_run_resumes(kind):
    random = np.random.default_rng(3)
    table = iceberg(rows(0, 0).schema) if kind == "Iceberg" else None
    for _ in range(6):
        part = pa.table(list(random.integers(0, 3000, (3, 9000))), names=rows(0, 0).column_names)
        table.append(part) if table else write_deltalake("t", part, mode="append")
    graph = Graph("t", work_dir="work", quiet=True)
    with graph._prepared.running(unfinished=True):
        assert graph._prepared.store.edges == 54_000
    again = Graph("t", work_dir="work", quiet=True).dfs()
    assert again.summary["resumed"]
    assert again.relation.fetchall() == graph.dfs().relation.fetchall()


def test_only_the_columns_of_the_ids_are_fetched(kind, bucket, edges_of):
    random = np.random.default_rng(4)
    table = rows(0, 30_000).append_column("memo", [[random.bytes(90) for _ in range(30_000)]])
    iceberg(table.schema).append(table) if kind == "Iceberg" else write_deltalake("t", table)
    assert edges_of(bucket.put("t", Path("t"))) == pairs(range(30_000))
    [file] = Path("t").rglob("*.parquet")
    assert 0 < bucket.fetched(file.as_posix()) < file.stat().st_size / 3


def test_faults_of_the_store(kind, bucket, edges_of, refusal):
    write_history(kind)
    url, seen = bucket.put("t", Path("t")), set()

    def drop_once(request):
        if request.key.endswith(".parquet") and request.method == "GET" and not seen:
            return seen.add(request) or "drop"

    bucket.server.fault = drop_once
    assert edges_of(url) == edges_of("t") and seen
    for ending in (".json", ".parquet"):
        denied = error("403 Forbidden", "InvalidAccessKeyId")
        bucket.server.fault = lambda r, end=ending, denied=denied: r.key.endswith(end) and denied
        message = refusal("wcc", url)
        assert "refused the credentials" in message
        assert KEY_ID not in message and SECRET not in message


def test_a_missing_file_or_package_is_named(kind, refusal, monkeypatch):
    write_history(kind)
    for file in Path("t").rglob("*.parquet"):
        file.unlink()
    assert f"t cannot be read as {kind}" in refusal("wcc", "t")
    for module in ("deltalake", "pyiceberg.io.pyarrow"):
        monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install "epdfs-duckdb[{kind.lower()}]"' in refusal("wcc", "t")


def test_a_table_with_no_rows_and_an_input_with_no_versions(kind, edges_of, refusal, con):
    iceberg(rows(0, 0).schema) if kind == "Iceberg" else DeltaTable.create("t", rows(0, 0).schema)
    assert edges_of("t") == []
    pq.write_table(rows(0, 2), "e.parquet")
    assert "--snapshot is for a Delta" in refusal("wcc", "e.parquet", "--snapshot", 0)
    with pytest.raises(duckdb.Error, match="snapshot := is for a Delta"):
        con.sql("FROM epdfs_wcc('e.parquet', snapshot := 0)").fetchall()


def test_sql_keeps_to_the_settings_of_its_database(kind, con):
    write_history(kind)
    con.execute("CREATE TABLE t AS SELECT 1 AS source, 2 AS target")
    assert len(con.sql("FROM epdfs_wcc('t')").fetchall()) == 2
    con.execute("SET allowed_directories = [?]", [Path.cwd().as_posix()])
    con.execute("SET enable_external_access = false")
    with pytest.raises(duckdb.Error, match="enable_external_access"):
        con.sql(f"FROM epdfs_wcc('{Path.cwd().as_posix()}/t')").fetchall()


def test_a_file_at_an_address_is_never_opened(kind, place, bucket, refusal):
    pq.write_table(rows(7, 8), "other.parquet")
    url = bucket.put("other.parquet", Path("other.parquet"))
    if kind == "Delta":
        write_deltalake("t", rows(0, 3))
        commit(1, {"add": first_add() | {"path": url}})
    else:
        add_file(iceberg(rows(0, 0).schema), url)
    assert f"{url}, which lies outside" in refusal("wcc", place())
    assert not any("other" in request.key for request in bucket.server.requests)


def test_a_deletion_vector_at_an_address_is_never_opened(place, bucket, refusal):
    write_deltalake("t", rows(0, 3), configuration={"delta.enableDeletionVectors": "true"})
    url = bucket.put("other.bin", b"")
    vector = {"storageType": "p", "pathOrInlineDv": url, "sizeInBytes": 4, "cardinality": 1}
    commit(1, {"remove": first_add()}, {"add": first_add() | {"deletionVector": vector}})
    assert f"{url}, which lies outside" in refusal("wcc", place())
    assert not any("other" in request.key for request in bucket.server.requests)


@pytest.mark.parametrize("form", ["json", "parquet"])
def test_a_sidecar_at_an_address_is_never_opened(form, place, bucket, edges_of, refusal):
    write_deltalake("t", rows(0, 3))
    DeltaTable("t").create_checkpoint()
    log = Path("t/_delta_log")
    actions = pq.read_table(checkpoint := log / f"{0:020}.checkpoint.parquet")
    (sidecar := log / "_sidecars/own.parquet").parent.mkdir()
    pq.write_table(actions.filter(actions["add"].is_valid()).select(["add", "remove"]), sidecar)
    bucket.put("other.parquet", sidecar)
    lines = (log / f"{0:020}.json").read_bytes().splitlines()
    kept = [each for each in map(json.loads, lines) if each.keys() & {"protocol", "metaData"}]
    (log / "_last_checkpoint").unlink()
    checkpoint.unlink()

    def name_sidecar(path):
        named = {"path": path, "sizeInBytes": sidecar.stat().st_size, "modificationTime": 1}
        file = log / f"{0:020}.checkpoint.{uuid.UUID(int=1)}.{form}"
        if form == "json":
            file.write_text("\n".join(map(json.dumps, [*kept, {"sidecar": named}])), "utf-8")
        else:
            top = actions.filter(actions["add"].is_null()).select(["protocol", "metaData"])
            pq.write_table(top.append_column("sidecar", [[named] + [None] * (len(top) - 1)]), file)

    name_sidecar("own.parquet")
    assert edges_of("t") == pairs(range(3))
    name_sidecar(f"{bucket.server.address}/{bucket.name}/other.parquet?X-Amz-Signature=1")
    assert "other.parquet, which lies outside" in refusal("wcc", place())
    assert not any("other" in request.key for request in bucket.server.requests)


def test_a_delta_table_is_not_taken_for_one_with_a_like_name(bucket, edges_of, refusal):
    names = ["a", "a b", "a%z", "a#b", "a?b", "a+é=b"]
    for number, name in enumerate(names):
        write_deltalake(f"t{number}", rows(number, number + 1))
        bucket.put(name, Path(f"t{number}"))
    for number, name in enumerate(names):
        assert edges_of(f"{bucket.url}/{name}") == pairs([number]), name
    assert "such as %20" in refusal("wcc", bucket.put("a%20b", Path("t0")))


def test_one_file_of_a_table_is_refused(kind, place, refusal):
    write_history(kind)
    file = min(Path("t").rglob("*.parquet")).relative_to("t").as_posix()
    assert f"t is a table in the {kind} format" in refusal("wcc", f"{place()}/{file}")


def test_a_profile_gives_the_credentials_and_the_region(bucket):
    write_deltalake("t", rows(0, 3))
    pq.write_table(rows(0, 3), "e.parquet")
    Path("config").write_text("[profile own]\nregion = eu-west-3\n", "utf-8")
    keys = "[own]\naws_access_key_id = OWNKEY\naws_secret_access_key = s\n"
    Path("credentials").write_text(keys, "utf-8")
    own = {k: v for k, v in os.environ.items() if not re.match("AWS_.*(ACCESS|REGION)", k)}
    own |= {"AWS_CONFIG_FILE": "config", "AWS_SHARED_CREDENTIALS_FILE": "credentials"}
    urls = [bucket.put(name, Path(name)) for name in ("t", "e.parquet")]
    script = "import sys, epdfs_duckdb\nfor url in sys.argv[1:]: epdfs_duckdb.Graph(url)"
    subprocess.run(
        [sys.executable, "-c", script, *urls], env=own | {"AWS_PROFILE": "own"}, check=True
    )
    assert {request.signer for request in bucket.server.requests} == {("OWNKEY", "eu-west-3")}


def test_iceberg_metadata_that_lies_apart_from_the_data(bucket, edges_of, refusal):
    store = {"s3.endpoint": bucket.server.address, "s3.region": "us-east-1"}
    for top in (Path.cwd().as_posix(), bucket.url):
        catalog = SqlCatalog("own", uri="sqlite:///:memory:", warehouse=top, **store)
        catalog.create_namespace("lake")
        apart = {"write.metadata.path": f"{top}/logs/of/t"}
        table = catalog.create_table("lake.t", rows(0, 0).schema, f"{top}/t", properties=apart)
        table.append(rows(0, 3))
        table.delete("source = 1")
        assert edges_of(table.metadata_location) == pairs([0, 2])
        assert "Name the table's current metadata file" in refusal("wcc", f"{top}/t")


def test_iceberg_metadata_in_the_older_gzip_spelling(place, edges_of):
    table = iceberg(rows(0, 0).schema)
    table.append(rows(0, 3))
    table.delete("source = 1")
    for file in Path("t/metadata").glob("*.json"):
        file.with_suffix(".json.gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    name, latest = place(), Path(table.metadata_location).name
    assert edges_of(name) == edges_of(f"{name}/metadata/{latest}.gz") == pairs([0, 2])


def test_a_forest_records_its_version_and_is_explored_with_it(command):
    write_deltalake("t", rows(0, 3))
    assert command("run", "t").code == 0
    write_deltalake("t", rows(7, 9), mode="append")
    assert command("verify", "t", "t.dfs.parquet").code == 1
    assert "all 4 nodes" in command("explore", "t.dfs.parquet", "--edges", "t").err


def test_a_deletion_vector_is_applied(place, edges_of):
    write_deltalake("t", rows(0, 70_000), configuration={"delta.enableDeletionVectors": "true"})
    gone = [*range(5, 69_990), 1]
    bits = struct.pack("<I", 1681511377) + BitMap64(gone).serialize()
    vector = b"\1" + struct.pack(">I", len(bits)) + bits + struct.pack(">I", zlib.crc32(bits))
    Path(f"t/deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(vector)
    described = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1}
    described |= {"sizeInBytes": len(bits), "cardinality": len(gone)}
    commit(1, {"remove": first_add()}, {"add": first_add() | {"deletionVector": described}})
    assert edges_of(place()) == pairs([0, 2, 3, 4, *range(69_990, 70_000)])


def test_delta_columns_that_are_mapped_added_or_partitions(edges_of):
    table = pa.table({"The Day": ["a/b", "007"], 'say "to"': ["7", "8"]})
    mapped = {"delta.columnMapping.mode": "name"}
    write_deltalake("t", table, partition_by=["The Day"], configuration=mapped)
    assert edges_of("t") == [("007", "8"), ("a/b", "7")]
    write_deltalake("u", rows(0, 2))
    write_deltalake("u", rows(2, 3).append_column("new", [[9]]), mode="append", schema_mode="merge")
    assert edges_of("u", "--target", "new", "--skip-incomplete") == [("2", "9")]


def test_a_delta_feature_that_is_unknown_is_refused_by_name(refusal):
    write_deltalake("t", rows(0, 3))
    features = {"readerFeatures": ["hiddenRows"], "writerFeatures": ["hiddenRows"]}
    commit(1, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    message = refusal("wcc", "t")
    assert (
        "'hiddenRows' is not supported" in message and "a feature that deltalake lacks" in message
    )


def test_iceberg_position_deletes_are_applied_across_row_groups(place, edges_of):
    table = iceberg(rows(0, 0).schema, **{"write.parquet.row-group-limit": "4"})
    table.append(rows(0, 10))
    [task] = table.scan().plan_files()
    table.append(rows(10, 14))
    for number, gone in enumerate(([0, 5], [3, 4, 5, 9])):
        path = Path(f"t/data/deletes-{number}.parquet").absolute()
        pq.write_table(
            pa.table({"file_path": [task.file.file_path] * len(gone), "pos": gone}), path
        )
        add_file(table, path.as_posix(), DataFileContent.POSITION_DELETES, len(gone))
    left = [1, 2, 6, 7, 8, 10, 11, 12, 13]
    assert Counter(table.scan().to_arrow()["source"].to_pylist()) == Counter(left)
    assert edges_of(place()) == pairs(left)


def test_iceberg_equality_deletes_are_refused_by_name(refusal):
    table = iceberg(rows(0, 0).schema)
    table.append(rows(0, 3))
    path = Path("t/data/deletes.parquet").absolute()
    pq.write_table(pa.table({"source": [1]}), path)
    add_file(table, path.as_posix(), DataFileContent.EQUALITY_DELETES, equality_ids=[1])
    assert "equality deletes" in refusal("wcc", "t")


def test_iceberg_columns_follow_their_ids_and_not_their_names(edges_of):
    table = iceberg(pa.schema({"source": pa.int32(), "target": pa.int64(), "day": pa.int64()}))
    table.append(rows(0, 2).cast(pa.schema(table.schema().as_arrow())))
    first = table.current_snapshot().snapshot_id
    with table.update_schema() as change:
        change.update_column("source", LongType())
        change.rename_column("target", "old")
    with table.update_schema() as change:
        change.rename_column("day", "target")
        change.add_column("new", LongType())
    pq.write_table(pa.table({"source": [2**40], "target": [5], "new": [6]}), "imported.parquet")
    table.add_files([Path("imported.parquet").absolute().as_posix()], check_duplicate_files=False)
    assert edges_of("t") == [("0", "0"), ("1", "1"), (str(2**40), "5")]
    assert edges_of("t", "--source", "new", "--skip-incomplete") == [("6", "5")]
    assert edges_of("t", "--snapshot", first) == pairs(range(2))


def test_the_class_that_iceberg_metadata_names_is_not_loaded(edges_of, monkeypatch):
    table = iceberg(rows(0, 0).schema)
    table.append(rows(0, 3))
    metadata = json.loads(Path(table.metadata_location).read_bytes())
    metadata["properties"]["py-io-impl"] = "own_io.OwnIO"
    Path(table.metadata_location).write_text(json.dumps(metadata), encoding="utf-8")
    Path("own_io.py").write_bytes(b"from pyiceberg.io.pyarrow import PyArrowFileIO as OwnIO")
    monkeypatch.syspath_prepend(Path.cwd())
    assert edges_of("t") == pairs(range(3))
    assert "own_io" not in sys.modules


@pytest.mark.parametrize("stray", ["20240101-backup.metadata.json", "backup.metadata.json.gz"])
def test_iceberg_metadata_with_another_name_leaves_doubt(stray, edges_of, refusal):
    table = iceberg(rows(0, 0).schema)
    table.append(rows(0, 3))
    shutil.copy(table.metadata_location, f"t/metadata/{stray}")
    table.delete("source = 1")
    assert "only its catalog can tell" in refusal("wcc", "t")
    assert edges_of("file:///" + table.metadata_location.lstrip("/")) == pairs([0, 2])


def test_which_iceberg_metadata_is_current(edges_of, refusal):
    old = iceberg(rows(0, 0).schema)
    old.append(rows(0, 1))
    old.append(rows(1, 2))
    new = iceberg(rows(0, 0).schema)  # in the same folder, as after a DROP TABLE
    new.append(rows(5, 6))
    assert "only its catalog can tell" in refusal("wcc", "t")
    assert edges_of(new.metadata_location) == pairs([5])
    Path("t/metadata/version-hint.text").write_text(Path(new.metadata_location).name, "utf-8")
    assert edges_of("t") == pairs([5])
    new.append(rows(6, 7))
    assert "only its catalog can tell" in refusal("wcc", "t")
