"""Real graphs, which are large enough that every stream has many chunks."""

import json

import duckdb
import pytest
from helpers import REAL_GRAPHS

from epdfs_duckdb import Graph


@pytest.mark.parametrize("memory", [None, "2GB"])
@pytest.mark.parametrize("name", REAL_GRAPHS)
def test_component_counts_are_the_published_ones(shared, name, memory):
    entries = json.loads((shared / "data/expected.json").read_text())
    [expected] = [entry for entry in entries if entry["file"] == f"parquet/{name}.parquet"]
    with Graph(shared / "data" / expected["file"], memory=memory, quiet=True) as graph:
        strong = graph.scc().aggregate("count(*), count(DISTINCT component), max(component_size)")
        weak = graph.wcc().aggregate("count(DISTINCT component)")
    figures = ("nodes", "strong_components", "largest_strong_component", "weak_components")
    assert strong.fetchall()[0] + weak.fetchall()[0] == tuple(map(expected.get, figures))


def test_answers_on_a_crawl_keep_their_definitions(shared):
    con = duckdb.connect()
    path = shared / "data/parquet/cnr-2000.parquet"
    con.sql("SELECT #1 AS source, #2 AS target FROM read_parquet(?)", params=[str(path)]).create(
        "edges"
    )
    with Graph(path, quiet=True, connection=con) as graph:
        graph.toposort(allow_cycles=True).join(graph.bowtie(), "node").create("nodes")
        graph.condense().create("condensed")
    con.execute("""
        CREATE TABLE links AS SELECT tail, head FROM edges
        JOIN nodes tail ON tail.node = source JOIN nodes head ON head.node = target
        WHERE tail.component != head.component
    """)

    def rows(sql):
        return con.sql(f"{sql} ORDER BY ALL").fetchall()

    assert rows("FROM condensed") == rows(
        "SELECT tail.component, head.component, count(*) FROM links GROUP BY ALL"
    )
    assert rows("SELECT DISTINCT component, level FROM nodes WHERE level > 0") == rows(
        "SELECT head.component, max(tail.level) + 1 FROM links GROUP BY ALL"
    )
    for region, near, far in (("in", "tail", "head"), ("out", "head", "tail")):
        assert rows(f"SELECT DISTINCT component FROM nodes WHERE region = '{region}'") == rows(
            f"SELECT DISTINCT {near}.component FROM links "
            f"WHERE {far}.region IN ('core', '{region}') AND {near}.region != 'core'"
        )
