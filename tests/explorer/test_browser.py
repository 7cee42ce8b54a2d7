"""Drive the front end in Chromium: in a real JupyterLab, and as an exported page."""

import re
from contextlib import contextmanager

import pytest
from explorer.forests import MARKUP, graph_of
from helpers import write_edges
from needs import need_packages

need_packages("playwright", "nbformat")

from playwright.sync_api import expect  # noqa: E402

from benchmarks.browser import jupyter_lab  # noqa: E402
from epdfs_duckdb.cli import call  # noqa: E402
from epdfs_duckdb.explorer import part  # noqa: E402

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


class View:
    """One explorer, as a user sees it."""

    def __init__(self, page):
        self.page = page
        self.root = page.locator(".ep-explorer").last
        self.names = self.root.locator(".ep-node .ep-name")
        self.title = self.root.locator(".ep-title")
        self.panel = self.root.locator(".ep-panel")
        self.arrows = self.root.locator(".ep-arrow text")

    def row(self, name):
        exact = self.page.locator(".ep-name").get_by_text(name, exact=True)
        return self.root.locator(".ep-row").filter(has=exact)

    def press(self, name):
        self.root.get_by_role("button", name=name, exact=True).click()

    def search(self, text):
        self.root.get_by_role("searchbox").fill(text)
        self.page.keyboard.press("Enter")

    def go(self, name):
        self.search(name)
        expect(self.title).to_have_text(name)
        expect(self.panel).not_to_contain_text("Reading")


@contextmanager
def watched_page(browser, own):
    """A page that must throw nothing in the explorer, and ask only for addresses of its own."""
    page = browser.new_page(viewport={"width": 1280, "height": 1100})
    page.set_default_timeout(PATIENCE_MS)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(str(error.stack)))
    yield page
    assert [url for url in requests if not url.startswith((own, "blob:", "data:"))] == []
    assert [error for error in errors if "/static/" not in error] == []  # not JupyterLab's own
    assert page.evaluate("window.broken") is None
    page.close()


