"""Compiled code on disk. A cache that is read-only, damaged or shared with other processes only costs time.

An entry is a folder with a module, numba's files for it, and their checksum. It is built under another name and then
renamed, so that it appears whole; one whose checksum fails is built again. Loading an entry runs its code, and anyone
can compute a checksum, so nothing is loaded that another user owns or can write.
"""

import contextlib
import functools
import hashlib
import logging
import os
import shutil
import stat
import sys
import tempfile
import threading
import time
import types
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from compartmental.diagnostics import printable

_lock = threading.Lock()
_loaded: dict[str, Any] = {}
_PACKAGE = Path(__file__).parent.parent
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_ABANDONED = 24 * 3600  # seconds after which no process is still building a draft
# The kernels, and the files whose constants and functions are compiled into them.
SOURCES = (
    "native/*.py",
    "*/kernels/*.py",
    "limits.py",
    "codegen/jumps.py",
    "model/functions.py",
    "model/shares.py",
    "simulation/signs.py",
)


def compiled(source: str) -> Any:
    """The module, whose functions compile as it loads. It may use CACHE as numba's `cache` option."""
    with _lock:
        if source not in _loaded:
            _loaded[source] = _from_disk(source) or _in_memory(source)
        return _loaded[source]


def cache_folder() -> Path:
    if stated := os.environ.get("COMPARTMENTAL_CACHE"):
        return Path(stated)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "compartmental"


def _from_disk(source: str) -> Any:
    name = "compartmental_" + hashlib.sha256((_environment() + source).encode()).hexdigest()[:32]
    try:
        cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        folder = cache_folder().resolve()
        if exposed := _exposed_part(folder):
            _warn_once(folder, exposed)
            return None
        entry = folder / name
        if _is_sound(entry, source):
            return _imported(entry, name)
        _remove_abandoned_drafts(folder)
        return _build(entry, name, source)
    except Exception:  # whatever went wrong here, compiling in memory either works or shows the true fault
        return None


def _build(entry: Path, name: str, source: str) -> Any:
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=entry.parent))
    try:
        (draft / "code.py").write_bytes(source.encode())
        module = _imported(draft, name)
        with contextlib.suppress(OSError):  # another process may get there first
            (draft / "checksum").write_text(_checksum(draft))
            for path in draft.rglob("*"):  # the umask may have let the group write
                path.chmod(path.stat().st_mode & ~_OTHERS_WRITE)
            if os.path.lexists(entry) and not _is_sound(entry, source):
                shutil.rmtree(entry) if stat.S_ISDIR(entry.lstat().st_mode) else entry.unlink()
            draft.rename(entry)
        return module
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _remove_abandoned_drafts(folder: Path) -> None:
    """A process that is interrupted while it compiles leaves its draft behind."""
    for draft in folder.glob(".draft-*"):
        with contextlib.suppress(OSError):
            if time.time() - draft.lstat().st_mtime > _ABANDONED:
                shutil.rmtree(draft)


def _is_sound(entry: Path, source: str) -> bool:
    try:
        if not _is_private(entry) or not all(map(_is_private, entry.rglob("*"))):
            return False
        is_same = (entry / "code.py").read_bytes() == source.encode()
        return is_same and (entry / "checksum").read_bytes() == _checksum(entry).encode()
    except OSError:
        return False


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


def _checksum(folder: Path) -> str:
    """numba trusts its files only while the module keeps its time of writing, so that counts too."""
    digest = hashlib.sha256(str((folder / "code.py").stat().st_mtime_ns).encode())
    for path in sorted(folder.glob("__pycache__/*.nb?")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _imported(folder: Path, name: str) -> Any:
    return _executed((folder / "code.py").read_text("utf-8"), name, str(folder / "code.py"), cache=True)


def _in_memory(source: str) -> Any:
    return _executed(source, f"compartmental_uncached_{len(_loaded)}", "<generated>", cache=False)


def _executed(source: str, name: str, file: str, *, cache: bool) -> Any:
    module = sys.modules[name] = types.ModuleType(name)  # numba finds a cached function's module by name
    module.__dict__.update(CACHE=cache, __file__=file)
    exec(compile(source, file, "exec"), module.__dict__)
    return module


@functools.cache
def _environment() -> str:
    """All that the machine code depends on besides a module's own text."""
    sources = sorted(path for pattern in SOURCES for path in _PACKAGE.glob(pattern))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    processor = llvmlite.binding.get_host_cpu_name() + llvmlite.binding.get_host_cpu_features().flatten()
    return f"{digest} {numba.__version__} {sys.version} {processor} {numba.config.CPU_NAME} {numba.config.CACHE_DIR}"
