"""Where a run reports its phase. The base class keeps times and shows nothing."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from epdfs_duckdb.errors import Surface, spelled
from epdfs_duckdb.runtime.process import stopping


class Progress:
    """Times the phases of a run; subclasses show them."""

    def __init__(self) -> None:
        self.surface = Surface.COMMAND  # how a warning spells the options that it mentions
        self.seconds: dict[str, float] = defaultdict(float)
        self._phases: list[str] = []
        self._since = 0.0

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Run a phase. The time of a phase inside it counts for the inner one alone."""
        stopping.check()
        self._charge()
        self._phases.append(name)
        self.show(name, None)
        try:
            yield
        finally:
            self._charge()
            self._phases.pop()
            self.show(self._phases[-1] if self._phases else None, None)

    def advance(self, done: int, total: int, unit: str) -> None:
        """Report how far the current phase is, as in `advance(5, 10, "nodes fixed")`."""
        stopping.check()
        if self._phases and total:
            self.show(self._phases[-1], (done / total, unit))

    def show(self, phase: str | None, share: tuple[float, str] | None) -> None:
        """Display a phase and its share done. No phase means that the work has ended."""

    def note(self, text: str) -> None:
        """Tell the user something once."""

    def warn(self, text: str) -> None:
        """Tell the user of a guess that the answer depends on, even in a quiet run."""
        print(spelled(text, self.surface), file=sys.stderr)

    def _charge(self) -> None:
        now = time.perf_counter()
        if self._phases:
            self.seconds[self._phases[-1]] += now - self._since
        self._since = now
