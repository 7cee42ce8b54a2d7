import pytest
from helpers import write_edges


def test_the_page_is_named_after_the_forest_and_is_the_same_each_time(
    command, showcase, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    forest, edges, _ = showcase
    outcome = command("explore", forest, "--edges", edges)
    assert outcome == (0, "", "Wrote forest.html, with the overview and all 547 nodes.\n")
    assert command("explore", forest, "--edges", edges, "-o", "again.html", "-q") == (0, "", "")
    assert (tmp_path / "forest.html").read_bytes() == (tmp_path / "again.html").read_bytes()


def test_edges_are_read_as_the_run_read_them(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "named.csv").write_text("year,payer,payee\n2020,a,b\n")
    (tmp_path / "bare.txt").write_text("7 1 2\n")
    for edges in ("named.csv", "bare.txt"):
        flags = ["--source", 2, "--target", 3, "--reverse"]
        assert command("run", edges, *flags, "-o", "forest.parquet").code == 0
        assert command("explore", "forest.parquet", "--edges", edges).code == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--node", "nobody"], "no node 'nobody'"),
        (["-o", "forest.parquet"], "End the name in .html"),
        (["-o", "absent/page.html"], "there is no folder"),
        (["--edges", "other.parquet"], "is not a depth-first forest of"),
        (["--edges", "absent.parquet"], "no such file"),
        (["--labels", "absent.csv"], "no such file"),
        (["--reverse"], "Add --edges"),
    ],
)
def test_a_bad_call_writes_nothing(command, showcase, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_edges(tmp_path / "other.parquet", [("a", "top")])
    outcome = command("explore", showcase[0], *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["other.parquet"]
