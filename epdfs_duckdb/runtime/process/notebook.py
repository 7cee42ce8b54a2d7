"""Show a run's progress in a notebook, as one output that updates itself. It needs no widgets."""

import sys
import threading
import time
from contextvars import copy_context
from html import escape
from typing import Any

from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.process.terminal import TerminalProgress

QUIET_SECONDS = 0.5  # work that ends sooner shows nothing
_UPDATE_SECONDS = 0.1


def visible_progress() -> Progress:
    """The kind of progress that suits where this code runs."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return NotebookProgress() if hasattr(shell, "kernel") else TerminalProgress()


def _display(bundle: dict[str, str]) -> Any:
    from IPython.display import display

    return display(bundle, raw=True, display_id=True)


def _bar(phase: str, share: tuple[float, str] | None) -> dict[str, str]:
    text = f"{phase}: {share[0]:.0%} of {share[1]}" if share else phase
    value = f' value="{share[0]:.3f}"' if share else ""
    html = f'<progress{value} aria-label="{escape(phase)}"></progress> {escape(text)}'
    return {"text/html": html, "text/plain": text}


class NotebookProgress(Progress):
    """The bar goes away when the work ends. Notes stay."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._output: Any = None
        self._timer: threading.Timer | None = None  # from the start of some work to its end
        self._bar: dict[str, str] = {}
        self._due = 0.0

    def show(self, phase: str | None, share: tuple[float, str] | None) -> None:
        with self._lock:
            if phase is None:
                self._end()
                return
            self._bar = _bar(phase, share)
            if self._timer is None:
                # A phase may report nothing for long, so a timer shows the bar. The context tells
                # Jupyter which cell the output belongs to.
                self._timer = threading.Timer(QUIET_SECONDS, copy_context().run, [self._appear])
                self._timer.daemon = True
                self._timer.start()
            elif self._output is not None and (share is None or time.monotonic() >= self._due):
                self._due = time.monotonic() + _UPDATE_SECONDS
                self._output.update(self._bar, raw=True)

    def _appear(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._output = _display(self._bar)

    def _end(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if self._output is not None:
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)
        self._output = self._timer = None

    def note(self, text: str) -> None:
        _display({"text/plain": text})
