"""Drive the front end as a page in Chromium and Firefox, and as a widget in a real JupyterLab."""

import json
import re
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import pairwise

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from explorer.forests import MARKUP, URLS, graph_of
from helpers import write_edges
from needs import need_packages

need_packages("playwright", "nbformat")

from playwright.sync_api import expect  # noqa: E402

from benchmarks.browser import jupyter_lab  # noqa: E402
from epdfs_duckdb.cli import call  # noqa: E402
from epdfs_duckdb.explorer import part  # noqa: E402

PATIENCE_MS = 60_000
WIDE = {"width": 1280, "height": 1100}
expect.set_options(timeout=PATIENCE_MS)


class View:
    """One explorer, as a user sees it."""

    def __init__(self, page):
        self.page = page
        self.root = page.locator(".ep-explorer").last
        self.names = self.root.locator(".ep-node .ep-name")
        self.title = self.root.locator(".ep-title")
        self.panel = self.root.locator(".ep-panel")
        self.message = self.root.locator(".ep-message")
        self.matches = self.root.locator(".ep-matches")
        self.arrows = self.root.locator(".ep-arrow text")

    def row(self, name):
        exact = self.page.locator(".ep-name").get_by_text(name, exact=True)
        return self.root.locator(".ep-row").filter(has=exact)

    def edges(self, way, kind):
        return self.panel.locator(f"[data-way={way}] [data-kind={kind}]")

    def measure(self, selector, function):
        """Find and measure in one step. An element that a redraw has replaced has no size."""
        script = f"(root, selector) => [...root.querySelectorAll(selector)].map({function})"
        return self.root.evaluate(script, selector)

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
    page = browser.new_page(viewport=WIDE)
    page.set_default_timeout(PATIENCE_MS)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(str(error.stack)))
    yield page
    assert [url for url in requests if not url.startswith((own, "blob:", "data:"))] == []
    assert [error for error in errors if "/static/" not in error] == []  # not JupyterLab's own
    page.close()


@pytest.fixture(scope="module")
def tabs(browsers):
    """Gives the one tab of a browser that all pages open in, since a new tab takes seconds."""
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(watched_page(browsers(name), "file:")))


@pytest.fixture(params=["chromium", "firefox"])
def tab(request, tabs):
    return tabs(request.param)


def export(*arguments):
    path = arguments[0].with_suffix(".html")
    assert call(["explore", *map(str, arguments), "-o", str(path)]) == 0
    return path


def opened(tab, path):
    tab.set_viewport_size(WIDE)
    tab.goto(path.as_uri())
    return View(tab)


@pytest.fixture(scope="module")
def notebooks(browsers, showcase, tmp_path_factory):
    """Gives a browser's one notebook, in which `forest` and `labels` are the showcase's."""
    need_packages("anywidget", "jupyterlab")
    forest, edges, labels = (repr(str(path)) for path in showcase)
    start = f"import epdfs_duckdb as epdfs\nlabels = {labels}\n"
    start += f"forest = epdfs.Graph({edges}, forest={forest}).dfs()"
    with jupyter_lab(tmp_path_factory.mktemp("lab")) as lab, ExitStack() as stack:

        @cache
        def get(name):
            page = stack.enter_context(watched_page(browsers(name), lab.address))
            lab.open(page, [start, "", ""])
            lab.run(page, 0)
            return Notebook(lab, page)

        yield get


