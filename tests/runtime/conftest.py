import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from helpers import assert_forest_rows, read_rows, write_edges
from needs import need

HERE = Path(__file__).parent


class Ending(NamedTuple):
    code: int  # negative for a signal
    text: str
    calls: int  # writes, syncs and renames
    failed: int  # the kind of the call that was made to fail
    seconds: float


class Forker:
    """Talks to `forker.py`."""

    def __init__(self, process):
        self._process = process

    def __call__(self, *arguments, **job):
        return Ending(*self._ask({"arguments": [*map(str, arguments)], **job}))

    def warm(self, *arguments):
        assert self._ask({"warm": [*map(str, arguments), "--quiet"]}) == 0

    def _ask(self, job):
        print(json.dumps(job), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


@pytest.fixture(scope="session")
def forked(tmp_path_factory):
    """Runs a command as a process of its own, in which a fault can be injected."""
    need(sys.platform == "linux" and shutil.which("cc"), "injecting faults needs Linux and cc")
    library = tmp_path_factory.mktemp("inject") / "inject.so"
    build = ["cc", "-shared", "-fPIC", "-o", library, HERE / "inject.c", "-ldl"]
    subprocess.run(build, check=True)
    environment = os.environ | {"LD_PRELOAD": str(library), "PYTHONPATH": str(HERE.parents[1])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, HERE / "forker.py"], env=environment, **pipes
    ) as process:
        yield Forker(process)


class Case:
    """A small run that goes through every stage, with an old output in its way."""

    OLD = b"the output of an earlier run"

    def __init__(self, folder, text=False, nodes=150, degree=3):
        rng = random.Random(1)
        names = [f"n{node}" if text else node for node in rng.sample(range(nodes), nodes)]
        self.edges = [
            (names[u], names[(u + rng.randint(-12, 12)) % nodes])
            for u in rng.sample(range(nodes), nodes) * degree
        ]
        self.input = folder / ("edges.csv" if text else "edges.parquet")
        if text:
            self.input.write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in self.edges))
        else:
            write_edges(self.input, self.edges)
        self.work, self.output = folder / "work", folder / "out" / "forest.parquet"
        self.output.parent.mkdir()
        self.arguments = ["run", self.input, "-o", self.output, "--work-dir", self.work]
        self.reset()

    def reset(self):
        shutil.rmtree(self.work, ignore_errors=True)
        self.output.write_bytes(self.OLD)

    def rows(self):
        """The output's rows, which must be a depth-first forest."""
        rows = read_rows(self.output)
        assert_forest_rows({node for edge in self.edges for node in edge}, self.edges, rows)
        return rows

    def is_untouched(self):
        return self.output.read_bytes() == self.OLD

    def litter(self, but=""):
        """What is in the two folders, besides the output."""
        found = [*self.work.glob("*"), *self.output.parent.iterdir()]
        return [path.name for path in found if path.name not in (self.output.name, but)]


@pytest.fixture
def make_case(tmp_path, little_memory):
    return lambda **options: Case(tmp_path, **options)
