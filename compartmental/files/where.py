"""The rows of a table that meet the conditions of a `where`."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from compartmental.diagnostics import suggestion
from compartmental.files.dates import is_date, one_date, read_dates
from compartmental.files.labels import decimal, key
from compartmental.files.sheet import Cell, Row, Sheet, is_missing

_TESTS: dict[str, Callable[[Any, Any], bool]] = {"==": operator.eq, "!=": operator.ne, "<": operator.lt}
_TESTS |= {"<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    test: str  # a key of `_TESTS`
    value: str


def column_of(sheet: Sheet, name: str) -> int:
    header = sheet.rows[0]
    found = [k for k, cell in enumerate(header) if cell.text == name]
    found = found or [k for k, cell in enumerate(header) if key(cell.text) == key(name)]
    if found[1:]:
        raise sheet.error(f"two columns are headed `{name}`", header[found[1]], "Rename one of them.")
    if not found:
        known = [cell.text for cell in header if cell.text]
        hint = suggestion(name, known) or f"After `where`, name one of: {', '.join(known[:12])}."
        raise sheet.error(f"no column of this row is headed `{name}`", header[0], hint)
    return found[0]


def chosen_rows(sheet: Sheet, conditions: Sequence[Condition]) -> list[Row]:
    """Without the header."""
    header, *rows = sheet.rows
    for done, condition in enumerate(conditions):
        column = column_of(sheet, condition.column)
        cells = [row[column] for row in rows]
        meets = _meeting(sheet, cells, condition, column)
        if condition.test == "==":
            _warn_of_blanks(sheet, cells, meets, condition)
        rows = [row for row, is_met in zip(rows, meets, strict=True) if is_met]
        if not rows:
            known = list(dict.fromkeys(cell.text[:40] for cell in cells if cell.text))
            others = " and meets the earlier conditions" if done else ""
            message = f'no row has {condition.column} {condition.test} "{condition.value}"{others}'
            hint = suggestion(condition.value, known) or f"Use a value that is there, such as: {', '.join(known[:8])}."
            raise sheet.error(message, header[column], hint if known else "Fill in the column.")
    return rows


def _warn_of_blanks(sheet: Sheet, cells: list[Cell], meets: list[bool], condition: Condition) -> None:
    """People write a name once, and leave the cells below it empty to say "the same"."""
    for was_met, is_met, cell in zip(meets, meets[1:], cells[1:], strict=False):
        if was_met and not is_met and not cell.text:
            message = "it is empty, so its row is left out, though the row above is chosen"
            sheet.warn(message, cell, f"If it belongs to {condition.value}, fill that in.")
            return


def _meeting(sheet: Sheet, cells: list[Cell], condition: Condition, column: int) -> list[bool]:
    """Dates and numbers are compared as such. A cell with no value is unequal to any, and has no order."""
    test, value = _TESTS[condition.test], condition.value
    is_ordering = condition.test not in ("==", "!=")
    given = [cell for cell in cells if not is_missing(cell.text)]
    if (day := one_date(value)) and decimal(value) is None and (is_ordering or all(is_date(c.text) for c in given)):
        days = read_dates(sheet, given, day.year, [row[column] for row in sheet.rows[1:]])
        met = {cell: test(own, day) for cell, own in zip(given, days, strict=True)}
        return [met.get(cell, condition.test == "!=") for cell in cells]
    if not is_ordering:
        return [test(is_equal, True) for is_equal in _equal(cells, value)]
    if (number := decimal(value)) is None:
        message = f"`{condition.test}` cannot compare the text `{value}`"
        raise sheet.error(message, sheet.rows[0][column], "Compare with a number or a date, or use == or !=.")
    met = {cell: test(own, number) for cell, own in zip(given, sheet.numbers(given), strict=True)}
    return [met.get(cell, False) for cell in cells]


def _equal(cells: list[Cell], value: str) -> list[bool]:
    """Case and spaces do not count, and 1 is 1.0 where no cell says just 1."""
    wanted, number = key(value), decimal(value)
    equal = [key(cell.text) == wanted for cell in cells]
    if number is not None and not any(equal):
        return [decimal(cell.text) == number for cell in cells]
    return equal
