"""What is slow to build, kept on disk. A cache that is read-only, damaged or shared by processes only costs time.

An entry is one file: a checksum, then the content. It is written under another name and then renamed, so that it
appears whole; one whose checksum fails is built again. Using an entry can run code, and anyone can compute a checksum,
so nothing is loaded that another user owns or can write.
"""

import contextlib
import functools
import hashlib
import logging
import os
import stat
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from compartmental.diagnostics import printable

_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_ABANDONED = 24 * 3600  # seconds after which no process is still writing a draft


def stored(key: str, build: Callable[[], bytes], *, quietly: bool = False) -> bytes:
    """What `build` gives, or gave for this key. `quietly` is for what is too quick to warn of an unusable cache."""
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    if (folder := _usable_folder(quietly)) is None:
        return build()
    entry = folder / f"compartmental_{name}"
    with contextlib.suppress(OSError):
        if _is_private(entry) and (content := entry.read_bytes())[:32] == _checksum(name, content[32:]):
            return content[32:]
    built = build()
    with contextlib.suppress(OSError):
        _write(entry, _checksum(name, built) + built)
    return built


def cache_folder() -> Path:
    if stated := os.environ.get("COMPARTMENTAL_CACHE"):
        return Path(stated)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "compartmental"


def _usable_folder(quietly: bool) -> Path | None:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        folder = cache_folder().resolve()
        if (exposed := _exposed_part(folder)) and not quietly:
            _warn_once(folder, exposed)
        return None if exposed else folder
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None


def _write(entry: Path, content: bytes) -> None:
    """A process that is killed while it writes leaves its draft behind, for a later one to remove."""
    for old in entry.parent.glob(".draft-*"):
        with contextlib.suppress(OSError):
            if time.time() - old.lstat().st_mtime > _ABANDONED:
                old.unlink()
    handle, draft = tempfile.mkstemp(prefix=".draft-", dir=entry.parent)  # which only this user can write
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.replace(draft, entry)
    finally:
        Path(draft).unlink(missing_ok=True)


def _is_private(path: Path) -> bool:
    """Whether only this user can change it. Windows has no such bits, and keeps each user's folders apart."""
    if not hasattr(os, "geteuid"):
        return True
    status = path.lstat()
    return status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_WRITE and not stat.S_ISLNK(status.st_mode)


def _exposed_part(folder: Path) -> Path | None:
    """The folder if it is not private, or one above it in which anyone could exchange it for their own."""
    if not _is_private(folder):
        return folder
    for parent in folder.parents if hasattr(os, "geteuid") else ():
        mode = parent.stat().st_mode
        if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
            return parent
    return None


@functools.cache
def _warn_once(folder: Path, exposed: Path) -> None:
    message = (
        f"warning: the cache in {folder} is not used, since another user owns or can write {exposed}. "
        "Set COMPARTMENTAL_CACHE to a folder that only you can write."
    )
    logging.getLogger("compartmental").warning(printable(message))


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
