"""Show progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from typing import Any

from epdfs_duckdb.errors import spelled
from epdfs_duckdb.runtime.process.progress import Progress

_BAR_AFTER = 0.7  # seconds; a short run shows no bar, and does not pay for importing rich
_LINE_EVERY = 30.0


class TerminalProgress(Progress):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None
        self._last: float | None = None  # when the work began, or the last line was written

    def note(self, text: str) -> None:
        if self._bar is not None:
            self._bar.console.print(text, markup=False, highlight=False)
        else:
            print(text, file=sys.stderr)

    def warn(self, text: str) -> None:
        self.note(spelled(text, self.surface))

    def show(self, phase: str | None, share: tuple[float, str] | None) -> None:
        now = time.perf_counter()
        self._last = self._last or now
        if phase is None:
            if self._bar is not None:
                self._bar.stop()
                self._bar = None
            return
        detail = f"{share[0]:.0%} of {share[1]}" if share else ""
        if sys.stderr.isatty():
            if now - self._last > _BAR_AFTER:
                self._draw(phase, share[0] if share else 0.0, detail)
        elif share and now - self._last > _LINE_EVERY:
            self._last = now
            self.note(f"{phase}: {detail}")

    def _draw(self, phase: str, share: float, detail: str) -> None:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description:<14}"),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[detail]}"),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(phase, total=1.0, detail=detail)
            self._bar.start()
        task = self._bar.task_ids[0]
        self._bar.update(task, description=phase, completed=min(share, 0.999), detail=detail)
