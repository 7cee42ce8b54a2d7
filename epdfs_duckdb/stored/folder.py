"""The folder of a stored graph: its manifest, its one writer and its readers.

The manifest names the files of one generation of the graph. A writer adds files under new names,
waits until the disk has them, and then replaces the manifest. While a question runs, it holds a
shared lock on its generation's `pin`. Files that the manifest no longer names go only when no
older generation is pinned.
"""

import os
import re
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epdfs_duckdb.errors import EpdfsError, InputError, LimitError, option
from epdfs_duckdb.runtime.files import records
from epdfs_duckdb.runtime.files.locks import remove_lock, shared_lock, try_lock
from epdfs_duckdb.runtime.files.records import DamagedError, Parts, share
from epdfs_duckdb.runtime.files.removing import remove, remove_tree
from epdfs_duckdb.runtime.files.scratch import is_scratch
from epdfs_duckdb.runtime.process import stopping
from epdfs_duckdb.runtime.process.failures import writing
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.system import host
from epdfs_duckdb.stored.files import SUMS, block_sums, damaged, sums_path

FORMAT_VERSION = 2  # format 1 is the same, but its segments have no removed rows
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
    try:
        manifest = records.read_manifest(path)
    except DamagedError:
        raise damaged(path) from None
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
    if outer := next(filter(stored_folder, folder.resolve().parents), None):
        raise InputError(f"{folder} is inside the stored graph {outer}.\nChoose another place.")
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


def check_replaceable(folder: Path) -> None:
    """Refuse to build over rows that may have no other copy."""
    if not (folder / MANIFEST).exists():
        return
    history = manifest["history"] if (manifest := _current(folder)) else None
    if history is None or history.keys() & {"appends", "removals"}:
        has = "has" if history else "is damaged, and may have"
        raise InputError(
            f"{folder} {has} been changed since it was built. A new build would lose that.\n"
            f"Choose another name, or pass {option('--replace', True)}."
        )


def pin(folder: Path, generation: str, held: ExitStack) -> None:
    """Keep a generation's files until `held` closes, unless they have been given up already."""
    held.enter_context(shared_lock(folder / DERIVED / generation / PIN))


class Draft:
    """New files in one part of the folder, which count once a manifest names them."""

    def __init__(self, folder: Path, place: str) -> None:
        self.folder, self.token = folder, secrets.token_hex(8)
        self.files: dict[str, int] = {}  # name -> size
        self._place = place
        self._model = _model_file(folder)
        self._syncer = ThreadPoolExecutor(1, "epdfs-sync")
        self._syncs: list[Future[None]] = []  # large files go to the disk while the work goes on

    def put(self, role: str, part: Path | NDArray[Any] | Iterable[NDArray[Any]]) -> str:
        """Add a finished file, an array, or the chunks of one. Returns its name."""
        return self._put(f"{self._place}/{len(self.files)}.{self.token}.{role}", part)

    def put_rows(self, number: str, parquet: Path) -> str:
        """Add Parquet. It enters `edges/`, where users read, just before the manifest does."""
        return self._put(f"{EDGES}/{number}.{self.token}.parquet", parquet)

    def create(self, path: Path) -> Path:
        """Make an empty file, which only those may read who may read the graph."""
        path.touch()
        return _copy_access(self._model, path)

    def put_record(self, facts: dict[str, Any], parts: Parts) -> dict[str, Any]:
        return {"facts": facts, "parts": {role: self.put(role, p) for role, p in parts.items()}}

    def commit(self, manifest: Manifest, path: Path) -> None:
        """Replace the manifest at `path`. Its "files" come as those that it keeps from before."""
        manifest = manifest | {"files": manifest.get("files", {}) | self.files}
        names = [name + ending for name in self.files for ending in (SUMS, "")]
        with _writing(self.folder):
            for early in self._syncs:
                early.result()
            partial = self.create(self._waiting(f"0.{self.token}.manifest"))
            records.commit(
                manifest, partial, path, {self._waiting(n): self.folder / n for n in names}
            )

    def discard(self) -> None:
        with suppress(OSError):
            for place in (EDGES, self._place):
                for path in (self.folder / place).glob(f"*.{self.token}.*"):
                    remove(path)

    def _waiting(self, name: str) -> Path:
        return self.folder / self._place / name.rpartition("/")[2]

    def _put(self, name: str, part: Path | NDArray[Any] | Iterable[NDArray[Any]]) -> str:
        path = self._waiting(name)
        with _writing(self.folder, path):
            if isinstance(part, Path) and any(map(is_scratch, part.parts)):
                share(_copy_access(self._model, part), path)
                _copy_access(self._model, path)  # it may be a copy
            elif isinstance(part, Path):  # a link would tie its permissions to another graph's
                shutil.copyfile(part, self.create(path))
            else:
                with self.create(path).open("wb") as file:
                    for chunk in [part] if isinstance(part, np.ndarray) else part:
                        file.write(np.ascontiguousarray(chunk).data)
        with _writing(self.folder):
            self.create(sums_path(path)).write_bytes(block_sums(path))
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
        _make_derived(draft, generation)
        record = draft.put_record(facts, parts)
    except BaseException:
        draft.discard()
        raise
    try:
        draft.commit(
            {"format_version": 1, "generation": generation, "label": label, "record": record}, path
        )
    except Exception:  # an interrupt may come after the manifest is in place
        draft.discard()
        raise


