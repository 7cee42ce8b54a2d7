from importlib.metadata import version

import pytest
from explorer.forests import showcase_files
from needs import need, need_packages


@pytest.fixture(scope="package")
def showcase(tmp_path_factory):
    return showcase_files(tmp_path_factory.mktemp("showcase"))


@pytest.fixture(scope="module")
def browsers():
    """Gives a browser by name, and starts each only once."""
    need_packages("playwright", "nbformat")
    from playwright.sync_api import sync_playwright

    from benchmarks.browser import find_browser, launch

    running = {}

    def get(name):
        need(find_browser(name), f"{name} is not installed")
        if name == "firefox":
            too_new = tuple(map(int, version("playwright").split(".")[:2])) >= (1, 65)
            need(not too_new, "this Playwright cannot drive Firefox ESR: install '.[browser]'")
        if name not in running:
            running[name] = launch(playwright, name, dark_firefox=True)
        return running[name]

    with sync_playwright() as playwright:
        yield get
        for browser in running.values():
            browser.close()
