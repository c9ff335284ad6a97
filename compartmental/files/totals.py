"""Rows and columns of totals, which are no groups."""

import re
from collections import defaultdict
from collections.abc import Container
from fractions import Fraction

from compartmental.diagnostics import SpecError
from compartmental.files.labels import key
from compartmental.files.sheet import Cell, Row, Sheet

_SURELY = r"(grand |sub ?)?(totals?|totales?|totaal|totalt)|sum|summe|somme|suma|(ins)?gesamt|合计|合計|итого|всего"
_PERHAPS = r"all|alle|overall|both|combined|ensemble|tous|everyone|whole|world|global|national|nationwide"
_MOST_COLUMNS = 8  # that are added up


def names_total(text: str) -> bool:
    """Whether a label, such as `Total` or `All ages`, says that it may be a total."""
    return bool(re.search(rf"\b({_SURELY})\b|^({_PERHAPS})\b", _words(text)))


def is_total(text: str) -> bool:
    """Whether a label can hardly be anything else."""
    return bool(re.fullmatch(rf"({_SURELY})( \w+){{0,2}}|all( ages| groups| regions)?|overall", _words(text)))


def without_totals(sheet: Sheet, rows: list[Row], column: int, used: Container[str]) -> list[Row]:
    """Leaves out what is called a total and adds up, unless the spec has `used` its label. Warns of every suspect."""
    cells: dict[str, Cell] = {}
    for row in rows:
        cells.setdefault(key(row[column].text), row[column])
    named = [label for label, cell in cells.items() if names_total(cell.text)]
    groups = [label for label in cells if label not in named]
    if not groups:
        return rows
    columns, left_out = _sums_by_label(sheet, rows, column), set()
    for label in named:
        cell = cells[label]
        is_sum = any(_adds_up(own, label, groups, rounded=True) for own in columns)
        if is_sum and cell.text not in used:
            left_out.add(label)
            message = f"`{cell.text}` is the sum of the other rows, so it is left out and is no group"
            sheet.warn(message, cell, _hint(sheet, cell, column))
        elif is_sum or is_total(cell.text) or re.search(rf"\b({_SURELY})$", _words(cell.text)):
            sheet.warn(f"`{cell.text}` looks like a total, and is taken as a group", cell, _hint(sheet, cell, column))
    for label in (groups[0], groups[-1]) if len(groups) > 2 else ():
        # Small numbers add up by chance.
        if any(
            own[label] >= (100 if len(groups) == 3 else 20) and _adds_up(own, label, groups, rounded=False)
            for own in columns
        ):
            message = f"`{cells[label].text}` is the sum of the other rows, and is taken as a group"
            sheet.warn(message, cells[label], _hint(sheet, cells[label], column))
    return [row for row in rows if key(row[column].text) not in left_out]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _hint(sheet: Sheet, cell: Cell, column: int) -> str:
    header = sheet.rows[0][column]
    if not header.text.isidentifier():
        return "If it is a total, delete its row. If it is a group, list the labels in the spec."
    return (
        f'If it is a total, add `where {header.text} != "{cell.text}"` after the path. '
        "If it is a group, list the labels in the spec."
    )


def _sums_by_label(sheet: Sheet, rows: list[Row], column: int) -> list[dict[str, Fraction]]:
    """For each column of numbers. In a long table a label has several rows."""
    columns = []
    for k in [k for k in range(len(rows[0])) if k != column][-_MOST_COLUMNS:]:
        try:
            values = sheet.numbers([row[k] for row in rows])
        except SpecError:
            continue
        sums: dict[str, Fraction] = defaultdict(Fraction)
        for row, value in zip(rows, values, strict=True):
            sums[key(row[column].text)] += value
        columns.append(sums)
    return columns


def _adds_up(sums: dict[str, Fraction], label: str, groups: list[str], *, rounded: bool) -> bool:
    parts = [sums[other] for other in groups if other != label]
    slack = abs(sums[label]) / 100 if rounded else 0
    return sum(map(bool, parts)) > 1 and abs(sum(parts) - sums[label]) <= slack
