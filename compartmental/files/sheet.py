"""The cells of a table as people save it: any common separator, encoding and decimal mark, and a title above."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from compartmental import limits
from compartmental.diagnostics import Span, SpecError, error
from compartmental.files.text import read_text

_SPACES = "[ '’\u00a0\u202f\u2009]"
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


@dataclass(frozen=True)
class Sheet:
    """`rows` are equally long, and have no title, blank row or blank column among them."""

    file: str
    rows: list[list[Cell]]
    separator: str

    def error(self, message: str, cell: Cell | None = None, hint: str = "") -> SpecError:
        if cell is None:
            return error("bad-table", message, Span(self.file), hint or "Mend the table.")
        return error(
            "bad-table",
            f"cell {_letters(cell.column)}{cell.line}: {message}",
            Span(self.file, cell.line, cell.column),
            hint,
        )

    def numbers(self, cells: list[Cell]) -> list[Fraction]:
        """One decimal mark serves the whole table. Where either would fit and they disagree, nothing is guessed."""
        texts = [_plain(cell.text) for cell in cells]
        for cell, text in zip(cells, texts, strict=True):
            if not is_number(text):
                raise self.error(
                    f"`{cell.text[:30]}` is not a number" if text else "it is empty, and a number is needed", cell
                )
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
                raise self.error(f"`{cell.text[:30]}` is too large", cell)
        return values

    @cached_property
    def _marks(self) -> list[str]:
        """The decimal marks that the numbers below the header allow, or else the one that more of them do."""
        marked = [
            text for row in self.rows[1:] for cell in row if is_number(text := _plain(cell.text)) and not text.isdigit()
        ]
        misfits = {mark: sum(not pattern.fullmatch(text) for text in marked) for mark, pattern in _NUMBER.items()}
        return [mark for mark in ".," if misfits[mark] == min(misfits.values())]


def read_sheet(path: Path, is_heading: Callable[[str], bool] = lambda _: False) -> Sheet:
    """`is_heading` knows what a header's cells may say, which tells it from a title that is just as wide."""
    text, file = read_text(path), str(path)
    stated = re.match(r'"?sep=([,;\t|])"?[ ,;]*\n', text)
    text = "\n" + text[stated.end() :] if stated else text
    separator = stated[1] if stated else _separator(text, file)
    rows = _rows(text, separator, file)
    if not rows:
        raise error("bad-table", "the table is empty", Span(file), "It needs a header and at least one row.")
    rows = _without_title(rows, is_heading)
    used = sorted({cell.column for row in rows for cell in row if cell.text})
    if len(rows) * len(used) > 4 * limits.FAMILY_SIZE:
        raise error("too-large", f"the table has more than {4 * limits.FAMILY_SIZE:,} cells", Span(file))
    return Sheet(
        file, [[row[k - 1] if k <= len(row) else Cell("", row[0].line, k) for k in used] for row in rows], separator
    )


def is_number(text: str) -> bool:
    return len(text) < 100 and any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def _rows(text: str, separator: str, file: str) -> list[list[Cell]]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), []
    try:
        for fields in reader:
            cells = [Cell(_trimmed(field), reader.line_num, k) for k, field in enumerate(fields, 1)]
            if any(cell.text for cell in cells) and not cells[0].text.startswith("#"):
                rows.append(cells)
    except csv.Error as problem:
        raise error(
            "bad-table", f"this is not CSV: {problem}", Span(file, reader.line_num), "Look for an open quotation mark."
        ) from None
    return rows


def _separator(text: str, file: str) -> str:
    """The one that parts most lines evenly. Decimal commas do that too, so the comma comes last."""
    head = "\n".join(text[:400_000].split("\n")[:60])

    def evenness(separator: str) -> int:
        widths = Counter(len(row) for row in _rows(head, separator, file) if len(row) > 1)
        return max(widths.values(), default=0)

    lines, scores = len(_rows(head, "\t", file)), {separator: evenness(separator) for separator in "\t;|,"}
    best = next((separator for separator in "\t;|" if 2 * scores[separator] > lines), None) or max(
        scores, key=scores.__getitem__
    )
    # A header without a comma above rows with one: a single column of decimal commas.
    first = next((row for row in _rows(head, ",", file)), [])
    single = best == "," and len(first) == 1 and all(is_number(row[0].text) for row in _rows(head, "\t", file)[1:])
    return "\t" if single else best if scores[best] else ","


def _without_title(rows: list[list[Cell]], is_heading: Callable[[str], bool]) -> list[list[Cell]]:
    """Lines of text above the header have fewer cells than it, and no numbers."""
    filled = [[cell for cell in row if cell.text] for row in rows]
    width = Counter(map(len, filled)).most_common()
    usual = max(size for size, count in width if count == width[0][1])
    start = 0
    while start < len(rows) - 1 and not any(is_number(cell.text) for cell in filled[start][1:]):
        is_corner = len(filled[start]) == usual - 1 and any(is_number(cell.text) for cell in filled[start + 1][1:])
        here, below = (any(is_heading(cell.text) for cell in own) for own in filled[start : start + 2])
        is_header = len(filled[start]) >= usual and (here or not below)
        if is_header or (is_corner and (usual > 2 or not rows[start][0].text)):
            break
        start += 1
    return rows[start:]


def _trimmed(field: str) -> str:
    return unicodedata.normalize("NFC", field.strip().strip("\u200b\ufeff").strip())


def _plain(text: str) -> str:
    return text.replace("−", "-").replace(" %", "%")


def _value(text: str, mark: str) -> Fraction:
    digits = re.sub(f"{_SPACES}|[{',' if mark == '.' else '.'}%]", "", text).replace(",", ".")
    return Fraction(digits) / 100 if text.endswith("%") else Fraction(digits)


def _letters(column: int) -> str:
    """As a spreadsheet names its columns."""
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""