class Notebook:
    """Its second cell shows a widget, and its third runs other code."""

    def __init__(self, lab, page):
        self.lab, self.page = lab, page

    def run(self, code, cell=2):
        cells = "jupyterapp.shell.currentWidget.model.cells"
        self.page.evaluate(f"(code) => {cells}.get({cell}).sharedModel.setSource(code)", code)
        self.lab.run(self.page, cell)

    def show(self, call="forest.explore(labels=labels)"):
        self.page.set_viewport_size(WIDE)
        self.run(f"view = {call}\nview", 1)
        return View(self.page)

    def expect_selected(self, node):
        self.run("print('selected:', view.selected)")
        expect(self.page.locator(".jp-OutputArea-output").last).to_have_text(f"selected: {node}")

    def save(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        name = self.page.evaluate("jupyterapp.shell.currentWidget.context.path")
        return json.loads((self.lab.folder / name).read_text())


@pytest.fixture(params=["chromium", "firefox"])
def notebook(request, notebooks):
    return notebooks(request.param)


@pytest.fixture(scope="module")
def showcase_page(showcase):
    forest, edges, labels = showcase
    return export(forest, "--edges", edges, "--labels", labels)


def ready(view):
    expect(view.panel).to_contain_text("Largest strong components")
    expect(view.root.locator(".ep-band").first).to_be_attached()  # until then it ignores input
    return view


@pytest.fixture
def page_view(tab, showcase_page):
    return ready(opened(tab, showcase_page))


@pytest.fixture(params=["widget", "chromium", "firefox"])
def view(request, tabs, showcase_page):
    """Widget and page answer from different code, so each test of behaviour runs on both."""
    if request.param == "widget":
        return ready(request.getfixturevalue("notebooks")("chromium").show())
    return ready(opened(tabs(request.param), showcase_page))


@pytest.fixture(scope="module")
def names_page(tmp_path_factory):
    """Under one root: ids that are easily cut or mistaken, and labels that ids crowd."""
    folder = tmp_path_factory.mktemp("names")
    ids = [*FITTING, FLAGS, *LOOK_ALIKES, "default-jre", *(f"Java{at}" for at in range(14))]
    pq.write_table(
        pa.table({"node": ["default-jre"], "label": ["Java"]}), folder / "labels.parquet"
    )
    edges = write_edges(folder / "edges.parquet", [("root", each) for each in ids])
    return export(edges, "--labels", folder / "labels.parquet")


@pytest.fixture(params=["widget", "chromium", "firefox"])
def names_view(request, tabs, names_page):
    if request.param != "widget":
        return ready(opened(tabs(request.param), names_page))
    edges, labels = (repr(str(names_page.with_name(f"{n}.parquet"))) for n in ("edges", "labels"))
    notebook = request.getfixturevalue("notebooks")("chromium")
    return ready(notebook.show(f"epdfs.Graph({edges}).explore(labels={labels})"))


FITTING = [
    "Summit 🇺🇸🇪🇸 delegation list",
    "Senior 👩\u200d💻 platform engineer",
    "المستشفيات الجامعية الكبرى",
]
FLAGS = "Summit " + "🇺🇸🇪🇸" * 30
LOOK_ALIKES = ["g++", "g  ", "a\nb", "a b", "ab", "100%", "x&y"]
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
    view.search("nowhere")
    expect(view.matches).to_have_text("No node has the id “nowhere”.")


def test_a_search_never_passes_another_node_off_as_the_one_asked_for(view):
    near = {"earl": "early", "charl": "cCharlie", "early ": "early", "WIDE": "wide"}
    for text, only_match in near.items():
        view.search(text)
        expect(view.matches).to_contain_text(f"No node has the id “{text}”.")
        expect(view.matches.get_by_role("button")).to_have_text([only_match])
        expect(view.title).to_have_count(0)
    for key in ("ArrowDown", "Enter"):
        view.page.keyboard.press(key)
    expect(view.title).to_have_text("wide")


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
    widths = []
    for name in ("top", "wide"):
        view.row(name).hover()
        widths += view.measure(".ep-subtree", "(shade) => shade.getBoundingClientRect().width")
    whole, share = widths
    assert share / whole == pytest.approx(31 / 547, abs=0.005)


def test_the_panel_and_the_arrows_tell_of_the_selected_node(view):
    view.go("c")
    values = ["Charlie", "3", "3", "4", "3", "1", "3 nodes", "1 in, 4 out"]
    component = re.compile(r"^3 nodes\s*least id a$")
    expect(view.panel.locator("dd")).to_have_text([*values, component])
    expect(view.panel.locator("dt").nth(1)).to_have_text("<b>rank</b>")
    *heights, _ = view.measure(".ep-panel dt", "(name) => name.offsetHeight")
    assert 0 < max(heights) < 30  # one line each, whatever the notebook's own styles
    for kind, target in {"tree": "d", "back": "a", "forward": "e", "cross": "early"}.items():
        expect(view.edges("leaving", kind).get_by_role("button")).to_have_text([target])
    expect(view.arrows).to_have_count(3)
    assert sorted(view.arrows.all_text_contents()) == ["back", "cross", "forward"]
    dashes = view.measure(".ep-arrow .ep-line", "(line) => getComputedStyle(line).strokeDasharray")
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


def test_the_panel_lists_the_distinct_edges_that_enter_a_node(view):
    view.go("early")
    headings = ["32 distinct edges into this node", "No edges from this node"]
    expect(view.panel.locator("h4")).to_have_text(headings)
    expect(view.edges("entering", "tree").get_by_role("button")).to_have_text(["top"])
    sources = ["c", *(f"leaf-{number:02}" for number in range(30))]
    listed = view.edges("entering", "cross").get_by_role("button")
    expect(listed).to_have_text([*sources[:6], "and 25 more"])
    view.press("and 25 more")
    expect(listed).to_have_text(sources)
    listed.last.click()
    expect(view.title).to_have_text("leaf-29")


def test_the_count_of_drawn_edges_is_what_is_drawn(view):
    heading = view.edges("leaving", "tree").locator("div")
    view.go("wide")
    expect(heading).to_have_text("30 tree edges, 8 drawn")
    for _ in range(3):
        view.press("Next page")
    expect(heading).to_have_text("30 tree edges, 6 drawn")
    view.row("wide").locator(".ep-marker").click()
    expect(heading).to_have_text("30 tree edges, none drawn")
    view.go("chain-9")  # its child is folded into a link
    expect(heading).to_have_text("1 tree edge")


# The letters of an element that are inside every box that could cut them off.
VISIBLE_LETTERS = """(element) => {
    const texts = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
    let seen = "";
    for (let text; (text = texts.nextNode()); ) {
        const frame = text.parentElement.closest("span").getBoundingClientRect();
        const whole = element.getBoundingClientRect();
        for (let at = 0; at < text.length; at++) {
            const range = new Range();
            range.setStart(text, at);
            range.setEnd(text, at + 1);
            const { left, right } = range.getBoundingClientRect();
            const inside = (box) => box.left - 1 <= left && right <= box.right + 1;
            if (inside(frame) && inside(whole)) seen += text.data[at];
        }
    }
    return seen;
}"""


def test_long_ids_lose_their_middle(view):
    view.go("markup")
    view.press("and 2 more")
    view.search("example.org")
    for place in (".ep-row", ".ep-edges", ".ep-matches"):
        names = f"{place} .ep-name[title^=https]"
        expect(view.root.locator(names)).to_have_text(URLS)
        for seen, url in zip(view.measure(names, VISIBLE_LETTERS), URLS, strict=True):
            assert (seen[:8], seen[-15:], len(seen) < 80) == ("https://", url[-15:], True)


# The pieces of a name that are laid out apart. Letters join only inside one piece.
PIECES = """(name) => {
    const texts = document.createTreeWalker(name, NodeFilter.SHOW_TEXT), pieces = [];
    for (let text; (text = texts.nextNode()); ) pieces.push(text.data);
    return { pieces, overflows: name.scrollWidth > name.clientWidth };
}"""


def test_a_name_is_drawn_whole_or_cut_between_characters(names_view):
    for name in (*FITTING, FLAGS):
        names_view.go(name)
        pieces = [name] if name in FITTING else ["Summit 🇺🇸", name.removeprefix("Summit 🇺🇸")]
        for place in ("[aria-selected=true]", ".ep-breadcrumb button:last-child"):
            drawn = names_view.measure(f"{place} .ep-name", PIECES)
            assert drawn == [{"pieces": pieces, "overflows": False}]


def test_an_exact_label_comes_first(names_view):
    box = names_view.root.get_by_role("searchbox")
    expect(box).to_have_attribute("placeholder", "Find a node by id or label")
    for text in ("Java", "java"):
        names_view.search(text)
        expect(names_view.matches.get_by_role("button").first).to_have_text("default-jreJava")


def test_a_search_keeps_line_breaks(names_view):
    for name in ("a\nb", "ab", "a\nb"):
        names_view.search(name)
        selected = names_view.root.locator("[aria-selected=true] .ep-name")
        expect(selected).to_have_attribute("title", name)
    names_view.search("a↵b")
    expect(names_view.matches.get_by_role("button")).to_have_text(["a↵b"])


def test_an_address_names_its_node_to_the_letter(tab, names_page):
    view = ready(opened(tab, names_page))
    for written, name in {"g++": "g++", "100%": "100%", "x&y": "x&y", "a%0Ab": "a\nb"}.items():
        tab.evaluate("(id) => (location.hash = `node=${id}`)", written)
        expect(view.root.locator("[aria-selected=true] .ep-name")).to_have_attribute("title", name)


def test_narrow_windows_keep_the_search_and_the_panel_usable(view):
    view.go("c")
    for width in (420, 480, 768, 820):
        view.page.set_viewport_size({"width": width, "height": 800})
        view.search("leaf-1")
        expect(view.matches.get_by_role("button")).to_have_count(10)
        outer = view.root.bounding_box()
        for inner in (view.root.get_by_role("searchbox"), view.matches, view.panel):
            box = inner.bounding_box()
            assert max(outer["x"], 0) <= box["x"] < box["x"] + box["width"] <= width
            assert box["x"] + box["width"] <= outer["x"] + outer["width"]
        assert box["width"] >= 250 and box["height"] >= 300
        assert view.root.evaluate("(root) => root.scrollWidth - root.clientWidth") == 0


def test_a_button_leads_back_to_the_first_view(view):
    view.go("c")
    view.root.locator(".ep-chart").press("+")
    view.press("First view")
    expect(view.names).to_have_text(FIRST_VIEW)
    expect(view.panel).to_contain_text("Largest strong components")
    expect(view.root.locator(".ep-range")).to_be_empty()


def test_a_slash_searches_on_a_page_just_opened(page_view):
    page_view.page.keyboard.type("/wide\n")
    expect(page_view.title).to_have_text("wide")


def test_a_page_follows_back_forward_a_reload_and_its_address(page_view):
    view, page = page_view, page_view.page
    for name in ("c", MARKUP[3]):
        view.go(name)
    page.reload()
    expect(view.title).to_have_text(MARKUP[3])
    page.evaluate("history.back()")
    expect(view.title).to_have_text("c")
    page.evaluate("history.back()")
    expect(view.names).to_have_text(FIRST_VIEW)
    page.evaluate("history.forward()")
    expect(view.title).to_have_text("c")
    page.evaluate("location.hash = 'node=earl'")
    expect(view.message).to_have_text("No node has the id “earl”.")
    expect(view.title).to_have_count(0)


def test_ids_made_of_markup_stay_text(view):
    view.row("markup").click()
    expect(view.names).to_have_count(len(FIRST_VIEW) + len(MARKUP) + len(URLS))
    on_one_line = [text.replace("\n", "↵") for text in (*MARKUP, *URLS)]
    assert view.names.all_text_contents()[len(FIRST_VIEW) :] == on_one_line
    view.go(MARKUP[0])
    expect(view.panel.locator("dd").first).to_have_text(MARKUP[1])
    expect(view.arrows).to_have_text(["self-loop"])
    expect(view.root.locator("img, script")).to_have_count(0)
    assert view.page.evaluate("window.broken") is None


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
    expect(view.root.locator(".ep-range")).to_have_text("137 to 410")


def test_the_keyboards_place_stays_on_a_low_screen(view):
    view.page.set_viewport_size({"width": 1280, "height": 400})
    view.go("wide")
    for key in ("Home", "End", "Home"):
        view.page.keyboard.press(key)
        expect(view.root.locator(".ep-cursor .ep-marker, .ep-cursor .ep-pager")).to_be_in_viewport()


def test_a_longer_list_takes_the_keyboard_from_its_button(view):
    view.go("early")
    view.root.get_by_role("button", name="and 25 more").press("Enter")
    expect(view.edges("entering", "cross").get_by_role("button", name="leaf-05")).to_be_focused()


def test_a_click_outlasts_a_redraw(page_view):
    view, mouse = page_view, page_view.page.mouse
    view.go("wide")
    next_page = view.root.get_by_role("button", name="Next page")
    next_page.hover()
    mouse.down()
    next_page.dispatch_event("click")  # its answer comes while the mouse is down
    mouse.up()
    expect(view.root.locator(".ep-pager")).to_contain_text(re.compile("17.24 by size"))


def test_the_theme_follows_the_surroundings(view):
    themes = [("dark", "rgb(21, 24, 29)"), ("light", "rgb(255, 255, 255)")]
    if view.page.context.browser.browser_type.name == "firefox":
        del themes[1]  # it keeps the theme that it was started with
    for scheme, paper in themes:
        view.page.emulate_media(color_scheme=scheme)
        expect(view.root).to_have_css("background-color", paper)


def test_python_reads_and_sets_the_selection(notebook):
    widget = ready(notebook.show())
    widget.go("chain-7")
    notebook.expect_selected("chain-7")
    notebook.run("view.selected = 'leaf-29'")
    expect(widget.title).to_have_text("leaf-29")
    notebook.run("view.selected = None")
    expect(widget.names).to_have_text(FIRST_VIEW)
    widget.go("leaf-29")
    notebook.expect_selected("leaf-29")


def test_typing_after_any_click_never_edits_the_notebook(notebook):
    widget, keys = ready(notebook.show()), notebook.page.keyboard
    widget.go("c")
    keys.type("ddbx")  # in the notebook, these would delete, add and cut cells
    box = widget.root.get_by_role("searchbox")
    for place in (".ep-panel dd", "h2", ".ep-legend b", ".ep-title", ".ep-bar"):
        widget.root.locator(place).first.click(position={"x": 3, "y": 3})
        keys.type("/xterm")
        expect(box).to_be_focused()
        expect(box).to_have_value("xterm")
    expect(notebook.page.locator(".jp-CodeCell")).to_have_count(3)


def test_quick_clicks_each_turn_a_page(notebook):
    widget = ready(notebook.show())
    widget.go("wide")
    next_page = widget.root.get_by_role("button", name="Next page")
    next_page.evaluate("(button) => [1, 2, 3].forEach(() => button.click())")
    expect(widget.root.locator(".ep-pager")).to_contain_text(re.compile("25.30 by size"))


def test_the_panel_says_that_its_graph_is_closed(notebook):
    widget = ready(notebook.show("(small := epdfs.Graph([('a', 'b')])).explore()"))
    notebook.run("small.close()")
    widget.search("b")
    expect(widget.panel).to_contain_text("The graph has been closed.")
    expect(widget.panel).not_to_contain_text("…")


def test_after_a_reload_the_first_view_is_still_the_first(notebook):
    widget = ready(notebook.show())
    widget.go("c")
    notebook.expect_selected("c")
    notebook.save()
    notebook.page.reload()
    expect(widget.title).to_have_text("c")
    widget.press("First view")
    expect(widget.names).to_have_text(FIRST_VIEW)


def test_the_notebooks_own_keys_reach_it(notebooks):
    widget = notebooks("chromium").show()
    page = widget.page
    widget.go("c")
    page.evaluate("""() => {
        window.heard = [];
        addEventListener("keydown", (event) => heard.push(event.key));
        jupyterapp.commands.commandExecuted.connect((_, { id }) => heard.push(id));
    }""")
    for place in (widget.root.get_by_role("tree"), widget.root.get_by_role("searchbox")):
        place.press("Control+s")
        page.wait_for_function("heard.splice(0).includes('docmanager:save')")
    for _ in range(2):  # the first leaves the search box
        page.keyboard.press("Escape")
    assert page.evaluate("heard.filter((key) => key == 'Escape').length") == 1
    page.keyboard.press("ArrowUp")
    page.wait_for_function("heard.includes('notebook:move-cursor-up')")
    widget.root.get_by_role("tree").press("Shift+Enter")
    page.wait_for_function("heard.includes('notebook:run-cell-and-select-next')")
    expect(widget.panel).to_contain_text("Largest strong components")


def test_a_widget_says_that_its_kernel_is_busy_and_catches_up(notebooks):
    notebook = notebooks("chromium")
    widget = ready(notebook.show())
    notebook.run(
        "import time\nanswer = view._backend.view\n"
        "view._backend.view = lambda **asked: time.sleep(3) or answer(**asked)"
    )
    widget.row("early").click()
    silence = widget.root.get_by_role("alert")
    expect(silence).to_contain_text("the kernel is busy or gone")
    expect(widget.title).to_have_text("early")


def test_without_its_kernel_a_widget_says_so_and_a_saved_notebook_shows_the_card(notebooks):
    notebook = notebooks("chromium")
    widget, lab, page = ready(notebook.show()), notebook.lab, notebook.page
    card = page.locator(".ep-card")
    expect(card).to_be_hidden()
    stored = notebook.save()["cells"][1]["outputs"][0]["data"]
    assert stored.keys() == {"text/html", "text/plain"}  # which any viewer can show
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    widget.row("early").click()
    expect(widget.root.get_by_role("alert")).to_contain_text("run the cell again")
    expect(widget.root.locator("[aria-selected=true]")).to_have_count(0)

    notebook.save()
    page.reload()
    error = page.get_by_text("Error displaying widget")
    expect(error).to_have_count(1)
    expect(error).to_be_hidden()
    expect(card.get_by_text("547 nodes")).to_be_visible()
    lab.run(page, 0)
    lab.run(page, 1)
    expect(ready(widget).root).to_be_visible()
    expect(card).to_be_hidden()


def test_a_saved_widget_without_its_kernel_shows_only_the_card(notebook):
    page, switch = notebook.page, "@jupyter-widgets/jupyterlab-manager:saveWidgetState"
    widget = ready(notebook.show())
    if not page.evaluate("(id) => jupyterapp.commands.isToggled(id)", switch):
        page.evaluate("(id) => jupyterapp.commands.execute(id).then(() => {})", switch)
        page.wait_for_function("(id) => jupyterapp.commands.isToggled(id)", arg=switch)
    assert notebook.save()["metadata"]["widgets"]
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.reload()
    expect(widget.root).to_be_attached()
    expect(page.locator(".ep-card")).to_be_visible()
    expect(widget.root).to_be_hidden()


def test_ids_of_64_bits_arrive_exactly(tab, tmp_path):
    ids = [2**64 - 1, 2**64 - 2, 2**53 + 1]
    graph_of([ids[:2], ids[::2]], "uint64").dfs(start=ids[0]).save(tmp_path / "forest.parquet")
    view = opened(tab, export(tmp_path / "forest.parquet", "--node", ids[1]))
    expect(view.title).to_have_text(str(ids[1]))
    expect(view.panel).to_contain_text("export the page with --edges")
    view.go(str(ids[2]))


def test_a_page_of_a_large_forest_says_what_it_left_out(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(part, "MOST_NODES", 200)
    ring = [(node, (node + 1) % 5_000) for node in range(5_000)]
    edges = write_edges(tmp_path / "ring.parquet", ring)
    graph_of(ring).dfs(start=0).save(tmp_path / "forest.parquet")
    view = opened(tab, export(tmp_path / "forest.parquet", "--edges", edges, "--node", 3000))
    notice = view.root.locator(".ep-notice").inner_text().replace(",", "")
    held, around, left_out = map(int, re.findall(r"\d+", notice))
    assert (held <= 200, around, held + left_out) == (True, 3000, 5_000)
    view.press("Show a cycle")
    expect(view.panel).to_contain_text("A shortest cycle of 5,000 edges")
    view.go("3001")
    view.press("Show a cycle")
    expect(view.panel).to_contain_text("Export again with it as --node")
    view.go("0")  # it names the component, so the first view links to it
    view.press("Show a cycle")
    expect(view.panel).to_contain_text("A shortest cycle of 5,000 edges")
    for key in ("+", "Enter"):
        view.root.locator(".ep-chart").press(key)
    expect(view.message).to_contain_text("the deepest node there that this file holds")
    view.search("1234")
    expect(view.matches).to_contain_text("in this file has the id “1234”. It may have been left")
    tab.evaluate("location.hash = 'node=1234'")
    expect(view.message).to_contain_text("the id “1234”. It may have been left out.")
    expect(view.title).to_have_count(0)


def test_a_part_has_the_deepest_node_below_and_marks_a_missing_child(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(part, "MOST_NODES", 200)
    # Under the root hang 40 paths of 60 to 99 nodes.
    paths = [["root", *(f"{arm}.{step}" for step in range(60 + arm))] for arm in range(40)]
    forest = graph_of([edge for path in paths for edge in pairwise(path)]).dfs(start="root")
    forest.save(tmp_path / "forest.parquet")
    held = {node["id"] for node in part.page_data(forest._backend(None), None)["nodes"]}
    cut = [
        (up, path[-1])
        for path in paths
        for up, down in pairwise(path[1:])
        if up in held and down not in held
    ]
    view = opened(tab, export(tmp_path / "forest.parquet"))
    for node, deepest in (cut[0], cut[-1]):
        view.go(node)
        expect(view.root.locator(".ep-pager").last).to_have_text("1 child left out of this file")
        expect(view.panel).to_contain_text("1 (1 left out of this file)")
        view.press("Deepest below")
        expect(view.title).to_have_text(deepest)
        expect(view.message).to_be_empty()


@pytest.mark.parametrize("whole", [True, False])
def test_a_cycle_is_a_shortest_or_says_that_it_may_not_be(tab, tmp_path, monkeypatch, whole):
    monkeypatch.setattr(part, "ALL_EDGES", 1000 * whole)
    # From 1, the edge to 40 is the farthest of many, and only it closes a cycle of two.
    edges = [*pairwise(range(41)), *((1, node) for node in range(3, 41)), (40, 1), (4, 0)]
    rows = [
        {"node": at, "parent": at - 1 if at else None, "preorder": at, "postorder": 40 - at}
        | {"depth": at, "subtree_size": 41 - at, "root": 0}
        for at in range(41)
    ]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "forest.parquet")
    edge_file = write_edges(tmp_path / "edges.parquet", edges)
    view = opened(tab, export(tmp_path / "forest.parquet", "--edges", edge_file))
    view.go("1")
    view.press("Show a cycle")
    expected = "A shortest cycle of 2 edges" if whole else "3 edgesThere may be a shorter one"
    expect(view.panel).to_contain_text(expected)


def test_an_empty_forest_has_a_page(tab, tmp_path):
    graph_of([], "int64").dfs().save(tmp_path / "forest.parquet")
    view = opened(tab, export(tmp_path / "forest.parquet"))
    expect(view.root.get_by_role("treeitem")).to_have_text(["Forest of 0 trees"])
    expect(view.root.locator(".ep-message")).to_be_empty()
