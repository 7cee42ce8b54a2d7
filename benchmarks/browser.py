"""Headless browsers and a private JupyterLab, for the explorer's benchmark, pictures and tests."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import nbformat
from playwright.sync_api import Browser, Page, Playwright

# Without these, Chromium calls its maker's servers.
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Firefox does too, whatever its settings. So it looks up no name and uses no proxy.
_FIREFOX_OFFLINE = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "dom.push.connection.enabled": False,
}
_PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
_LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"adaptive-theme": True},
}
_LAB_WITHOUT = ["extensionmanager-extension", "apputils-extension:announcements"]


def find_browser(name: str) -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS[name])), None)


def launch(playwright: Playwright, name: str, *, dark_firefox: bool = False) -> Browser:
    """Start the system's own "chromium" or "firefox". Only Chromium can change theme later."""
    if not (path := find_browser(name)):
        raise SystemExit(f"No {name} is on the PATH. On Debian: apt install {_PROGRAMS[name][0]}")
    if name == "chromium":
        return playwright.chromium.launch(executable_path=path, args=_OFFLINE)
    settings = _FIREFOX_OFFLINE | {"ui.systemUsesDarkTheme": int(dark_firefox)}
    # This channel drives an unpatched Firefox, through WebDriver BiDi.
    return playwright.firefox.launch(
        channel="moz-firefox", executable_path=path, firefox_user_prefs=settings
    )


@dataclass
class Lab:
    """A running server, whose notebooks and kernels live in `folder`."""

    folder: Path
    address: str
    token: str

    def open(self, page: Page, cells: Sequence[str]) -> None:
        """Show a new notebook, with its kernel ready and no cell run."""
        name = secrets.token_hex(4)
        kernel = {"name": "python3", "display_name": "Python 3"}
        notebook = nbformat.v4.new_notebook(metadata={"kernelspec": kernel})
        notebook.cells = [nbformat.v4.new_code_cell(cell) for cell in cells]
        nbformat.write(notebook, self.folder / f"{name}.ipynb")
        page.goto(f"{self.address}/lab/workspaces/{name}/tree/{name}.ipynb?token={self.token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'",
            timeout=120_000,
        )
        page.evaluate("jupyterapp.shell.collapseLeft()")

    @staticmethod
    def run(page: Page, cell: int) -> None:
        """Run a cell, counted from 0, to its end."""
        page.evaluate(
            """async (cell) => {
                jupyterapp.shell.currentWidget.content.activeCellIndex = cell;
                await jupyterapp.commands.execute("notebook:run-cell");
            }""",
            cell,
        )


@contextmanager
def jupyter_lab(folder: Path) -> Iterator[Lab]:
    """Serve `folder` on 127.0.0.1, without the user's settings or anything that goes online."""
    home = folder / ".jupyter"
    for name, settings in _LAB_SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    page_config = home / "jupyter_config_dir" / "labconfig" / "page_config.json"
    page_config.parent.mkdir(parents=True)
    disabled = {f"@jupyterlab/{name}": True for name in _LAB_WITHOUT}
    page_config.write_text(json.dumps({"disabledExtensions": disabled}))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    lab = Lab(folder, f"http://127.0.0.1:{port}", secrets.token_hex(16))
    places = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    environment = os.environ | {name: str(home / name.lower()) for name in places}
    environment["JUPYTER_TOKEN"] = lab.token
    options = [
        "--no-browser",
        "--allow-root",
        "--expose-app-in-browser",
        "--ip=127.0.0.1",
        f"--port={port}",
        "--ServerApp.port_retries=0",
        "--ServerApp.terminals_enabled=False",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        f"--LabApp.user_settings_dir={home / 'settings'}",
        f"--LabApp.workspaces_dir={home / 'workspaces'}",
    ]
    log = home / "log"
    with log.open("w") as output:
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=folder, env=environment, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in log.read_text():
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.1)
        yield lab
    finally:
        server.terminate()
        server.wait()
