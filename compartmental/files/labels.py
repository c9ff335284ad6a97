"""Labels and headers as people retype them, and as R, pandas and numpy rewrite them."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal

from compartmental.files.sheet import Cell

_END = r"\s*[-+]?(?:[0-9.]+(?:[eE][-+]?[0-9]+)?|[Ii]nf|∞)\s*"
INTERVAL = rf"[\[(\]]{_END},{_END}[\])\[]"  # [0,5), as R's cut() and pandas write it
_BAND = re.compile(rf"{INTERVAL}|\d+ ?(-|to|_) ?\d+|\d+ ?\+|[<>≤≥]=? ?\d+")
_COUNTER = re.compile(r"|_?id|objectid|fid|index|idx|row(s|names?|number|num|no|id)?|nr?|no|obs|x|1|unnamed0")
_NUMBERED = re.compile(r"(?i)(?:[xv]|col(?:umn)? ?|var|\.\.\.|\[,?)?([0-9]{1,6})(?:,?\])?")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,20}(?:\.[0-9]{0,30}|,(?![0-9]{3}$)[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,3})?")


class Axis:
    """An index, and the cells that name its labels."""

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        self.name = name
        self.labels = labels
        self._exact = {label: k for k, label in enumerate(labels)}
        self._retyped = {key(label): k for k, label in enumerate(labels)}
        self._numbers = _unshared(labels, decimal)
        self._in_r = _unshared(labels, _r_name)

    def __len__(self) -> int:
        return len(self.labels)

    def position(self, text: str) -> int | None:
        if text in self._exact:
            return self._exact[text]
        return self._retyped.get(key(text), self._numbers.get(decimal(text), self._in_r.get(text)))

    def knows(self, cell: Cell) -> bool:
        return self.position(cell.text) is not None

    def found_in(self, cells: Sequence[Cell]) -> int:
        """How many of the labels these cells name."""
        return len({self.position(cell.text) for cell in cells} - {None})


def dashes(label: str) -> str:
    return re.sub("[‐‑‒–—−]", "-", label)


@functools.lru_cache(maxsize=10_000)  # a long table repeats its labels
def key(label: str) -> str:
    """What stays the same when a label is retyped: case, spaces and the kind of dash do not count."""
    return re.sub(r"\s+", "", dashes(unicodedata.normalize("NFKC", label))).casefold().removeprefix("'")


def decimal(text: str) -> Decimal | None:
    """The number that a label such as 1.0000 or 1e+00 is."""
    return Decimal(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else None


def is_band(text: str) -> bool:
    """Such as 0-4, 75+ or [0,5)."""
    return bool(_BAND.fullmatch(dashes(text)))


def counts_up(cells: Sequence[Cell]) -> bool:
    """Whether cells only number their places, from 0 or 1: 1, 2, 3 or V1, V2, V3."""
    found = [_NUMBERED.fullmatch(cell.text) for cell in cells]
    numbers = [int(match[1]) for match in found if match]
    return bool(numbers) and any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def heads_row_numbers(header: Cell) -> bool:
    """Whether a header is one that programs put above their row numbers."""
    return bool(_COUNTER.fullmatch(re.sub(r"[\W_]", "", header.text.casefold())))


def _r_name(label: str) -> str:
    """As R's make.names rewrites a header: 0-4 becomes X0.4."""
    start = "" if re.match(r"[^\W\d_]|\.(?!\d)", label) else "X"
    return start + re.sub(r"[^\w.]", ".", label)


def _unshared(labels: Sequence[str], spelling: Callable[[str], object]) -> dict[object, int]:
    """Positions by another spelling, where that fits one label only."""
    spelled = [spelling(label) for label in labels]
    uses = Counter(spelled)
    return {own: k for k, own in enumerate(spelled) if own is not None and uses[own] == 1}
