"""Skip a test whose tool or data is absent. Under EPDFS_REQUIRE_ALL, as in CI, fail it."""

import os
from importlib.util import find_spec

import pytest


def need(present, reason):
    if present:
        return
    if os.environ.get("EPDFS_REQUIRE_ALL"):
        pytest.fail(f"{reason}, and EPDFS_REQUIRE_ALL is set", pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def need_packages(*names):
    for name in names:
        need(find_spec(name), f"the package {name} is not installed")
