"""The tables that a spec names after `from`, with their `where`."""

from collections.abc import Mapping
from pathlib import Path

from lark import Token

from compartmental.diagnostics import Diagnostic
from compartmental.files.reading import Table
from compartmental.files.text import read_bytes
from compartmental.files.where import Condition
from compartmental.language.parse import Node, Source, is_tree, string_of
from compartmental.language.tokens import name_of

_PLAIN_TESTS = {"≤": "<=", "≥": ">=", "≠": "!="}


class Tables:
    """Each file is read once. `contents` has those that an earlier build has read."""

    def __init__(self, source: Source, folder: Path, contents: Mapping[Path, bytes]) -> None:
        self.source = source
        self.folder = folder
        self.contents = dict(contents)
        self._warnings: list[Diagnostic] = []

    def path(self, table: Node) -> Path:
        # A backslash parts folders here, as on Windows, and escapes nothing.
        return self.folder / str(table.children[0][1:-1]).replace("\\", "/")

    def open(self, table: Node) -> Table:
        path, where = self.path(table), tuple(map(self._condition, table.children[1:]))
        if path not in self.contents:
            self.contents[path] = read_bytes(path)
        return Table(path, where, self.contents[path], self._warnings)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """One for each cell, though several statements may read its table."""
        by_place = {warning.span: warning for warning in reversed(self._warnings)}
        return tuple(reversed(by_place.values()))

    def _condition(self, node: Node) -> Condition:
        column, test, value = node.children
        if test == "=":
            raise self.source.error("syntax", "`=` does not compare", test, "Write `==`.")
        if is_tree(value, "minus"):
            text = f"-{value.children[0]}"
        elif value.type == "NAME":
            message = f"`where` compares with a number or with text, and `{value}` is a name"
            raise self.source.error("syntax", message, value, f'Write "{value}" in quotation marks.')
        else:
            text = _text(value)
        return Condition(_text(column), _PLAIN_TESTS.get(test, str(test)), text)


def _text(token: Token) -> str:
    return string_of(token) if token.type == "STRING" else name_of(token)