@contextmanager
def exported(browser, *arguments):
    path = arguments[0].with_suffix(".html")
    assert call(["explore", *map(str, arguments), "-o", str(path)]) == 0
    with watched_page(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        yield View(page)


@pytest.fixture(scope="module")
def notebook(browser, showcase, tmp_path_factory):
    need_packages("anywidget", "jupyterlab")
    forest, edges, labels = (repr(str(path)) for path in showcase)
    cells = [
        f"import epdfs_duckdb as epdfs\nforest = epdfs.Graph({edges}, forest={forest}).dfs()",
        f"view = forest.explore(labels={labels})\nview",
        "print('selected:', view.selected)",
        "view.selected = 'leaf-29'",
    ]
    folder = tmp_path_factory.mktemp("lab")
    with jupyter_lab(folder) as lab, watched_page(browser, lab.address) as page:
        lab.open(page, cells)
        lab.run(page, 0)
        yield lab, page


@pytest.fixture
def widget(notebook):
    lab, page = notebook
    lab.run(page, 1)
    return View(page)


@pytest.fixture(scope="module")
def showcase_page(browser, showcase):
    forest, edges, labels = showcase
    with exported(browser, forest, "--edges", edges, "--labels", labels) as view:
        yield view


@pytest.fixture(params=["widget", "showcase_page"])
def view(request):
    """Both front ends answer from different code, so each test of behaviour runs on both."""
    view = request.getfixturevalue(request.param)
    if request.param == "showcase_page":
        view.page.reload()
    expect(view.panel).to_contain_text("Largest strong components")
    return view


FIRST_VIEW = ["top", "early", "a", "chain-0", "chain-499", "wide", "markup"]


def test_nodes_open_and_close(view):
    expect(view.names).to_have_text(FIRST_VIEW)
    view.row("a").locator(".ep-marker").click()
    expect(view.names).to_have_text([*FIRST_VIEW[:3], "e", *FIRST_VIEW[3:]])  # a chain, folded
    view.row("e").get_by_text("⋯ 3").click()
    expect(view.names).to_have_text([*FIRST_VIEW[:3], *"bcde", *FIRST_VIEW[3:]])
    view.row("top").locator(".ep-marker").click()
    expect(view.names).to_have_text(["top"])


def test_a_long_chain_unfolds_from_both_ends(view):
    view.row("chain-499").get_by_text("⋯ 498").click()
    expect(view.row("chain-496").locator(".ep-fold")).to_have_text("⋯ 492")
    steps = [f"chain-{step}" for step in (0, 1, 2, 3, 496, 497, 498, 499)]
    expect(view.names.filter(has_text="chain")).to_have_text(steps)


def test_a_large_family_pages(view):
    leaves = view.names.filter(has_text="leaf")
    view.row("wide").click()
    for first in (0, 8, 16):
        expect(leaves).to_have_text([f"leaf-{number:02}" for number in range(first, first + 8)])
        view.press("Next page")
    expect(view.root.locator(".ep-pager")).to_contain_text(
        re.compile("25.30 by size, of 30 children")
    )
    expect(view.root.get_by_role("button", name="Next page")).to_be_disabled()


def test_search_finds_ids_parts_of_ids_and_labels(view):
    view.go("chain-250")
    trail = view.root.locator(".ep-breadcrumb")
    expect(trail.get_by_role("button")).to_have_text(
        ["top", *(f"chain-{n}" for n in range(247, 251))]
    )
    expect(trail).to_contain_text("247 more")
    view.search("LEAF-1")
    matches = view.root.locator(".ep-matches button")
    expect(matches).to_have_text([f"leaf-{number}" for number in range(10, 20)])
    matches.nth(2).click()
    expect(view.title).to_have_text("leaf-12")
    view.search("charl")
    expect(view.title).to_have_text("c")
    view.search("nowhere")
    expect(view.root.locator(".ep-matches")).to_contain_text("No node matches")


def test_the_overview_zooms_by_brushing_and_a_click_goes_there(view):
    chart = view.root.locator(".ep-chart")
    chart.hover(position={"x": 300, "y": 60})
    view.page.mouse.down()
    chart.hover(position={"x": 400, "y": 60})
    view.page.mouse.up()
    shown = view.root.locator(".ep-range")
    expect(shown).to_contain_text(" to ")
    first, last = map(int, shown.inner_text().split(" to "))
    assert 80 < first < first + 30 < last < 250
    chart.click(position={"x": 500, "y": 60})
    expect(view.title).to_contain_text("chain-")
    assert first < int(view.title.inner_text().removeprefix("chain-")) + 7 < last
    view.press("Show all")
    expect(shown).to_be_empty()


def test_the_overview_marks_the_rows_and_the_subtree_under_the_pointer(view):
    expect(view.root.locator(".ep-dot")).to_have_count(len(FIRST_VIEW))
    shade = view.root.locator(".ep-subtree")
    view.row("top").hover()
    whole = shade.bounding_box()["width"]
    view.row("wide").hover()
    assert shade.bounding_box()["width"] / whole == pytest.approx(31 / 545, abs=0.005)


def test_the_panel_and_the_arrows_tell_of_the_selected_node(view):
    view.go("c")
    values = ["Charlie", "3", "3", "4", "3", "1", "3 nodes", re.compile(r"^3 nodes\s*least id a$")]
    expect(view.panel.locator("dd")).to_have_text(values)
    expect(view.panel.locator("dt").nth(1)).to_have_text("<b>rank</b>")
    heights = view.panel.locator("dt").evaluate_all(
        "names => names.slice(0, -1).map((name) => name.offsetHeight)"
    )
    assert max(heights) < 30  # one line each, whatever the notebook's own styles
    for kind, target in {"tree": "d", "back": "a", "forward": "e", "cross": "early"}.items():
        expect(view.panel.locator(f"[data-kind={kind}] button")).to_have_text([target])
    expect(view.arrows).to_have_count(3)
    assert sorted(view.arrows.all_text_contents()) == ["back", "cross", "forward"]
    dashes = view.root.locator(".ep-arrow .ep-line").evaluate_all(
        "lines => lines.map((line) => getComputedStyle(line).strokeDasharray)"
    )
    assert len(set(dashes)) == 3

    view.root.get_by_label("Colour by strong component").check()
    coloured = view.root.locator(".ep-node:has(.ep-hue-1) .ep-name")
    expect(coloured).to_have_text(["a", "b", "c"])
    expect(view.root.locator(".ep-band.ep-hue-1")).to_have_count(1)
    view.press("Show a cycle")
    expect(view.panel.locator(".ep-cycle-step button")).to_have_text([*"caabbc"])
    expect(view.arrows).to_have_text(["back"])
    view.go("wide")
    view.press("Show a cycle")
    expect(view.panel).to_contain_text("No cycle passes through this node.")


def test_ids_made_of_markup_stay_text(view):
    view.row("markup").click()
    expect(view.names).to_have_count(len(FIRST_VIEW) + len(MARKUP))
    assert view.names.all_text_contents()[len(FIRST_VIEW) :] == MARKUP
    view.go(MARKUP[0])
    expect(view.panel.locator("dd").first).to_have_text(MARKUP[1])
    expect(view.arrows).to_have_text(["self-loop"])
    expect(view.root.locator("img, script")).to_have_count(0)


def test_the_keyboard_is_enough(view):
    keys = view.page.keyboard
    view.root.get_by_role("tree").focus()
    for key in ("End", "ArrowUp", "ArrowRight"):
        keys.press(key)
    expect(view.row("leaf-00")).to_be_visible()
    for key in ("ArrowDown", "Enter"):
        keys.press(key)
    expect(view.title).to_have_text("leaf-00")
    keys.type("/chain-9\n")
    expect(view.title).to_have_text("chain-9")
    expect(view.panel).to_contain_text("1 tree edge")
    for key in ("ArrowUp", "ArrowUp", "ArrowUp", "u"):
        keys.press(key)
    expect(view.row("chain-0")).to_be_visible()
    view.root.locator(".ep-chart").press("+")
    expect(view.root.locator(".ep-range")).to_have_text("136 to 408")


def test_the_theme_follows_the_surroundings(view):
    for scheme, paper in (("dark", "rgb(21, 24, 29)"), ("light", "rgb(255, 255, 255)")):
        view.page.emulate_media(color_scheme=scheme)
        expect(view.root).to_have_css("background-color", paper)


def test_python_reads_and_sets_the_selection(notebook, widget):
    lab, page = notebook
    widget.go("chain-7")
    page.keyboard.type("ddbx")  # in the notebook, these would delete, add and cut cells
    lab.run(page, 2)
    expect(page.locator(".jp-OutputArea-output").last).to_have_text("selected: chain-7")
    lab.run(page, 3)
    expect(widget.title).to_have_text("leaf-29")
    expect(page.locator(".jp-Cell")).to_have_count(4)


def test_ids_of_64_bits_arrive_exactly(browser, tmp_path):
    ids = [2**64 - 1, 2**64 - 2, 2**53 + 1]
    graph_of([ids[:2], ids[::2]], "uint64").dfs(start=ids[0]).save(tmp_path / "forest.parquet")
    with exported(browser, tmp_path / "forest.parquet", "--node", ids[1]) as view:
        expect(view.title).to_have_text(str(ids[1]))
        expect(view.panel).to_contain_text("export the page with --edges")
        view.go(str(ids[2]))


def test_a_page_of_a_large_forest_says_what_it_left_out(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(part, "MOST_NODES", 200)
    ring = [(node, (node + 1) % 5_000) for node in range(5_000)]
    edges = write_edges(tmp_path / "ring.parquet", ring)
    graph_of(ring).dfs(start=0).save(tmp_path / "forest.parquet")
    with exported(browser, tmp_path / "forest.parquet", "--edges", edges, "--node", 3000) as view:
        notice = view.root.locator(".ep-notice").inner_text().replace(",", "")
        held, around, left_out = map(int, re.findall(r"\d+", notice))
        assert (held <= 200, around, held + left_out) == (True, 3000, 5_000)
        view.press("Show a cycle")
        expect(view.panel).to_contain_text("A cycle of 5,000 edges")
        view.go("3001")
        view.press("Show a cycle")
        expect(view.panel).to_contain_text("Export again with it as --node")
        view.go("0")  # it names the component, so the first view links to it
        view.press("Show a cycle")
        expect(view.panel).to_contain_text("A cycle of 5,000 edges")
        view.search("1234")
        expect(view.root.locator(".ep-matches")).to_contain_text("No node in this file matches")


def test_an_empty_forest_has_a_page(browser, tmp_path):
    graph_of([], "int64").dfs().save(tmp_path / "forest.parquet")
    with exported(browser, tmp_path / "forest.parquet") as view:
        expect(view.root.get_by_role("treeitem")).to_have_text(["Forest of 0 trees"])
        expect(view.root.locator(".ep-message")).to_be_empty()
