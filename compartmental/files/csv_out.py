"""Results as CSV."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from compartmental.files.output import replacing


def write_csv(path: Path | None, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """To standard output if there is no path. Floats keep every digit."""
    if path is None:
        _write(sys.stdout, header, rows)
        return
    with replacing(path) as file:
        # Excel reads UTF-8 only if it begins with a mark, and plain ASCII needs none.
        text = io.TextIOWrapper(file, "utf-8" if "".join(header).isascii() else "utf-8-sig", newline="")
        _write(text, header, rows)
        text.detach()


def _write(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) if str in map(type, row) else row for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
