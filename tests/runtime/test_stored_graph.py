"""A build or a change that is killed, or whose writes fail, leaves the old graph or the new."""

import errno
import shutil
import signal

import pyarrow as pa
import pytest

from epdfs_duckdb import Graph, InputError

OLD = {"source": list("abcde"), "target": list("bcdef")}
FAULTS = [{}, {"error": errno.ENOSPC, "lasting": 1}, {"error": errno.EIO}]  # the first is a kill


def reached(folder):
    try:
        with Graph(folder, quiet=True) as graph:
            return "".join(node for node, _ in graph.reach("b").fetchall())
    except InputError:
        return None


@pytest.mark.parametrize("kind", ["append", "remove", "build again", "first build"])
def test_a_fault_leaves_a_whole_graph(forked, tmp_path, kind):
    folder, sound, new = tmp_path / "g.epdfs", tmp_path / "sound.epdfs", tmp_path / "new.csv"
    new.write_text("source,target\nb,B\n")
    Graph(pa.table(OLD), quiet=True).save(sound)
    arguments = ["append", folder, new] if kind == "append" else ["build", new, "-o", folder]
    if kind == "remove":
        arguments = ["remove", folder, "--where", "source = 'd'"]
    arguments += ["--threads", 1]
    before = None if kind == "first build" else "bcdef"
    after = {"append": "bBcdef", "remove": "bcd"}.get(kind, "bB")

    def reset():
        shutil.rmtree(folder, ignore_errors=True)
        if before:
            shutil.copytree(sound, folder)

    def names():
        return {path.name for path in folder.rglob("*")}

    reset()
    forked.warm(*arguments)
    reset()
    old_names, calls = names(), forked(*arguments).calls
    count, outcomes = len(names()), set()
    # The last calls are those of the commit. The others are sampled.
    early = [(call, FAULTS[at % 3]) for at, call in enumerate(range(1, calls - 8, calls // 3))]
    late = [(calls - back, fault) for back in (4, 2, 1) for fault in FAULTS[:2]]
    for call, fault in early + late:
        reset()
        ending = forked(*arguments, call=call, **fault)
        found = reached(folder)
        outcomes.add(found)
        if fault:
            assert (ending.code, found) in ((3, before), (0, after)), ending.text
            assert not ending.code or names() == old_names
        else:
            assert ending.code == -signal.SIGKILL and found in (before, after)
            if found == before and call > calls - 8:  # the next writer tidies up
                assert forked(*arguments).code == 0
                assert (reached(folder), len(names())) == (after, count)
    assert outcomes == {before, after}
