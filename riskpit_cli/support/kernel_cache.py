"""The compiled kernels on disk, kept for exactly the source that they were compiled from.

Numba's own cache watches only a kernel's own file, though kernels call helpers and read constants in others. This one
has a folder for each edition: all of the package's source, with the versions of Python, Numba and NumPy. An entry is
one file with a checksum. Whatever cannot be read is compiled again, and whatever cannot be written is not kept.
"""

import functools
import hashlib
import os
import pickle
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskpit_cli.support.errors import InputError
from riskpit_cli.support.files import replacing

_PACKAGE = Path(__file__).parents[1]
_NAME = "riskpit-kernels"
_EDITIONS_KEPT = 3
"""In each place, the most recently used. Several installs may share a place."""
_CHECKSUM_BYTES = 32


def _sources() -> dict[Path, tuple[int, int]]:
    """Each source file's time and size. There are none in a zipped install, or while an upgrade is moving them."""
    try:
        return {path: ((status := path.stat()).st_mtime_ns, status.st_size) for path in _PACKAGE.rglob("*.py")}
    except OSError:
        return {}


_AT_IMPORT = _sources()


class KernelCache:
    """What Numba's dispatcher of one function asks of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function for these types of argument, or None."""
        from numba.core.compiler import CompileResult

        context.refresh()
        name = self._entry_name(signature, context.codegen())
        for folder in _folders():
            with suppress(Exception):  # unpickling can raise anything
                content = (folder / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    _mark_used(folder)
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep it in the first place that takes it. After an upgrade under a running process, its edition is unsure."""
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals or _sources() != _AT_IMPORT:
            return
        name, code = self._entry_name(signature, compiled.codegen), dumps(compiled._reduce())
        for folder in _folders(create=True):
            with suppress(InputError):
                with replacing(folder / name) as draft:
                    draft.write_bytes(hashlib.sha256(code).digest() + code)
                _drop_old_editions(folder)
                return

    def flush(self) -> None:
        """An entry is never out of date."""

    def _entry_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = function.__module__, function.__code__.co_firstlineno, tuple(map(str, signature)), codegen.magic_tuple()
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"


def can_be_cached(function: Callable[..., Any]) -> bool:
    """Whether the package's source says all that the function does."""
    return function.__module__.startswith(f"{_PACKAGE.name}.") and not function.__closure__


def is_empty() -> bool:
    """Whether no kernel of this edition has been kept yet."""
    return not any(map(os.path.isdir, _folders()))


@functools.cache
def _edition() -> str | None:
    """None if the source cannot be read, or has changed since this process imported it."""
    import llvmlite
    import numba
    import numpy

    digest = hashlib.sha256(repr((sys.version, numba.__version__, llvmlite.__version__, numpy.__version__)).encode())
    try:
        for path in sorted(_AT_IMPORT):
            digest.update(os.fsencode(path.relative_to(_PACKAGE)) + hashlib.sha256(path.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()[:16] if _AT_IMPORT and _sources() == _AT_IMPORT else None


def _folders(create: bool = False) -> Iterator[Path]:
    """This edition's folder in NUMBA_CACHE_DIR, or else in the install and the user's caches, and last in TMPDIR."""
    from numba import config
    from numba.misc.appdirs import user_cache_dir

    if (edition := _edition()) is None:
        return
    usual = [_PACKAGE / "__pycache__", Path(user_cache_dir("numba", False))]
    for place in [Path(config.CACHE_DIR).absolute()] if config.CACHE_DIR else usual:
        if place.is_absolute():  # without a home, the user's is `~/.cache` as written
            yield place / _NAME / edition
    if private := _private_folder(create):
        yield private / _NAME / edition


def _private_folder(create: bool) -> Path | None:
    """A temporary folder that no other user can write to, since the cache holds code."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    try:
        folder = Path(tempfile.gettempdir()) / f"riskpit-cache-{user}"
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    shared = os.name != "nt" and (status.st_uid != user or status.st_mode & 0o022)  # Windows' TEMP is the user's own
    return folder if stat.S_ISDIR(status.st_mode) and not shared else None


@functools.cache
def _mark_used(folder: Path) -> None:
    with suppress(OSError):
        os.utime(folder)


@functools.cache
def _drop_old_editions(folder: Path) -> None:
    """Those beside `folder`, and what earlier releases left in the install through Numba's own cache."""
    with suppress(OSError):
        others = sorted(set(folder.parent.iterdir()) - {folder}, key=lambda other: -other.stat().st_mtime)
        for other in others[_EDITIONS_KEPT - 1 :]:
            shutil.rmtree(other, ignore_errors=True)
        for left in _PACKAGE.rglob("__pycache__/*.nb[ic]"):
            left.unlink()
