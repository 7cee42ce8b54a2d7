"""Keep kernels' machine code on disk, safely for processes that compile at the same time.

numba's own cache has two flaws. It numbers its files through a shared index, so two first runs can
store code under each other's signature. It also notices changes only in a kernel's own source file,
and not in the kernels that it calls.

Here each signature has one file, which is replaced in one step. The file starts with a digest of
all the sources and constants that went into it. If it cannot be read or written, the kernel is
simply compiled again. A folder that has become read-only, as in an image, is still read.
"""

import contextlib
import hashlib
import pickle
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

_sources: dict[str, str] = {}  # file -> its digest when it was imported
_NAMED, _BESIDE_THE_CODE = CompileResultCacheImpl._locator_classes[:2]


class _ReadOnly:
    """The last resort among numba's locators: the folder of its first choice, even if read-only."""

    @staticmethod
    def from_function(function: Any, file: str) -> Any:
        return (_NAMED if vars(numba.config)["CACHE_DIR"] else _BESIDE_THE_CODE)(function, file)


class _Locating(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnly)  # type: ignore[assignment]


def is_writable() -> bool:
    try:
        KernelCache(is_writable, __file__)._impl.locator.ensure_cache_path()
    except OSError:
        return False
    return True


class KernelCache(FunctionCache):
    _impl_class = _Locating

    def __init__(self, function: Any, settings_file: str) -> None:
        self._function = function
        self._settings = _source(settings_file)
        _source(function.__code__.co_filename)
        super().__init__(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # numba's own way to do this imports its compiler, in 0.3 s
        file, source = self._file(signature, context.codegen()), self._function.__code__.co_filename
        first = Path(_ReadOnly.from_function(self._function, source).get_cache_path(), file.name)
        for each in dict.fromkeys([file, first]):
            if (loaded := self._load(each, signature, context)) is not None:
                return loaded
        return None

    def _load(self, file: Path, signature: Any, context: Any) -> Any:
        try:
            stored = file.read_bytes()
        except OSError:
            return None
        seal, code = stored[:32], stored[32:]
        if seal != self._seal(signature, code):
            return None
        try:
            parts = pickle.loads(code)
        except (ImportError, AttributeError):  # a class in the signature has moved
            return None
        return self._impl.rebuild(context, parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        code = serialize.dumps(self._impl.reduce(result))
        file = self._file(signature, result.codegen)
        partial = file.with_suffix(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):
            try:
                self._impl.locator.ensure_cache_path()
                partial.write_bytes(self._seal(signature, code) + code)
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)

    def _file(self, signature: Any, codegen: Any) -> Path:
        checked = vars(numba.config)["BOUNDSCHECK"]
        build = (sys.implementation.cache_tag, numba.__version__, checked)
        kind = repr(([str(part) for part in signature], codegen.magic_tuple(), build))
        name = f"{Path(self._function.__code__.co_filename).stem}.{self._function.__name__}"
        return Path(self.cache_path, f"{name}.{_digest(kind.encode())[:16]}.kernel")

    def _seal(self, signature: Any, code: bytes) -> bytes:
        """A digest of the machine code, and of all that it was made from."""
        made_from = sorted(set(_ingredients(self._function, set())))
        recipe = repr((self._settings, made_from, [*map(_layout, signature)]))
        return hashlib.sha256(recipe.encode() + code).digest()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The source files and the constants of a kernel, and of the kernels that it calls."""
    seen.add(function)
    yield _source(function.__code__.co_filename)
    names = set(_names(function.__code__))
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    used = [(name, cell.cell_contents) for name, cell in cells]
    used += [(name, function.__globals__[name]) for name in names & function.__globals__.keys()]
    for module in [value for _, value in used if isinstance(value, ModuleType)]:
        used += [(name, vars(module)[name]) for name in names & vars(module).keys()]
    for name, value in used:
        if is_jitted(value):
            if value.py_func not in seen:
                yield from _ingredients(value.py_func, seen)
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.dtype} {value.shape} {_digest(value.tobytes())}"
        elif isinstance(value, int | float | str | bytes | tuple | np.generic):
            yield f"{name} = {value!r}"
        elif isinstance(value, type):
            yield f"{name} = {value.__name__} {getattr(value, '_fields', '')}"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _layout(kind: Any) -> object:
    """The order of a named tuple's fields, which the name of its type leaves out."""
    return getattr(kind, "fields", ()), [*map(_layout, getattr(kind, "types", ()))]


def _source(file: str) -> str:
    if file not in _sources:
        try:
            _sources[file] = _digest(Path(file).read_bytes())
        except OSError:  # without the source, no cached code can be trusted
            _sources[file] = secrets.token_hex(16)
    return _sources[file]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
