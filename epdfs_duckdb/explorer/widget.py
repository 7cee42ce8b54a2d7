"""The notebook widget: static/widget.js asks, and a Backend answers."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import anywidget
import duckdb
import traitlets
from IPython.display import display

from epdfs_duckdb.errors import EpdfsError
from epdfs_duckdb.explorer import assets
from epdfs_duckdb.explorer.backend import QUESTIONS, Backend, Json
from epdfs_duckdb.explorer.card import card

# A notebook saves a widget's name but not the widget, and JupyterLab then shows an error and
# none of that output's other forms. So the card is an output of its own, which hides the error.
# The widget hides the card as soon as a kernel answers.
_STAND_IN = """<div class="ep-card ep-card-{key}">{card}
<p><small>Run this cell to explore the forest. The view appears when the kernel is free.</small></p>
<style>.jp-OutputArea-child:has(.ep-card) + * .jp-OutputArea-output.jupyter-widgets:not(:has(*))
{{ display: none; }}</style></div>"""


class Explorer(anywidget.AnyWidget):
    """An interactive view of a forest.

    `selected` is the id of the selected node, or None. Read it, set it, or `observe` it.
    """

    _esm = assets.script("widget.js")
    _css = assets.read("explorer.css")
    _facts = traitlets.Dict().tag(sync=True)
    _card = traitlets.Unicode().tag(sync=True)
    _preorder = traitlets.Int(None, allow_none=True).tag(sync=True)
    _first = traitlets.Int(None, allow_none=True).tag(sync=True)
    # Not `Any`, which would let None pass by the validator.
    selected: Any = traitlets.TraitType(None)

    def __init__(self, backend: Backend, node: object = None) -> None:
        self._backend = backend
        # A scan of the edges may take seconds. It runs aside, so that clicks do not wait for it.
        self._scans = ThreadPoolExecutor(1, thread_name_prefix="epdfs-explorer")
        self._wanted_scan: dict[str, str] = {}
        super().__init__(_facts=backend.facts(), _card=secrets.token_hex(4))
        self.selected = node
        self._first = self._preorder
        self.on_msg(self._hear)

    def _id_at(self, preorder: int | None) -> Any:
        return None if preorder is None else self._backend.rows.id_at(preorder)

    @traitlets.validate("selected")
    def _select_from_python(self, proposal: Any) -> Any:
        node = proposal["value"]
        self._preorder = None if node is None else self._backend.navigator.place(node).preorder
        return self.selected

    @traitlets.observe("_preorder")
    def _follow_preorder(self, change: Any) -> None:
        with self.cross_validation_lock:  # the id comes from the forest, and needs no look-up
            self.selected = self._id_at(change["new"])

    def _hear(self, _widget: object, message: Json, _buffers: object) -> None:
        if message["question"] == "edges":
            self._wanted_scan[message["view"]] = message["ticket"]
            self._scans.submit(self._scan, message)
        elif message["question"] in QUESTIONS:
            self._answer(message)

    def _scan(self, message: Json) -> None:
        if self._wanted_scan[message["view"]] == message["ticket"]:
            self._answer(message)
        else:  # another node has been selected since
            self.send({"ticket": message["ticket"], "answer": None})

    def _answer(self, message: Json) -> None:
        reply = {"error": "The explorer failed. The notebook's log has the traceback."}
        try:
            reply = {"answer": getattr(self._backend, message["question"])(**message["parameters"])}
        except (EpdfsError, duckdb.Error, OSError) as error:
            reply = {"error": str(error)}
        finally:
            self.send({"ticket": message["ticket"], **reply})

    def _ipython_display_(self) -> None:
        backend = self._backend
        html = _STAND_IN.format(
            key=self._card, card=card(backend.name, backend.rows, backend.shape)
        )
        display({"text/html": html, "text/plain": repr(self)}, raw=True)
        data, metadata = self._repr_mimebundle_() or ({}, {})
        display({**data, "text/plain": ""}, metadata=metadata, raw=True)

    def __repr__(self) -> str:
        return f"<Explorer of {self._backend.name}, selected={self.selected!r}>"
