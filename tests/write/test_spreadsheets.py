"""Text stays text in a spreadsheet, and numbers stay exact."""

import csv
from pathlib import Path

import pytest
from helpers import write_edges
from needs import need_packages

from epdfs_duckdb import Graph, InputError
from epdfs_duckdb.queries import literal
from epdfs_duckdb.write import xlsx

pytestmark = pytest.mark.usefixtures("here")
FORMULAS = ["=1+1", "=", "+SUM(A1)", "-2+cmd|x", "@a!b"]
HARMLESS = ["@scope/core", "-5", "+4912", "a=(b)", "1!"]


@pytest.mark.parametrize("text", FORMULAS + HARMLESS)
def test_csv_is_exact_unless_a_cell_could_run(command, text):
    edges = write_edges("e.parquet", [(text, "z"), ("z", "!"), ("!", "A")])
    for call in (["wcc", edges], ["sql", f"SELECT {literal(text)}"], ["sql", f'SELECT 1 "{text}"']):
        code, out, err = command(*call)
        if text in FORMULAS:
            assert (code, out) == (2, "") and repr(text) in err and ".xlsx" in err
            assert "Pass --spreadsheet-safe" in err and "--no-spreadsheet-safe" in err
            assert f'"\'{text}"' in command(*call, "--spreadsheet-safe").out
            code, out, _ = command(*call, "--no-spreadsheet-safe")
        assert code == 0 and text in [row[0] for row in csv.reader(out.splitlines())]


def test_only_the_cells_of_the_answer_count(command):
    Path("e.csv").write_text("source,target,note\na,b,=A1\n=x,a,n\n")
    assert command("reach", "e.csv", "--from", "a").out == "node,hops\na,0\nb,1\n"
    assert command("wcc", "e.csv", "--json").code == 0
    code, _, err = command("path", "e.csv", "--from", "a", "--to", "b", "-o", "out.csv")
    assert code == 2 and "'=A1'" in err and not Path("out.csv").exists()


@pytest.mark.parametrize(("output", "code"), [("out.csv", 2), ("-", 2), ("out.xlsx", 3)])
def test_the_ids_are_refused_before_the_search(command, monkeypatch, output, code):
    need_packages("xlsxwriter")
    monkeypatch.setattr(xlsx, "MOST_ROWS", 2)
    monkeypatch.setattr("epdfs_duckdb.operations.registry.Operation.__call__", None)
    edges = write_edges("e.parquet", [("-1", "-f(x)"), ("-1", "a")])
    for name in ("run", "scc", "wcc", "toposort", "bowtie"):
        assert command(name, edges, "-o", output).code == code


def test_the_switch_in_python():
    forest = Graph([("=1", "=1")]).dfs()
    with pytest.raises(InputError, match=r"spreadsheet_safe=True.*spreadsheet_safe=False"):
        forest.save("f.csv")
    for safe, cell in ((True, '"\'=1"'), (False, "=1")):
        forest.save("f.csv", spreadsheet_safe=safe)
        assert Path("f.csv").read_text().splitlines()[1] == f"{cell},,0,0,0,1,{cell}"


def test_a_workbook_holds_what_the_answer_does(command):
    need_packages("xlsxwriter", "openpyxl")
    import openpyxl

    texts = ["=1+1", "{=A1}", "007", "1e3", " é ", "<r>a</r>", "http://a.invalid", "#N/A"]
    cells = {literal(text): text for text in texts} | {
        "999999999999999": 999999999999999,
        "9007199254740993": "9007199254740993",
        f"-{10**30}": f"-{10**30}",
        "12.50::DECIMAL(30,20)": 12.5,
        "0.1234567890123456": "0.1234567890123456",
        "0.25::DOUBLE": 0.25,
        "'inf'::DOUBLE": "inf",
        "NULL": None,
        "true": True,
        "DATE '1800-01-02'": "1800-01-02",
    }
    columns = ", ".join(f'{sql} "={at}"' for at, sql in enumerate(cells))
    assert command("sql", f"SELECT {columns}", "-o", "out.xlsx").code == 0
    names, row = openpyxl.load_workbook("out.xlsx").active.rows
    assert [cell.value for cell in row] == list(cells.values())
    assert {cell.data_type for cell in (*names, *row[: len(texts)])} == {"s"}


@pytest.mark.parametrize("query", ["FROM range(1_048_576)", "SELECT repeat('a', 32768)"])
def test_what_a_sheet_cannot_hold_is_refused(command, query):
    need_packages("xlsxwriter")
    code, _, err = command("sql", query, "-o", "out.xlsx")
    assert code == 3 and "Write .parquet or .csv" in err and not Path("out.xlsx").exists()
