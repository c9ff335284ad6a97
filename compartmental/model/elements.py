"""The names of elements, such as `C[child,adult]`, whose labels may themselves have commas.

A comma parts two labels unless a space follows it, as in `Korea, South`, or it is within an interval such as `[0,5)`.
A label with any other comma is put in quotation marks.
"""

import re
from collections.abc import Collection, Sequence

from compartmental.files.labels import INTERVAL

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PLAIN = re.compile(rf"(?:{INTERVAL}|, |[^,])*+")
_LABEL = re.compile(rf'(?:^|,)(?:((?="(?:[^"\\]|\\.)*,){_QUOTED})(?=,|$)|({_PLAIN.pattern}))')


def element_name(name: str, labels: Sequence[str]) -> str:
    return f"{name}[{','.join(map(_within_name, labels))}]" if labels else name


def split_element(name: str) -> tuple[str, tuple[str, ...]]:
    """The family and the labels that `element_name` joined."""
    family, bracket, rest = name.partition("[")
    if not bracket:
        return name, ()
    return family, tuple(_unquoted(text) if text else plain for text, plain in _LABEL.findall(rest[:-1]))


def squeezed(text: str) -> str:
    """A name or label without what a user may add in typing it: quotation marks, and spaces around labels."""
    return re.sub(r"\s*([,\[\]])\s*", r"\1", text.replace('"', "")).strip()


def known_name(typed: str, known: Collection[str]) -> str:
    """The known name that a user means by `C[child, "0-4"]`, or else what was typed."""
    if typed in known or "[" not in typed:
        return typed
    wanted = squeezed(typed)
    found = [name for name in known if squeezed(name) == wanted]
    return found[0] if len(found) == 1 else typed


def split_names(text: str) -> list[str]:
    """The names in a list such as `S,C[a,b],peak(I[[0,5)])`."""
    names, start, depth = [], 0, 0
    for match in re.finditer(rf"{_QUOTED}|(?<=.)(?<![\w`]){INTERVAL}|[\[\],]", text):
        depth = max(depth + (match[0] == "[") - (match[0] == "]"), 0)
        if match[0] == "," and not depth:
            names.append(text[start : match.start()])
            start = match.end()
    return [name.strip() for name in (*names, text[start:])]


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: "\n" if match[1] == "n" else match[1], text[1:-1])


def _within_name(label: str) -> str:
    is_plain = "," not in label or (_PLAIN.fullmatch(label) and not label.startswith(('"', ",")))
    return label if is_plain else quoted(label)