@contextmanager
def next_generation(folder: Path, progress: Progress) -> Iterator[Draft]:
    """Be the folder's one writer. The draft's token names the generation that `publish` makes."""
    is_new = not folder.exists()
    with _writing(folder):
        folder.mkdir(exist_ok=True)
        (folder / LOCK).touch()  # with the usual permissions, so that others can copy the folder
        lock = try_lock(folder / LOCK)
    if lock is None:
        raise InputError(
            f"Another build, append or remove is writing to {folder}.\n"
            "Wait for it to end, then try again."
        )
    held, draft = ExitStack(), Draft(folder, DATA)
    held.callback(os.close, lock)
    try:
        _sweep(folder, progress)  # what a killed writer left
        with _writing(folder):
            for place in (EDGES, DATA):
                (folder / place).mkdir(exist_ok=True)
            _make_derived(draft, draft.token)
        yield draft
    finally:
        with held, suppress(OSError, InputError):
            if (_current(folder) or {}).get("generation") != draft.token:
                draft.discard()
                shutil.rmtree(folder / DERIVED / draft.token, ignore_errors=True)
            if is_new and not (folder / MANIFEST).exists():
                for part in (EDGES, DATA, DERIVED):
                    shutil.rmtree(folder / part, ignore_errors=True)
                held.pop_all()
                remove_lock(folder / LOCK, lock)
                folder.rmdir()


def publish(draft: Draft, manifest: Manifest, progress: Progress) -> None:
    """Make the draft the graph. No later failure is an error, or the user would append twice."""
    folder = draft.folder
    with _writing(folder):
        for place in (folder / DERIVED / draft.token, folder / DERIVED, folder):
            host.sync(place)
    manifest = manifest | {"format_version": FORMAT_VERSION, "generation": draft.token}
    draft.commit(manifest, folder / MANIFEST)
    try:
        host.sync(folder)
        host.sync(folder.parent)
    except OSError as error:
        progress.warn(f"{folder} is written, but the disk did not confirm it: {error.strerror}.")
    else:
        _sweep(folder, progress)


@contextmanager
def _writing(folder: Path, partial: Path | None = None) -> Iterator[None]:
    """Explain a failure to write, with advice that fits every command on a stored graph."""
    try:
        with writing(folder, partial):
            yield
    except EpdfsError as error:
        if (cause := error.message.partition("\n")[0]).startswith(f"{folder} cannot be written"):
            mend = "Free some space" if isinstance(error, LimitError) else "Make it writable"
            error.reword(f"{cause}\n{mend}, or keep the graph in another place.")
        raise


def _make_derived(draft: Draft, generation: str) -> None:
    """Make a generation's folder and its pin, also after a user has removed `derived/`."""
    place = draft.folder / DERIVED / generation
    for path in (place.parent, place):
        if not path.is_dir():
            path.mkdir(exist_ok=True)
            _copy_access((draft.folder / DATA).stat(), path)
    if not (place / PIN).exists():
        draft.create(place / PIN)


def _model_file(folder: Path) -> os.stat_result | None:
    """The status of the manifest or of a file of rows, whichever fewer may read."""
    with suppress(OSError):
        paths = [folder / MANIFEST, *islice((folder / EDGES).glob("*.parquet"), 1)]
        return min(map(Path.stat, paths), key=lambda status: status.st_mode & 0o077)
    return None


def _copy_access(model: os.stat_result | None, path: Path) -> Path:
    """Give a path the model's owner, group and mode, as far as this user and the disk allow."""
    if model is not None:
        if sys.platform != "win32":
            for owner in ((-1, model.st_gid), (model.st_uid, -1)):
                with suppress(OSError):
                    os.chown(path, *owner)
        mode = stat.S_IMODE(model.st_mode) | stat.S_IWUSR
        with suppress(PermissionError):
            path.chmod(mode if path.stat().st_gid == model.st_gid else mode & ~stat.S_IRWXG)
    return path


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
                "The next change to the graph removes it."
            )


def _take_pin(derived: Path, held: ExitStack) -> bool:
    with suppress(FileNotFoundError):
        if (lock := try_lock(derived / PIN)) is None:
            return False
        held.callback(os.close, lock)
    return True
