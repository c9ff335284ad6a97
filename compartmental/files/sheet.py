"""The cells of a table, and their numbers with any common decimal mark."""

import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from compartmental import limits
from compartmental.diagnostics import Diagnostic, Span, SpecError

_SPACES = "[ '’\u00a0\u202f\u2009]"
_ASCII = str.maketrans("−－０１２３４５６７８９．％", "--0123456789.%")
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})?"
# For each decimal mark, the numbers that can be read with it. The other mark, or a space, may group thousands.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{other}[0-9]{{3}})+|[1-9][0-9]{{0,2}}(?:{_SPACES}[0-9]{{3}})+)(?:{own}[0-9]*)?|{own}[0-9]+){_EXPONENT}%?"
    )
    for mark, own, other in ((".", r"\.", ","), (",", ",", r"\."))
}


class Cell(NamedTuple):
    text: str
    line: int
    column: int

    @property
    def name(self) -> str:
        return f"{_letters(self.column)}{self.line}"


Row = list[Cell]


@dataclass(frozen=True)
class Sheet:
    """`rows` are equally long, and have no title, blank row or blank column among them."""

    file: str
    rows: list[Row]
    separator: str
    warnings: list[Diagnostic] = field(default_factory=list)

    def error(self, message: str, cell: Cell | None, hint: str) -> SpecError:
        return SpecError(self._diagnostic("bad-table", message, cell, hint))

    def warn(self, message: str, cell: Cell, hint: str) -> None:
        self.warnings.append(self._diagnostic("doubtful-table", message, cell, hint))

    def _diagnostic(self, code: str, message: str, cell: Cell | None, hint: str) -> Diagnostic:
        if cell is None:
            return Diagnostic(code, message, Span(self.file), hint)
        return Diagnostic(code, f"cell {cell.name}: {message}", Span(self.file, cell.line, cell.column), hint)

    def numbers(self, cells: list[Cell]) -> list[Fraction]:
        """One decimal mark serves the whole table. Where either would fit and they disagree, nothing is guessed."""
        texts = [_plain(cell.text) for cell in cells]
        for cell, text in zip(cells, texts, strict=True):
            if not text:
                raise self.error("it is empty, and a number is needed", cell, "Fill it in; write 0 if there is none.")
            if not is_number(text):
                hint = "Write a plain number there, such as 1200 or 0.25, with no unit or remark."
                raise self.error(f"`{cell.text[:30]}` is not a number", cell, hint)
        marks = [mark for mark in self._marks if all(map(_NUMBER[mark].fullmatch, texts))]
        if not marks:
            odd = next(
                cell for cell, text in zip(cells, texts, strict=True) if not _NUMBER[self._marks[0]].fullmatch(text)
            )
            raise self.error(
                f"`{odd.text}` has another decimal mark than the rest of the table",
                odd,
                "Use a decimal point throughout.",
            )
        values = [_value(text, marks[0]) for text in texts]
        for cell, text, value in zip(cells, texts, values, strict=True):
            # In a comma-separated file a point is a decimal point. Elsewhere 1.234 may well be a thousand and more.
            if (
                marks[1:]
                and ("," in text or ("." in text and self.separator == ";"))
                and value != _value(text, marks[1])
            ):
                hint = "Remove the thousands separators, or add a fourth decimal to one number."
                raise self.error(
                    f"`{cell.text}` is ambiguous: its mark may be decimal or may group thousands", cell, hint
                )
            if abs(value) >= 10**limits.DECIMAL_EXPONENT:
                raise self.error(f"`{cell.text[:30]}` is too large", cell, "Check its exponent, or use a larger unit.")
        return values

    @cached_property
    def _marks(self) -> list[str]:
        """The decimal marks that the numbers below the header allow, or else the one that more of them do."""
        rows = self.rows if all(is_number(cell.text) for cell in self.rows[0]) else self.rows[1:]
        marked = [text for row in rows for cell in row if is_number(text := _plain(cell.text)) and not text.isdigit()]
        misfits = {mark: sum(not pattern.fullmatch(text) for text in marked) for mark, pattern in _NUMBER.items()}
        return [mark for mark in ".," if misfits[mark] == min(misfits.values())]


def is_number(text: str) -> bool:
    return len(text) < 100 and any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def is_missing(text: str) -> bool:
    """Empty, or as R writes a missing value."""
    return text in ("", "NA")


def holds_words(cells: list[Cell]) -> bool:
    """Whether a column is plainly one of names or remarks, and not one of numbers that are missing or badly written."""
    words = [cell.text for cell in cells if cell.text.casefold() not in ("", "na", "n/a", "nan", "null", "-")]
    return bool(words) and not any(is_number(word) or re.match(r"[\W_]*\d|#", word) for word in words)


def trimmed(text: str) -> str:
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff").strip())


def _plain(text: str) -> str:
    return (text if text.isascii() else text.translate(_ASCII)).replace(" %", "%")


def _value(text: str, mark: str) -> Fraction:
    digits = re.sub(f"{_SPACES}|[{',' if mark == '.' else '.'}%]", "", text).replace(",", ".")
    return Fraction(digits) / 100 if text.endswith("%") else Fraction(digits)


def _letters(column: int) -> str:
    """As a spreadsheet names its columns."""
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""
