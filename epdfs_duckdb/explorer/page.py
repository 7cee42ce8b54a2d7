"""One HTML file with the explorer and its data, which needs no server and no network."""

import base64
import hashlib
import json
from html import escape
from pathlib import Path
from string import Template

from epdfs_duckdb import __version__
from epdfs_duckdb.explorer import assets
from epdfs_duckdb.explorer.backend import Backend, Json
from epdfs_duckdb.explorer.part import page_data
from epdfs_duckdb.runtime.files.atomic import atomic_path


def write_page(backend: Backend, node: object, path: Path) -> int:
    """Write the page, open at `node` if there is one. Returns how many nodes it holds."""
    data = page_data(backend, None if node is None else backend.navigator.place(node).preorder)
    with atomic_path(path) as partial:
        partial.write_text(_html(data), encoding="utf-8")
    return len(data["nodes"])


def _html(data: Json) -> str:
    """The text of the page. Its policy lets the browser run this one script and fetch nothing."""
    script = assets.script("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(assets.read("page.html")).substitute(
        version=__version__,
        title=escape(f"Depth-first forest of {data['facts']['name']}"),
        style=assets.read("explorer.css"),
        script=script,
        script_hash=f"sha256-{digest}",
        # Without a `<`, no id can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
    )
