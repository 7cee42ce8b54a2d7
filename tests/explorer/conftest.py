import pytest
from explorer.forests import showcase_files
from needs import need, need_packages


@pytest.fixture(scope="package")
def showcase(tmp_path_factory):
    return showcase_files(tmp_path_factory.mktemp("showcase"))


@pytest.fixture(scope="module")
def browser():
    need_packages("playwright", "nbformat")
    from benchmarks.browser import chromium, find_chromium

    need(find_chromium(), "Chromium is not installed")
    with chromium() as running:
        yield running
