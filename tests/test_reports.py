"""Small inputs of the kinds that people report, each with a whole command and its right answer."""

import csv
import io
import json
from decimal import Decimal, InvalidOperation
from pathlib import Path

import pytest

LIST = Path(__file__).parents[2] / "shared/reports/cases.json"
CASES = json.loads(LIST.read_text(encoding="utf-8")) if LIST.exists() else [None]


def by_value(cell):
    try:
        return Decimal(str(cell))
    except InvalidOperation:
        return "" if cell is None else cell


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: case and "-".join([case["kind"], *case["run"][:2]])
)
def test_a_reported_case(case, command, shared, monkeypatch):
    monkeypatch.chdir(shared / "reports")
    code, out, err = command(*case["run"])
    if "rows" not in case:
        assert code == case["exit"]
        assert case.get("message_names", "") in err
        assert case.get("message_lacks", "\0") not in err
    elif code == 2 and "or_refused" in case:
        assert case["or_refused"] in err
    else:
        assert code == case.get("exit", 0), err
        rows = [[row[name] for name in case["columns"]] for row in csv.DictReader(io.StringIO(out))]
        assert [[*map(by_value, row)] for row in rows] == [
            [*map(by_value, row)] for row in case["rows"]
        ]
        if case.get("silent"):
            assert "--" not in err
