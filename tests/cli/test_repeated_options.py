"""No option keeps only its last value."""

import pytest
import typer

from epdfs_duckdb.cli import make_app

pytestmark = pytest.mark.fast


@pytest.mark.parametrize("name", typer.main.get_command(make_app()).commands)
def test_an_option_with_one_value_is_refused_when_repeated(command, name):
    for each in typer.main.get_command(make_app()).commands[name].params:
        if each.param_type_name == "option" and not each.multiple:
            first, last = each.opts[0], (each.secondary_opts or each.opts)[-1]
            words = [first, last] if each.is_flag else [first, "1", last, "2"]
            code, _, err = command(name, *words)
            assert code == 2 and f"{last} was given 2 times" in err
