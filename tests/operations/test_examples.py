"""The walk-throughs in examples/ print just what their pages show."""

import shutil

import pytest
from test_docs import COMMAND, ROOT, Page


class ExactPage(Page):
    def console(self, text):
        for line, shown in COMMAND.findall(text):
            _, out, err = self._execute(line.replace("\\\n", ""))
            assert out + err == shown, line


@pytest.mark.parametrize("name", ["dependencies", "payments", "parts", "crawl"])
def test_a_walk_through_prints_what_it_shows(name, command, tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "examples" / name, tmp_path / name)
    monkeypatch.chdir(folder)
    markdown = (folder / "README.md").read_text(encoding="utf-8")
    assert "```console\n$ " in markdown
    ExactPage(command).run(markdown, f"examples/{name}/README.md")
