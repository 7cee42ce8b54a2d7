import duckdb
import pytest

from epdfs_duckdb.read import ReadOptions, open_edges
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.workspace import Workspace


class Notes(Progress):
    text = ""

    def note(self, text):
        self.text += text + "\n"

    warn = note


class Opened:
    """What `open_edges` made of an input, as plain Python values."""

    def __init__(self, table, workspace):
        sql = workspace.connection.sql
        self.table, self.id_type, self.reading = table, table.id_type, table.reading
        self.notes = workspace.progress.text
        self.edges = sql(table.endpoints()).fetchall()
        self.rows = sql(table.rows())
        self.nodes = [n for f in table.node_files for (n,) in sql(f"FROM '{f}'").fetchall()]
        self.nodes += table.declared_nodes


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace(tmp_path / ".work", progress=Notes())
    yield workspace
    workspace.close()


@pytest.fixture
def read(workspace, tmp_path):
    """Open edges. Bytes are first saved as a file."""

    def read(edges, name="edges.csv", **options):
        if isinstance(edges, bytes):
            (tmp_path / name).write_bytes(edges)
            edges = tmp_path / name
        workspace.progress.text = ""
        return Opened(open_edges(edges, ReadOptions(**options), workspace), workspace)

    return read


@pytest.fixture
def parquet(tmp_path):
    """Save the rows of a query as Parquet."""

    def parquet(sql, name="edges.parquet"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        duckdb.sql(sql).write_parquet(str(path))
        return path

    return parquet
