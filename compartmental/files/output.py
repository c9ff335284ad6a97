"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from compartmental.diagnostics import ComputationError, Span, error


def check_output(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is one of the inputs."""
    span = Span(str(path))
    if os.path.isdir(path):
        raise error("unwritable-file", "this is a folder, not a file", span)
    if not os.path.isdir(path.parent):
        raise error("unwritable-file", f"there is no folder `{path.parent}`", span)
    if os.path.exists(path) and any(os.path.exists(other) and path.samefile(other) for other in inputs):
        raise error("unwritable-file", "the output would overwrite an input", span)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only when the block ends without an exception."""
    path = Path(path)
    check_output(path)
    in_place = path.exists() and not path.is_file()  # a device or a pipe must not be replaced
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        file = draft.open("wb")
    except OSError as problem:
        raise error("unwritable-file", f"cannot write the file: {problem.strerror}", Span(str(path))) from None
    try:
        with file:
            yield file
        if not in_place:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as problem:
        raise ComputationError(f"cannot write {path}: {problem.strerror or problem}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", errors="replace"))
