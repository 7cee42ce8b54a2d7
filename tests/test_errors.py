"""A message spells an option as its caller would type it."""

import duckdb
import pytest

from epdfs_duckdb.errors import InputError, Surface, option, spelled, spelling_for
from epdfs_duckdb.operations.registry import operations
from epdfs_duckdb.plugin.functions import parameters

pytestmark = pytest.mark.fast

TOGETHER = " ".join([option("--from", ["it's", 7]), option("--header", False)])
MESSAGE = f"'--max-hops' is no node.\nPass {TOGETHER}, or {option('--max-hops')}."


@pytest.mark.parametrize(
    ("surface", "advice"),
    [
        (Surface.COMMAND, """--from "it's" --from 7 --no-header, or --max-hops"""),
        (Surface.PYTHON, """start=["it's", 7], header=False, or max_hops="""),
        (Surface.SQL, "start := ['it''s', 7], header := false, or max_hops :="),
    ],
)
def test_options_are_spelled_and_the_users_text_is_not(surface, advice):
    with pytest.raises(InputError) as raised, spelling_for(surface, {"--from": "start"}):
        raise InputError(MESSAGE)
    assert str(raised.value) == f"'--max-hops' is no node.\nPass {advice}."


def test_advice_in_sql_can_be_pasted():
    for name in {name for each in operations() for name in parameters(each)}:
        advice = spelled(option(f"--{name}", 0), Surface.SQL)
        assert len(duckdb.extract_statements(f"FROM f({advice})")) == 1
