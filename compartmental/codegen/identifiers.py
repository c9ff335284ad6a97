"""Identifiers for a model's names: as like the spec as the target allows, and never two the same."""

import re
from collections.abc import Callable, Iterable

from compartmental.diagnostics import printable
from compartmental.model.printing import spelled


class Identifiers:
    """`declared` names get first choice. `spell` makes any name legal, though perhaps not unique."""

    def __init__(self, declared: Iterable[str], reserved: Iterable[str], spell: Callable[[str], str]) -> None:
        self._taken, self._spell = set(reserved), spell
        self._given: dict[str, str] = {}
        for name in sorted(declared, key=lambda name: spell(name) != name or name in self._taken):
            self(name)

    def __call__(self, name: str) -> str:
        if name not in self._given:
            wanted = identifier = self._spell(re.sub("flow:|common:|own:", "", name).replace(":", "_"))
            count = 1
            while identifier in self._taken:
                identifier, count = f"{wanted}_{count if count > 1 else ''}", count + 1
            self._taken.add(identifier)
            self._given[name] = identifier
        return self._given[name]


def ascii_name(name: str) -> str:
    return re.sub("[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", spelled(name))[:48]


def comment(text: str) -> str:
    """A user's text on one line, with nothing in it that could end a comment or a docstring, or name an encoding."""
    harmless = printable(text).translate(str.maketrans({"\\": "/", '"': "'"}))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=coding)(?=[:=])", " ", harmless)
