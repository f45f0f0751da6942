"""Writing a file whole or not at all, and recognising a file's content."""

import codecs
import errno
import hashlib
import os
import platform
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import glob
from pathlib import Path

from riskpit_cli.support.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SHARING_VIOLATION = 32
_OPEN = "open in another program, such as Excel"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DRAFTS = ".*.????????.tmp"
"""The names of files that are not whole yet."""
PATIENCE = 1.0
"""Seconds to wait for a file that another program has open. A virus scanner lets go well within that."""
_ABANDONED = 24 * 3600
"""Seconds without a write, after which a draft that another machine began counts as dead."""
_drafts: set[Path] = set()


class FileInUse(OSError):
    """Windows, or a drive that it shares, will not rename or replace a file while a program has it open."""

    def __init__(self, path: Path) -> None:
        super().__init__(errno.EBUSY, os.strerror(errno.EBUSY), str(path))

    def explained(self) -> tuple[str, str]:
        """What is wrong with the file, and the fix. Windows refuses a read-only file in the same way."""
        if not os.access(self.filename, os.W_OK):
            return f"{self.filename}: is read-only", "Allow writing to it"
        return f"{self.filename}: is {_OPEN}", "Close it"


@contextmanager
def replacing(path: Path, costly: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` if the block succeeds, and is removed if not.

    If `path` is open in another program, a `costly` file is kept under a new name, which the error gives.
    A costly draft is named for its process, so that the next run can remove it if this one is killed.
    """
    owner = f".{_machine()}-{os.getpid()}" if costly else ""
    draft = path.with_name(f".{path.name}{owner}.{secrets.token_hex(4)}.tmp")
    _drafts.add(draft)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if costly:
            _discard_dead_drafts(path)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        try:
            move(draft, path)
        except FileInUse as error:
            if not costly:
                raise
            kept = draft.rename(path.with_stem(f"{path.stem}-{secrets.token_hex(4)}"))
            fault, fix = error.explained()
            raise InputError(f"{fault}, so the new one is kept as {kept}. {fix}, and put that in its place.") from error
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def move(source: Path, target: Path, patience: float | None = None) -> None:
    """Rename `source` over `target`. Raises FileInUse if one of them stays open for `patience` seconds."""
    end = time.monotonic() + (PATIENCE if patience is None else patience)
    while True:
        try:
            source.replace(target)
            return
        except OSError as error:
            allowed = all(os.access(path.parent, os.W_OK) for path in (source, target))
            if error.errno not in (errno.EACCES, errno.EBUSY) or not allowed or target.is_dir():
                raise
            if time.monotonic() >= end:
                source_is_open = getattr(error, "winerror", None) == _SHARING_VIOLATION or not target.exists()
                raise FileInUse(source if source_is_open else target) from error
        time.sleep(0.05)


def discard_drafts() -> None:
    """Remove what this process was writing, before it exits without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def _discard_dead_drafts(path: Path) -> None:
    """Remove what killed runs left beside `path`: drafts of this machine's dead processes, and its own old ones."""
    for draft in path.parent.glob(DRAFTS):
        owner = re.search(rf"\.{_machine()}-(\d{{1,9}})\.\w{{8}}\.tmp$", draft.name)
        with suppress(OSError):
            old = draft.name.startswith(f".{path.name}.") and time.time() - draft.stat().st_mtime > _ABANDONED
            if not _is_running(int(owner[1])) if owner else old:
                draft.unlink()


def _machine() -> str:
    """A short name for the place in which process ids mean the same: a host, or a container on it."""
    container = ""
    with suppress(OSError):
        container = str(Path("/proc/self/ns/pid").readlink())
    return hashlib.sha256(f"{platform.node()}{container}".encode(errors="replace")).hexdigest()[:8]


def _is_running(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return bool(psutil.pid_exists(process))


def unwritable(path: Path, error: OSError) -> InputError:
    """The user's view of a failed write."""
    if isinstance(error, FileInUse):
        fault, fix = error.explained()
        return InputError(f"{fault}, so it cannot be replaced. {fix}, and run this again.")
    reason = os.strerror(error.errno) if error.errno else str(error)
    fix = "Free some space" if error.errno in DISK_FULL else "Make it a place that you may write to"
    return InputError(f"{path}: cannot be written ({reason}). {fix}, or choose another place.")


def unreadable(path: Path, error: OSError, fix: str) -> InputError:
    """The user's view of a failed read. Windows gives one error for a file that is forbidden and one that is held."""
    if os.name == "nt" and isinstance(error, PermissionError) and not os.path.isdir(path):  # noqa: PTH112 - never raises
        return InputError(f"{path}: cannot be read. If it is {_OPEN}, close it. Otherwise check its permissions.")
    return InputError(f"{path}: {error.strerror}. {fix}")


def matching(pattern: str) -> list[str]:
    """The paths that a wildcard stands for. They leave out the ~$NAME that Excel hides beside an open workbook."""
    return [path for path in glob(pattern) if not Path(path).name.startswith("~$")]  # noqa: PTH207


def checksum(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unicode_encoding(head: bytes) -> str | None:
    """The Unicode codec of a text that starts with these bytes, or None for a legacy code page."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return codec
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"
