"""`compile`, and the commands that it rehearses."""

import json
import os
import subprocess
import sys
from pathlib import Path

from epdfs_duckdb.cli import rehearsal
from epdfs_duckdb.kernels import cache

ROOT = Path(__file__).parents[2]
SMALL_STEP = "generate scale-free --nodes 9 -o e.parquet"
# In a new process: rehearse, then list what other commands still have to load or compile, and the
# kernels that nothing has called. A kernel from the cache brings those that it calls with it.
AUDIT = """if True:
    import importlib, json, pathlib, sys
    from numba.extending import is_jitted
    import epdfs_duckdb
    from epdfs_duckdb.cli import rehearsal
    from epdfs_duckdb.kernels.cache import _ingredients

    top = pathlib.Path(epdfs_duckdb.__file__).parent
    files = [file for file in top.rglob("*.py") if b"kernels.jit import" in file.read_bytes()]
    names = [".".join(file.relative_to(top.parent).with_suffix("").parts) for file in files]
    found = [each for name in names for each in vars(importlib.import_module(name)).values()]
    kernels = set(filter(is_jitted, found))

    def newly_needed(steps):
        before = {kernel: len(kernel.signatures) for kernel in kernels}
        for command in ";".join(steps).split(";"):
            rehearsal._run(command.split())
        return [str(each.py_func) for each in kernels if len(each.signatures) > before[each]]

    rehearsal._write_samples()
    assert newly_needed(rehearsal.STEPS)
    report = {"other types": newly_needed(json.loads(sys.argv[1]))}
    called = set()
    for kernel in kernels:
        list(_ingredients(kernel.py_func, called) if kernel.signatures else ())
    report["never called"] = [str(each.py_func) for each in kernels if each.py_func not in called]
    print(json.dumps(report))
"""


def test_the_rehearsal_leaves_out_no_kernel(tmp_path):
    """If this fails, add a command that calls the kernel to epdfs_duckdb/cli/rehearsal.py."""
    for file in ("edges.csv", "edges.parquet", "payments/payments.csv"):
        (tmp_path / Path(file).name).write_bytes((ROOT / "examples" / file).read_bytes())
    others = [
        "run edges.parquet --verify; run edges.csv -o f.parquet; verify edges.csv f.parquet",
        "reach edges.csv --from clock --reverse --max-hops 2; toposort edges.csv; draw edges.csv",
        "scc edges.csv; wcc edges.csv; cycle edges.csv; path edges.csv --from ore --to clock",
        "cycles payments.csv --time day --window 7d; bowtie edges.csv --undirected",
        "cut edges.csv --small; classify edges.csv --forest f.parquet; redundant edges.csv",
        "build edges.csv; dominators edges.epdfs --from ore; large bridges edges.csv",
        "generate rmat --nodes 4096 -o r.parquet; large run r.parquet; large toposort r.parquet",
    ]
    program = [sys.executable, "-c", AUDIT, json.dumps(others)]
    paths = os.pathsep.join([str(ROOT), *sys.path])
    report = subprocess.check_output(program, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
    assert json.loads(report) == {"other types": [], "never called": []}


def test_compile_fills_the_cache(tmp_path):
    program = (
        f"from epdfs_duckdb.cli import main, rehearsal\nrehearsal.STEPS = [{SMALL_STEP!r}]\nmain()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "compile", "--threads", "2"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "") and "Step 1 of 1.\nDone in" in done.stderr
    assert list(tmp_path.rglob("scale_free.*.kernel"))


def test_compile_fails_aloud(command, monkeypatch):
    monkeypatch.setattr(rehearsal, "STEPS", ["scc absent.csv"])
    code, _, err = command("compile", "--threads", 1)
    assert code == 3 and "Compiling failed: scc absent.csv" in err
    monkeypatch.setattr(cache, "is_writable", lambda: False)
    code, _, err = command("compile")
    assert code == 2 and "Set NUMBA_CACHE_DIR" in err
