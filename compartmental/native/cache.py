"""Compiled code on disk. A cache that is read-only, damaged or shared with other processes only costs time.

An entry is a folder with a module, numba's files for it, and their checksum. It is built under another name and then
renamed, so that it appears whole; one whose checksum fails is built again.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import types
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

_lock = threading.Lock()
_loaded: dict[str, Any] = {}
_PACKAGE = Path(__file__).parent.parent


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
        entry = cache_folder() / name
        if _is_sound(entry, source):
            return _imported(entry, name)
        cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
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
            if entry.exists() and not _is_sound(entry, source):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            draft.rename(entry)
        return module
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _is_sound(entry: Path, source: str) -> bool:
    try:
        return (entry / "code.py").read_bytes() == source.encode() and (entry / "checksum").read_bytes() == _checksum(
            entry
        ).encode()
    except OSError:
        return False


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
    kernels = [*_PACKAGE.glob("native/*.py"), *_PACKAGE.glob("*/kernels/*.py"), _PACKAGE / "limits.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(kernels))).hexdigest()
    processor = llvmlite.binding.get_host_cpu_name() + llvmlite.binding.get_host_cpu_features().flatten()
    return f"{digest} {numba.__version__} {sys.version} {processor} {numba.config.CPU_NAME} {numba.config.CACHE_DIR}"
