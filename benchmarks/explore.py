"""Time the explorer in JupyterLab and Chromium: `python -m benchmarks.explore`.

Every time is taken in the browser, from the user's action to the frame that shows its result.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import duckdb
from playwright.sync_api import Page, sync_playwright

from benchmarks.browser import jupyter_lab, launch
from benchmarks.markdown import table

ROUNDS = 7
# Edges (source, target) over the numbers i below n. The broom is a path, and then a star.
GRAPHS = {
    "random": "SELECT hash(i, 1) % {n}, hash(i, 2) % {n} FROM range(3 * {n}) AS t(i)"
    " UNION ALL SELECT i, hash(i, 3) % {n} FROM range({n}) AS t(i)",
    "broom": "SELECT least(i - 1, {n} // 2), i FROM range(1, {n}) AS t(i)",
}
IDS = {"integer": "CAST({} AS INTEGER)", "text": "'node-' || {}"}

# Does `act`, and waits for a frame in which the focus view has been redrawn and `done` holds.
_TIMED = """async ([act, done]) => {
    const $ = (selector) => document.querySelector(selector);
    const last = (selector) => [...document.querySelectorAll(selector)].at(-1);
    const frame = () => new Promise(requestAnimationFrame);
    const before = $(".ep-row");
    const redrawn = () => $(".ep-row") !== before;
    const start = performance.now();
    eval(act);
    while (!eval(done)) await frame();
    await frame();
    return (performance.now() - start) / 1000;
}"""
_EDGES_SHOWN = "$('.ep-title') && !$('.ep-panel').textContent.includes('Reading')"


def timed(page: Page, act: str, done: str = "redrawn()") -> float:
    return page.evaluate(_TIMED, [act, done])


def first_view(page: Page) -> float:
    run = (
        "jupyterapp.shell.currentWidget.content.activeCellIndex = 1;"
        "jupyterapp.commands.execute('notebook:run-cell')"
    )
    return timed(page, run, "redrawn() && $('.ep-node') && $('.ep-band')")


def interactions(page: Page) -> dict[str, list[float]]:
    """Each round goes somewhere else in the forest, so that no cache answers it."""
    times: dict[str, list[float]] = {}

    def measure(name: str, *step: str) -> None:
        times.setdefault(name, []).append(timed(page, *step))

    chart = page.locator(".ep-chart")
    for turn in range(ROUNDS):
        chart.hover(position={"x": 100 + 130 * turn, "y": 60})
        page.mouse.down()
        x = chart.bounding_box()["x"] + 100 + 130 * turn
        release = f"$('.ep-chart').dispatchEvent(new PointerEvent('pointerup', {{clientX: {x}}}))"
        measure("click in the overview", release)
        page.mouse.up()
        timed(page, "", _EDGES_SHOWN)
        measure("unfold", "last('.ep-row .ep-fold').click()")
        parent = "[...document.querySelectorAll('.ep-breadcrumb button')].at(-2)"
        measure("select", f"{parent}.click()")
        times.setdefault("edges", []).append(times["select"][-1] + timed(page, "", _EDGES_SHOWN))
        measure("collapse", "$('[aria-selected=true] .ep-marker').click()")
        measure("expand", "$('[aria-selected=true] .ep-marker').click()")
        enter = "new KeyboardEvent('keydown', {key: 'Enter', bubbles: true})"
        name = "last('.ep-node .ep-name').textContent"
        measure(
            "search",
            f"const box = $('[role=searchbox]'); box.value = {name}; box.dispatchEvent({enter})",
        )
        timed(page, "", _EDGES_SHOWN)
    return times


def write_graph(path: Path, graph: str, ids: str, nodes: int) -> None:
    source, target = IDS[ids].format("u"), IDS[ids].format("v")
    edges = f"({GRAPHS[graph].format(n=nodes)}) AS edges(u, v)"
    rows = f"SELECT {source} AS source, {target} AS target FROM {edges}"
    duckdb.sql(rows).to_parquet(str(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=10_000_000)
    parser.add_argument("--graph", choices=GRAPHS, default="random")
    parser.add_argument("--ids", choices=IDS, default="integer")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        write_graph(folder / "edges.parquet", given.graph, given.ids, given.nodes)
        root = duckdb.sql(f"SELECT {IDS[given.ids].format(0)}").fetchall()[0][0]
        graph = "epdfs.Graph('edges.parquet', memory='6GB', quiet=True)"
        search = f"import epdfs_duckdb as epdfs\nforest = {graph}.dfs(start={root!r})"
        with jupyter_lab(folder) as lab:
            page = launch(playwright, "chromium").new_page(viewport={"width": 1280, "height": 1100})
            lab.open(page, [search, "forest.explore()"])
            lab.run(page, 0)
            times = {"first view": [first_view(page)]} | interactions(page)
            print(f"{given.graph}, {given.ids} ids:", page.inner_text(".ep-top > .ep-hint"))
    rows = [
        (action, f"{1000 * statistics.median(spent):,.0f}", f"{1000 * max(spent):,.0f}")
        for action, spent in times.items()
    ]
    print(table(["action", "median, ms", "slowest, ms"], rows))


if __name__ == "__main__":
    main()
