"""A document as plain text. Formulas are in `.cmp` syntax, so they can be pasted into a spec."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

import sympy

from compartmental.diagnostics import printable
from compartmental.files.formats import Terminal
from compartmental.model.printing import formula, spelled
from compartmental.model.prose import Math, Text, plain, rounded
from compartmental.report import document as doc

_COLOURS = {"proved": "32", "refuted": "31", "undecided": "33", "warning": "33", "title": "1"}
_ASCII = str.maketrans(
    {"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "−": "-", "–": "-", "→": "->", "′": "'", "⁻": "^-", "ᵀ": "^T", "·": "*"}
)


def render(document: doc.Document, terminal: Terminal) -> str:
    writer = _Writer(document, terminal)
    return (
        "\n\n".join([writer.heading(document.title, "="), *writer.blocks(doc.without_figures(document.blocks), 0)])
        + "\n"
    )


class _Writer:
    def __init__(self, document: doc.Document, terminal: Terminal) -> None:
        self.order, self.terminal = document.order, terminal

    def heading(self, title: str, rule: str) -> str:
        text = self._wrapped(self._plain(title))
        underline = f"\n{rule * min(len(text), self.terminal.width)}" if rule else ""
        return self._coloured(text, "title") + underline

    def blocks(self, blocks: Sequence[doc.Block], depth: int) -> Iterator[str]:
        for block in blocks:
            if isinstance(block, doc.Section):
                if not depth:
                    yield self.heading(block.title, "-")
                elif not block.folded:
                    yield self.heading(f"{block.title}:", "")
                yield from self.blocks(block.blocks, depth + 1)
            elif isinstance(block, doc.Paragraph):
                yield self._wrapped(self._plain(block.text))
            elif isinstance(block, doc.Finding):
                label = f"[{block.status}]"
                yield self._wrapped(f"{label} {self._plain(block.text)}", "", "  ").replace(
                    label, self._coloured(label, block.status), 1
                )
            elif isinstance(block, doc.Equations) and block.lines:
                yield "\n".join(map(self._equation, block.lines))
            elif isinstance(block, doc.Items) and block.items:
                marks = [f"  {k}. " if block.numbered else "  - " for k in range(1, len(block.items) + 1)]
                yield "\n".join(
                    self._wrapped(self._plain(item), mark, " " * len(mark))
                    for mark, item in zip(marks, block.items, strict=True)
                )
            elif isinstance(block, doc.Table):
                yield self._table(
                    [
                        [rounded(c) if isinstance(c, float) else self._plain(c or "") for c in own]
                        for own in (block.header, *block.rows)
                    ]
                )

    def _plain(self, text: Text) -> str:
        text = printable(plain(text, self.order))
        return (
            text
            if self.terminal.unicode
            else unicodedata.normalize("NFKD", spelled(text.translate(_ASCII))).encode("ascii", "replace").decode()
        )

    def _coloured(self, text: str, style: str) -> str:
        return f"\x1b[{_COLOURS[style]}m{text}\x1b[0m" if self.terminal.colour else text

    def _wrapped(self, text: str, first: str = "", later: str = "", width: int | None = None) -> str:
        """A long product breaks after an operator, never within a name."""
        lines, room = [first], width or self.terminal.width
        for word in re.findall(r" *\S+", text):
            for piece in [word] if len(word) < room // 2 else re.findall(r"[^*/]*[*/]|[^*/]+", word):
                if len(lines[-1]) + len(piece) > room and lines[-1] not in (first, later):
                    lines.append(later)
                lines[-1] += piece.lstrip() if lines[-1] in (first, later) else piece
        return "\n".join(
            part
            for line in lines
            for part in ([line] if len(line) <= room else textwrap.wrap(line, room, subsequent_indent=later))
        )

    def _equation(self, line: Math) -> str:
        if not isinstance(matrix := line.parts[-1], sympy.MatrixBase):
            return self._wrapped(self._plain(line), "  ", "      ")
        head, cells = (
            "  " + self._plain(Math(line.parts[:-1])) + " ",
            [[self._plain(formula(e, self.order)) for e in own] for own in matrix.tolist()],
        )
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = [
            "[ " + "  ".join(cell.rjust(width) for cell, width in zip(own, widths, strict=True)) + " ]" for own in cells
        ]
        if len(head) + len(rows[0]) > self.terminal.width:
            return self._wrapped(self._plain(line), "  ", "      ")
        return "\n".join((" " * len(head) if k else head) + own for k, own in enumerate(rows))

    def _table(self, cells: list[list[str]]) -> str:
        natural, room = (
            [max(map(len, column)) for column in zip(*cells, strict=True)],
            self.terminal.width - 2 * len(cells[0]),
        )
        cap = next((cap for cap in range(room, 3, -1) if sum(min(width, cap) for width in natural) <= room), 4)
        widths = [min(width, cap) for width in natural]
        lines = []
        for own in (cells[0], ["-" * width for width in widths], *cells[1:]):
            wrapped = [
                self._wrapped(cell, width=max(width, 1)).split("\n") for cell, width in zip(own, widths, strict=True)
            ]
            for parts in itertools.zip_longest(*wrapped, fillvalue=""):
                lines.append("".join(f"  {part:{width}}" for part, width in zip(parts, widths, strict=True)).rstrip())
        return "\n".join(lines)
