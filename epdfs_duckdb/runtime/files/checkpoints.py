"""Decide when a checkpoint is saved, which run may use it, and when it is removed.

A save only writes arrays and links finished files, which is quick. A thread then computes the
checksums and waits for the disk. `records` describes the format.

A run that finds another's checkpoints is a guest: it uses those that fit, and neither replaces nor
removes the others. Only a run that searches for a forest takes the folder over.
"""

import json
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from epdfs_duckdb.errors import CheckError, EpdfsError, InputError, option
from epdfs_duckdb.runtime.files import records
from epdfs_duckdb.runtime.files.locks import remove_lock, try_lock
from epdfs_duckdb.runtime.files.records import DamagedError, Parts, Record, Slot, require
from epdfs_duckdb.runtime.files.removing import remove_if_empty
from epdfs_duckdb.runtime.files.scratch import Scratch
from epdfs_duckdb.runtime.process.progress import Progress
from epdfs_duckdb.runtime.system import host

FOLDER = "epdfs-checkpoint"
SHARE = 0.015  # saves may take this share of a run's time, or twice that at the end of a phase
FREE_SECONDS = 0.02  # allowed on top of that share, so that a short run has checkpoints too

Restored = TypeVar("Restored")


class Checkpoints:
    """Checkpoints are `active` only inside `held`, and only if there is a work folder."""

    def __init__(self, work_dir: Path | None, scratch: Scratch | None, progress: Progress) -> None:
        """`scratch` is needed only with a `work_dir`."""
        self.folder = None if work_dir is None else work_dir.absolute() / FOLDER
        self.active = False
        self.saved = 0
        self.seconds = 0.0  # spent on saves, in both threads
        self.resumed: str | None = None  # the place that the run went on from
        self._scratch, self._progress = scratch, progress
        self._started = time.perf_counter()
        self._bytes_a_second = 1e9
        self._own: dict[str, str] = {}  # name -> the token of the record that was saved or used
        self._postponed: dict[str, tuple[str, dict[str, Any], Parts]] = {}
        self._is_guest = self._searches = False
        self._checksums: dict[tuple[int, ...], str] = {}
        self._tokens: list[str] = []  # the tokens of the last commit and of the pending ones
        self._commits: list[Future[float]] = []

    @contextmanager
    def held(self, keep: bool = False) -> Iterator[None]:
        """Lock the work folder for one run. If the run gives an answer, remove its checkpoints."""
        if self.folder is None or self.active:
            yield
            return
        lock, answered = self._lock(self.folder), False
        try:
            self.active, self._thread = True, ThreadPoolExecutor(1, "epdfs-checkpoint")
            self._searches, self._is_guest = False, any(map(self._is_foreign, records.NAMES))
            yield
            answered = not keep
        except CheckError:
            answered = not keep
            raise
        finally:
            self.active, self._commits = False, []
            try:
                self._thread.shutdown(cancel_futures=answered)
                self._tidy(self.folder, answered)
            finally:
                with suppress(OSError):
                    remove_lock(self.folder / "lock", lock)
                    if not any(self.folder.glob("*.checkpoint")):
                        remove_if_empty(self.folder)

    def key(self, files: Iterable[Path], *options: object) -> str:
        """A digest of the contents of `files`, and of `options`, which are plain values."""
        return records.checksum(json.dumps([*map(self._checksum, files), *options]).encode())

    def load(self, name: str, key: str, restore: Callable[[Record], Restored]) -> Restored | None:
        """Return `restore(record)` if there is an undamaged record with this key.

        `restore` may reject the record by calling `require`.
        The record's files are in scratch space, for `restore` to keep or to remove.
        """
        slot = self._slot(name)
        self._settle(wait=name in self._own)
        if name == "search":
            self._take_over()
        if not slot.manifest.exists():
            return None
        files: dict[str, Path] = {}
        try:
            manifest = slot.read()
            if manifest["key"] == key:
                for role, claimed in manifest["files"].items():
                    stored = slot.file(manifest["token"], role)
                    require(stored.is_file() and self._checksum(stored, again=True) == claimed)
                    assert self._scratch is not None
                    files[role] = self._scratch.path(role)
                    records.share(stored, files[role])
                restored = restore(Record(manifest["facts"], files))
                self._own[name] = manifest["token"]
                self._is_guest &= any(map(self._is_foreign, records.NAMES))
                return restored
            problem = "is of other edges or options"
        except EpdfsError:
            raise
        except records.OtherReleaseError:
            problem = "is from another release"
        except (DamagedError, LookupError, OverflowError, TypeError, ValueError):
            problem = "is damaged"
        self._progress.note(f"{slot.manifest} {problem}, and is not used.")
        for path in files.values():
            path.unlink(missing_ok=True)
        return None

    def announce(self, place: str) -> None:
        """Say where a run goes on from, as in "after encoding"."""
        self.resumed = place
        self._progress.note(f"Resuming from the checkpoint {place}.")

    def due(self, size: int, ends_phase: bool = False) -> bool:
        """Whether a save of `size` bytes of arrays would keep the cost within its share."""
        if not self.active or (self._settle(wait=False) and not ends_phase):
            return False
        allowed = FREE_SECONDS + SHARE * (1 + ends_phase) * (time.perf_counter() - self._started)
        return self.seconds + size / self._bytes_a_second <= allowed

    def save(self, name: str, key: str, facts: dict[str, Any], parts: Parts) -> None:
        """Replace the record `name`. A part is an array, or a file that will not be written to."""
        if self._is_guest:
            if name in ("reading", "encoding"):  # their parts last as long as the graph
                self._postponed[name] = key, facts, parts
            return
        if name == "components" and self._searches:  # only a run that resumes a search removes it
            return
        self._settle(wait=False)
        slot, token = self._slot(name), secrets.token_hex(8)
        self._tokens.append(token)
        self._own[name] = token
        began = time.perf_counter()
        records.write_parts(parts, lambda role: slot.file(token, role))
        size = sum(part.nbytes for part in parts.values() if not isinstance(part, Path))
        spent = time.perf_counter() - began
        self.seconds += spent
        self.saved += 1
        if size > 1 << 20:
            self._bytes_a_second = size / spent
        manifest = {"key": key, "facts": facts, "token": token, "files": list(parts)}
        self._commits.append(self._thread.submit(self._commit, slot, manifest))

    def summary(self) -> dict[str, object]:
        if self.folder is None:
            return {}
        spent = round(self.seconds, 3)
        return {"resumed": self.resumed, "checkpoints": self.saved, "checkpoint_seconds": spent}

    def _is_foreign(self, name: str) -> bool:
        slot = self._slot(name)
        try:
            return bool(slot.read()["token"] not in (self._own.get(name), *self._tokens))
        except (FileNotFoundError, DamagedError):
            return False

    def _take_over(self) -> None:
        self._searches, self._is_guest = True, False
        while self._postponed:
            name = next(iter(self._postponed))
            self.save(name, *self._postponed.pop(name))

    def _commit(self, slot: Slot, manifest: dict[str, Any]) -> float:
        began = time.thread_time()
        slot.commit(manifest, self._checksum)
        del self._tokens[: self._tokens.index(manifest["token"])]
        slot.sweep(keep=self._tokens)
        # The other records are made once, and must not use up the search's share.
        return time.thread_time() - began if slot.name == "search" else 0.0

    def _settle(self, wait: bool) -> bool:
        """Raise the error of any failed commit. Returns whether a commit is still running."""
        while self._commits and (wait or self._commits[0].done()):
            self.seconds += self._commits.pop(0).result()
        return bool(self._commits)

    def _checksum(self, path: Path, again: bool = False) -> str:
        stat = path.stat()
        stamp = (stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns)
        # A file that replaces another can have the same stamp, so small ones are always hashed.
        if again or stat.st_size < 1 << 24 or stamp not in self._checksums:
            self._checksums[stamp] = records.file_checksum(path)
        return self._checksums[stamp]

    def _slot(self, name: str) -> Slot:
        assert self.folder is not None and self.active and name in records.NAMES
        return Slot(self.folder, name)

    @staticmethod
    def _lock(folder: Path) -> int:
        while True:
            folder.mkdir(host.scratch_mode, parents=True, exist_ok=True)
            try:
                if not host.is_own(folder.lstat()):
                    raise InputError(
                        f"{folder} belongs to another user.\nPass another {option('--work-dir')}."
                    )
                if (lock := try_lock(folder / "lock")) is not None:
                    return lock
            except FileNotFoundError:  # a run that just ended has removed the folder
                continue
            raise InputError(
                f"Another run is using the work folder {folder.parent}.\n"
                f"Wait for it to end, or pass another {option('--work-dir')}."
            )

    def _tidy(self, folder: Path, answered: bool) -> None:
        """A question that needs no forest leaves the checkpoints of a search alone."""
        slots = [Slot(folder, name) for name in reversed(records.NAMES)]
        clear = answered and (self._searches or not (self._is_guest or slots[0].manifest.exists()))
        with suppress(OSError):
            for slot in slots:
                if clear or not slot.manifest.exists():
                    slot.clear()
                else:
                    with suppress(DamagedError):
                        slot.sweep(keep=[slot.read()["token"]])
