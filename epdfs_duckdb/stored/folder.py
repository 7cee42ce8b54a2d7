"""The folder of a stored graph: its manifest, its one writer and its readers.

The manifest names the files of one generation of the graph. A writer adds files under new names,
waits until the disk has them, and then replaces the manifest. While a question runs, it holds a
shared lock on its generation's `pin`. Files that the manifest no longer names go only when no
older generation is pinned.
"""

import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.files.locks import remove_lock, shared_lock, try_lock
from epdfs_duckdb.runtime.files.records import Parts, checksum, share
from epdfs_duckdb.runtime.files.removing import remove, remove_tree
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.stored.files import SUMS, block_sums, damaged, sums_path

FORMAT_VERSION = 1
SUFFIX = ".epdfs"
MANIFEST, LOCK, PIN = "epdfs.manifest", "epdfs.lock", "pin"
EDGES, DATA, DERIVED = "edges", "data", "derived"
_LARGE_BYTES = 4 << 20
_TOKEN = "[0-9a-f]{16}"
_OURS = re.compile(rf"\d+\.{_TOKEN}\.[a-z_]+(\.sums)?")  # nothing else is ever removed
_FILE = re.compile(rf"({EDGES}|{DATA}|{DERIVED}/{_TOKEN})/{_OURS.pattern}")

Manifest: TypeAlias = dict[str, Any]


def stored_folder(edges: object) -> Path | None:
    """The folder that `edges` names, if that is a stored graph or the start of one."""
    if not isinstance(edges, str | os.PathLike) or not os.fspath(edges):
        return None
    folder = Path(os.path.expanduser(edges)).absolute()  # noqa: PTH111 (pathlib may raise)
    return folder if any(os.path.lexists(folder / name) for name in (MANIFEST, LOCK)) else None


def read_manifest(path: Path) -> Manifest:
    """Read a checksum, a line break, and the JSON that the checksum is of."""
    claimed, _, body = path.read_bytes().partition(b"\n")
    if claimed != checksum(body).encode():
        raise damaged(path)
    manifest: Manifest = json.loads(body)
    if (version := manifest["format_version"]) > FORMAT_VERSION:
        raise LaterFormatError(
            f"{path.parent} has stored graph format {version}, and this release reads up to "
            f"{FORMAT_VERSION}.\nUpgrade epdfs-duckdb."
        )
    names_are_ours = all(map(_FILE.fullmatch, manifest["files"]))
    if not (names_are_ours and re.fullmatch(_TOKEN, manifest["generation"])):
        raise damaged(path)
    return manifest


class LaterFormatError(InputError):
    """A later release wrote the folder, so this one neither reads nor changes it."""


def check_target(folder: Path) -> None:
    """Refuse to build where anything but a stored graph would be replaced."""
    if stored_folder(folder):
        _current(folder)
    elif folder.suffix != SUFFIX:
        raise InputError(f"{folder}: a stored graph is a folder NAME.epdfs.\nEnd the name so.")
    elif not folder.parent.is_dir():
        raise InputError(f"{folder}: there is no folder {folder.parent}.\nMake it first.")
    elif os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(
            f"{folder} exists, and is not a stored graph.\nRemove it, or choose another name."
        )


def check_outside(output: Path) -> None:
    """Refuse to write an answer over a stored graph's rows, or where it would pass for them."""
    place = output.absolute().parent.resolve()
    if place.name == EDGES and stored_folder(place.parent):
        raise InputError(f"{output} is among the rows of a stored graph.\nWrite it elsewhere.")


def pin(folder: Path, generation: str, held: ExitStack) -> None:
    """Keep a generation's files until `held` closes, unless they have been given up already."""
    held.enter_context(shared_lock(folder / DERIVED / generation / PIN))


class Draft:
    """New files in one part of the folder, which count once a manifest names them."""

    def __init__(self, folder: Path, place: str) -> None:
        self.folder, self.token = folder, secrets.token_hex(8)
        self.files: dict[str, int] = {}  # name -> size
        self._place = place
        self._syncer = ThreadPoolExecutor(1, "epdfs-sync")
        self._syncs: list[Future[None]] = []  # large files go to the disk while the work goes on

    def put(self, role: str, part: Path | NDArray[Any] | Iterable[NDArray[Any]]) -> str:
        """Add a finished file, an array, or the chunks of one. Returns its name."""
        return self._put(f"{self._place}/{len(self.files)}.{self.token}.{role}", part)

    def put_rows(self, number: int, parquet: Path) -> str:
        """Add Parquet. It enters `edges/`, where users read, just before the manifest does."""
        return self._put(f"{EDGES}/{number:06}.{self.token}.parquet", parquet)

    def put_record(self, facts: dict[str, Any], parts: Parts) -> dict[str, Any]:
        return {"facts": facts, "parts": {role: self.put(role, p) for role, p in parts.items()}}

    def commit(self, manifest: Manifest, path: Path) -> None:
        """Replace the manifest at `path`. Its "files" come as those that it keeps from before."""
        files = manifest.get("files", {}) | self.files
        body = json.dumps({**manifest, "format_version": FORMAT_VERSION, "files": files}, indent=1)
        partial = self.folder / self._place / f"0.{self.token}.manifest"
        with writing(self.folder):
            partial.write_bytes(f"{checksum(body.encode())}\n{body}".encode())
            host.sync(partial)
            for early in self._syncs:
                early.result()
            for name in self.files:
                host.sync(self._waiting(name))
                host.sync(sums_path(self._waiting(name)))
            stopping.check()
            for name in filter(lambda name: name.startswith(EDGES), self.files):
                sums_path(self._waiting(name)).replace(sums_path(self.folder / name))
                self._waiting(name).replace(self.folder / name)
            for place in {self._place, *(name.rpartition("/")[0] for name in self.files)}:
                host.sync(self.folder / place)
            host.replace(partial, path)

    def discard(self) -> None:
        with suppress(OSError):
            for place in (EDGES, self._place):
                for path in (self.folder / place).glob(f"*.{self.token}.*"):
                    remove(path)

    def _waiting(self, name: str) -> Path:
        return self.folder / self._place / name.rpartition("/")[2]

    def _put(self, name: str, part: Path | NDArray[Any] | Iterable[NDArray[Any]]) -> str:
        path = self._waiting(name)
        with writing(self.folder, path):
            if isinstance(part, Path):
                share(part, path)
            else:
                with path.open("wb") as file:
                    for chunk in [part] if isinstance(part, np.ndarray) else part:
                        file.write(np.ascontiguousarray(chunk).data)
        with writing(self.folder):
            sums_path(path).write_bytes(block_sums(path))
        self.files[name] = path.stat().st_size
        if self.files[name] > _LARGE_BYTES:
            self._syncs.append(self._syncer.submit(host.sync, path))
        return name


