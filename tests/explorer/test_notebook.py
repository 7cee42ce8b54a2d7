"""What a notebook shows without a browser: the card, progress, the plot and the example."""

import base64
import io
import queue
import re
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import pytest
from explorer.forests import MARKUP, graph_of, random_forest
from needs import need_packages

from epdfs_duckdb import Forest, InputError
from epdfs_duckdb.runtime.process import notebook

EXAMPLE = Path(__file__).parents[2] / "examples" / "explore.ipynb"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_the_card_is_plain_html_with_ids_as_text():
    edges = [(MARKUP[1], "a"), ("a", "b"), (MARKUP[0], "c")]
    forest = graph_of(edges, undirected=True).dfs(start=MARKUP[1])
    card = Parsed(forest._repr_html_())
    assert card.tags == {"div", "p", "b", "br", "img", "small", "table", "tr", "th", "td"}
    assert "5 nodes · 6 edges · 2 trees · greatest depth 2" in card.texts
    assert card.texts[-6:] == [MARKUP[1], "3", "2", MARKUP[0], "2", "1"]
    assert "0 nodes" in graph_of([], "int64").dfs()._repr_html_()


def test_the_card_shortens_the_middle_of_a_long_id():
    roots = [f"https://example.org/{'folder/' * 20}{name}.html" for name in ("one", "two")]
    card = Parsed(graph_of([(root, root) for root in roots]).dfs()._repr_html_())
    shown = sorted(text for text in card.texts if text.startswith("https://"))
    assert [(len(text), text[-8:]) for text in shown] == [(60, "one.html"), (60, "two.html")]


def test_the_cards_picture_shows_depth_against_preorder():
    need_packages("PIL")
    from PIL import Image

    forest = graph_of([(0, 1), (1, 2), (2, 3), (0, 4)]).dfs(start=0)
    depths = [depth for (depth,) in forest.relation.select("depth").fetchall()]
    png = base64.b64decode(re.search(r'base64,([^"]+)', forest._repr_html_())[1])
    alpha = Image.open(io.BytesIO(png)).convert("RGBA").getchannel("A").resize((5, 4), 0)
    solid = [(x, y) for x in range(5) for y in range(4) if alpha.getpixel((x, y)) == 255]
    assert solid == list(enumerate(depths))


def test_the_selection_has_the_ids_own_type_and_can_be_observed():
    need_packages("anywidget")
    big = 2**64 - 1
    view, seen = graph_of([(big, 0)], "uint64").dfs(start=big).explore(str(big)), []
    assert view.selected == big
    view.observe(lambda change: seen.append(change["new"]), "selected")
    view.set_state({"_preorder": 1})  # as the browser does
    with pytest.raises(InputError, match="no node 5"):
        view.selected = 5
    view.selected = big
    view.selected = None
    assert seen == [0, big, None]


def test_a_graph_is_explored_with_no_search_asked_for():
    need_packages("anywidget")
    view = graph_of([("a", "b"), ("b", "a")]).explore("b", labels=[("b", "Bravo")])
    [node] = view._backend.search(view.selected)["nodes"]
    assert node["label"] == "Bravo"
    assert view._backend.cycle(node["pre"])["length"] == 2


def test_the_plot_shows_the_history(tmp_path):
    need_packages("matplotlib")
    _, forest = random_forest(5, batch_edges=4)
    fixed, traffic = forest.plot_progress().axes
    shares = [100 * step["fixed"] / len(forest) for step in forest.history]
    assert list(fixed.lines[0].get_ydata()) == shares
    assert len(shares) > 1 and shares[-1] == 100
    for bars, name in zip(traffic.containers, ("bytes_read", "bytes_written"), strict=True):
        assert list(bars.datavalues) == [step[name] / 1e6 for step in forest.history]
    forest.save(tmp_path / "forest.parquet")
    with pytest.raises(InputError, match="no record of a search"):
        Forest.open(tmp_path / "forest.parquet").plot_progress()


def outline(example):
    """What a notebook's outputs say, without the figures, which depend on the forest found."""
    outputs = [output.data for cell in example.cells for output in cell.get("outputs", [])]
    # The widget and a finished bar have no text, and only a machine's first run compiles.
    shown = [data for data in outputs if not re.match("$|Compiling", data["text/plain"])]
    cards = [data["text/html"] for data in shown if "Depth-first" in data.get("text/html", "")]
    words = [re.findall("[A-Za-z]+", " ".join(Parsed(card).texts)) for card in cards]
    return [sorted(data) for data in shown], words


def test_the_example_runs_shows_progress_and_has_current_outputs():
    need_packages("anywidget", "ipykernel", "matplotlib", "nbclient")
    import nbclient
    import nbformat

    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"] in ("display_data", "update_display_data"):
                updates.append(message["content"]["data"].get("text/html", ""))
            return super().process_message(message, cell, index)

    example = nbformat.read(EXAMPLE, 4)
    at_once = "from epdfs_duckdb.runtime.process import notebook as n; n.QUIET_SECONDS = 0"
    example.cells.insert(0, nbformat.v4.new_code_cell(at_once))
    Client(example, timeout=300).execute()
    outputs = [output for cell in example.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert {"application/vnd.jupyter.widget-view+json", "image/svg+xml", "image/png"} <= kinds
    assert [output for output in outputs if output.output_type == "stream"] == []
    assert any("<progress" in update for update in updates)
    assert "<progress" not in str(outputs)
    assert outline(nbformat.read(EXAMPLE, 4)) == outline(example)


def test_a_silent_phase_gets_a_bar_that_goes_away(monkeypatch):
    shown = queue.Queue()
    output = SimpleNamespace(update=lambda bundle, raw: shown.put(bundle["text/plain"]))
    monkeypatch.setattr(notebook, "_display", lambda bundle: output.update(bundle, True) or output)
    monkeypatch.setattr(notebook, "QUIET_SECONDS", 0.01)
    progress = notebook.NotebookProgress()
    with progress.phase("Reading"):
        assert shown.get(timeout=60) == "Reading"
        progress.advance(1, 4, "rows")
    assert list(shown.queue) == ["Reading: 25% of rows", ""]
