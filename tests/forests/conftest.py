import numpy as np
import pytest
from numba.extending import is_jitted

from epdfs_duckdb.forests import certificate


class Bounded(np.ndarray):
    """Refuses a negative index, as numpy refuses one that is too large."""

    def __getitem__(self, index):
        assert index >= 0
        return super().__getitem__(index).item()

    def __setitem__(self, index, value):
        assert index >= 0
        super().__setitem__(index, value)


def bounded(argument):
    if isinstance(argument, certificate.Claims):
        return certificate.Claims(*map(bounded, argument))
    return argument.view(Bounded) if isinstance(argument, np.ndarray) else argument


@pytest.fixture
def checked_kernels(monkeypatch):
    """Run the certificate's kernels as Python, where every array access is checked."""
    for name, kernel in list(vars(certificate).items()):
        if is_jitted(kernel):

            def interpreted(*arguments, function=kernel.py_func):
                return function(*map(bounded, arguments))

            monkeypatch.setattr(certificate, name, interpreted)