def save_derived(
    folder: Path, generation: str, label: str, facts: dict[str, Any], parts: Parts
) -> None:
    """Add a piece of derived data to a generation. It has a small manifest of its own."""
    place = f"{DERIVED}/{generation}"
    draft, path = Draft(folder, place), folder / place / label
    try:
        record = draft.put_record(facts, parts)
    except BaseException:
        draft.discard()
        raise
    try:
        draft.commit({"generation": generation, "label": label, "record": record}, path)
    except Exception:  # an interrupt may come after the manifest is in place
        draft.discard()
        raise


@contextmanager
def next_generation(folder: Path, progress: Progress) -> Iterator[Draft]:
    """Be the folder's one writer. The draft's token names the generation that `publish` makes."""
    is_new = not folder.exists()
    with writing(folder):
        folder.mkdir(exist_ok=True)
        (folder / LOCK).touch()  # with the usual permissions, so that others can copy the folder
        lock = try_lock(folder / LOCK)
    if lock is None:
        raise InputError(
            f"Another build or append is writing to {folder}.\nWait for it to end, then try again."
        )
    held, draft = ExitStack(), Draft(folder, DATA)
    held.callback(os.close, lock)
    derived = folder / DERIVED / draft.token
    try:
        _sweep(folder, progress)  # what a killed writer left
        with writing(folder):
            for place in (folder / EDGES, folder / DATA, derived):
                place.mkdir(parents=True, exist_ok=True)
            (derived / PIN).touch()
        yield draft
    except BaseException:
        with suppress(OSError, InputError):
            if (_current(folder) or {}).get("generation") != draft.token:
                draft.discard()
                shutil.rmtree(derived, ignore_errors=True)
            if is_new and not (folder / MANIFEST).exists():
                for part in (EDGES, DATA, DERIVED):
                    shutil.rmtree(folder / part, ignore_errors=True)
                held.pop_all()
                remove_lock(folder / LOCK, lock)
                folder.rmdir()
        raise
    finally:
        held.close()


def publish(draft: Draft, manifest: Manifest, progress: Progress) -> None:
    """Make the draft the graph. No later failure is an error, or the user would append twice."""
    folder = draft.folder
    with writing(folder):
        for place in (folder / DERIVED / draft.token, folder / DERIVED, folder):
            host.sync(place)
    draft.commit(manifest | {"generation": draft.token}, folder / MANIFEST)
    try:
        host.sync(folder)
        host.sync(folder.parent)
    except OSError as error:
        progress.warn(f"{folder} is written, but the disk did not confirm it: {error.strerror}.")
    else:
        _sweep(folder, progress)


def _current(folder: Path) -> Manifest | None:
    """The manifest, unless it is missing or damaged."""
    try:
        return read_manifest(folder / MANIFEST)
    except LaterFormatError:
        raise
    except (FileNotFoundError, InputError):
        return None


def _sweep(folder: Path, progress: Progress) -> None:
    """Remove the files of other generations, or leave them to the next writer if one is in use.

    Stray Parquet is worth a wait: a query of `edges/*.parquet` would take it for part of the graph.
    """
    if (manifest := _current(folder)) is None:
        return
    with suppress(OSError), ExitStack() as held:
        strays = [
            path
            for place in (EDGES, DATA)
            for path in (folder / place).iterdir()
            if _OURS.fullmatch(path.name)
            and f"{place}/{path.name.removesuffix(SUMS)}" not in manifest["files"]
        ]
        others = [
            path
            for path in (folder / DERIVED).glob("*")
            if re.fullmatch(_TOKEN, path.name) and path.name != manifest["generation"]
        ]
        told = False
        while not all(_take_pin(path, held) for path in others):
            held.close()
            if not any(path.parent.name == EDGES for path in strays):
                return
            if not told:
                progress.note("Waiting for a question about the old graph to end.")
            told = True
            stopping.check()
            time.sleep(0.05)
        for path in strays:
            remove(path)
        for path in others:
            remove_tree(path)
        if stuck := [path for path in strays if path.suffix == ".parquet" and path.exists()]:
            progress.warn(
                f"{stuck[0]} is no longer part of the graph, but a program has it open. "
                "The next append or build removes it."
            )


def _take_pin(derived: Path, held: ExitStack) -> bool:
    with suppress(FileNotFoundError):
        if (lock := try_lock(derived / PIN)) is None:
            return False
        held.callback(os.close, lock)
    return True
