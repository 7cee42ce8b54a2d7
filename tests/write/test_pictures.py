"""What `draw` writes. test_oracles.py checks which nodes and edges it chooses."""

import re
import shutil
import xml.etree.ElementTree as ET
from itertools import pairwise

import pytest
from helpers import write_edges
from needs import need

from epdfs_duckdb import Graph, InputError, LimitError

AWKWARD = ['say "hi"', "back\\N", "<b>&amp;</b>", "end", "a]-->b", "`x` *y* #35;", "naïve 名"]


@pytest.fixture
def edges(tmp_path):
    return write_edges(tmp_path / "edges.parquet", [("a", "b"), ("b", "a"), ("b", "c")])


def test_ids_stay_text_in_svg():
    need(shutil.which("dot"), "Graphviz is not installed")
    picture = Graph(list(pairwise(AWKWARD)), quiet=True).draw()
    image = ET.fromstring(picture._repr_mimebundle_()["image/svg+xml"])
    assert sorted(text.text for text in image.iterfind(".//{*}text")) == sorted(AWKWARD)


def test_ids_stay_text_in_mermaid():
    lines = Graph(list(pairwise([*AWKWARD, "two\nlines"])), quiet=True).draw().mermaid
    labels = re.findall(r'^  n\d\("((?:[\w ,/-]|#\d+;)+)"\)$', lines, re.MULTILINE)
    decoded = [re.sub(r"#(\d+);", lambda code: chr(int(code[1])), label) for label in labels]
    assert sorted(decoded) == sorted([*AWKWARD, r"'two\nlines'"])


def test_the_name_of_the_file_chooses_the_format(command, edges, tmp_path):
    picture = Graph(edges, quiet=True).draw("a")
    for name, text in (("p.dot", picture.dot), ("p.mmd", picture.mermaid)):
        assert command("draw", edges, "--from", "a", "-o", tmp_path / name).code == 0
        assert (tmp_path / name).read_text() == text
    assert "n0 ==> n1\n  n1 ==> n0\n  n1 --> n2\n" in picture.mermaid
    assert command("draw", edges, "--from", "a", "-q") == (0, picture.dot, "")
    assert command("draw", edges, "-o", tmp_path / "p.png").code == 2


def test_without_graphviz_only_svg_fails(command, edges, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = command("draw", edges, "-o", tmp_path / "p.svg")
    assert outcome.code == 2 and "Install the package graphviz" in outcome.err
    picture = Graph(edges, quiet=True).draw()
    assert picture.mermaid in picture._repr_mimebundle_()["text/markdown"]


def test_a_large_picture_is_refused_until_the_limit_is_lifted():
    graph = Graph(list(pairwise(range(301))), quiet=True)
    with pytest.raises(LimitError, match=r"(?s)301 nodes.*source=, target=, max_hops=.*limit=0"):
        graph.draw()
    assert repr(graph.draw(limit=0)) == "<Picture of 301 nodes and 300 edges>"
    with pytest.raises(InputError, match="source= or target="):
        graph.draw(max_hops=2)


def test_what_mermaid_would_not_draw_is_refused(command, tmp_path, monkeypatch):
    pairs = [(u, v) for u in range(33) for v in range(u)]
    assert Graph(pairs[:500]).draw().mermaid.count("-->") == 500
    edges = write_edges(tmp_path / "e.parquet", pairs[:501])
    code, _, err = command("draw", edges, "-o", tmp_path / "p.mmd")
    assert code == 3 and "500 edges" in err and not (tmp_path / "p.mmd").exists()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "too large" in Graph([("a" * 50_000, "b")]).draw()._repr_mimebundle_()["text/plain"]


def test_graphviz_draws_the_longest_id():
    need(shutil.which("dot"), "Graphviz is not installed")
    long = 'é"\\&' * 13_000
    image = ET.fromstring(Graph([(long, long)]).draw().svg)
    assert "".join(text.text for text in image.iterfind(".//{*}text")) == long
