"""Names as a mathematician writes them: `beta_1`, `beta1` and `β1` are all β with the subscript 1."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from compartmental.model.elements import split_element
from compartmental.model.printing import GREEK

LETTERS = {name: letter for letter, name in GREEK.items()}
_GREEK_START = re.compile(f"({'|'.join(sorted(LETTERS, key=len, reverse=True))})(?=$|[^a-z]|[a-z]$|[a-z][0-9_])")
_ENDINGS = ("max", "min", "tot", "eff")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Written(NamedTuple):
    base: str
    subscripts: tuple[str, ...] = ()
    star: bool = False


class Notation:
    """Two declared names that would look alike are both left as they were typed."""

    def __init__(self, declared: Iterable[str]) -> None:
        written = {name: _split(name) for name in declared}
        uses = Counter(written.values())
        self._literal = {name for name, own in written.items() if uses[own] > 1}

    def __call__(self, name: str) -> Written:
        family, labels = split_element(name.removesuffix("*"))
        base, subscripts = (family, ()) if family in self._literal else _split(family)
        return Written(base, (*subscripts, *labels), name.endswith("*"))

    def unicode(self, name: str) -> str:
        """For plain labels, where only digits can be lowered."""
        family, bracket, labels = name.partition("[")
        base, subscripts, _ = self(family)
        below = "".join(
            part.translate(_SUBSCRIPTS) if part.isascii() and part.isdigit() else f"_{part}" for part in subscripts
        )
        return (base + below if base != family[: len(base)] or "_" not in below else family) + bracket + labels


def _split(name: str) -> tuple[str, tuple[str, ...]]:
    head, *rest = name.split("_")
    if not head or "" in rest or (len(head) > 3 and len(name) > 12 and not _GREEK_START.match(head)):
        return name, ()
    if greek := _GREEK_START.match(head):
        base, tail = LETTERS[greek[1]], head[greek.end() :]
    elif (
        len(head) == 2
        or head[1:] in _ENDINGS
        or head[1:2].isdigit()
        or head[0] in GREEK
        or re.fullmatch(r"[^\W\d][a-z][0-9]+", head)
    ):
        base, tail = (head, "") if head.isupper() and head.isalpha() else (head[0], head[1:])
    else:
        base = head.rstrip("0123456789")
        tail = head[len(base) :]
    return base, tuple(LETTERS.get(part, part) for part in (tail, *rest) if part)
