"""Labels, arrays and columns from a table. Where rows and columns have labels, they are matched by them."""

import itertools
import math
from collections.abc import Container, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from compartmental.diagnostics import SpecError, suggestion
from compartmental.files.blocks import block_cells, is_bare
from compartmental.files.columns import UNITS, named_column, numbers_rows, value_column
from compartmental.files.dates import resembles_date
from compartmental.files.labels import Axis, counts_up, dashes, heads_row_numbers, is_band, key
from compartmental.files.reading import Table, read_sheet
from compartmental.files.sheet import Cell, Row, Sheet, holds_words, is_number
from compartmental.files.totals import is_total, names_total, without_totals

Entry = tuple[list[Cell], Cell]  # a label for each index, and the value
_AS_TEXT = "A spreadsheet turns a label such as 5-9 into a date. Format the column as text, and type it again."


def read_labels(table: Table | Path, name: str, *, square: bool = False, used: Container[str] = ()) -> tuple[str, ...]:
    """The column headed by the index's name, or else the first. In a long table a label counts once.

    A table that is known to be a `square` matrix may have its labels in the header only. Labels that are `used` stay.
    """
    sheet, whole = read_sheet(table, [name])
    is_named = any(key(cell.text) == key(name) for cell in sheet.rows[0])
    if square and not is_named and _is_bare_matrix(sheet):
        raise _no_labels(sheet, sheet.rows, name)
    cells = [] if is_named else _labels_across(sheet, square) or _labels_of_one_row(sheet, whole)
    cells = cells or _labels_down(sheet, name, used)
    labels: dict[str, str] = {}
    for cell in cells:
        if not cell.text:
            raise sheet.error("the label is missing", cell, "Fill it in, or delete the row.")
        labels.setdefault(key(cell.text), dashes(cell.text))
    dates = [cell for cell in cells if resembles_date(cell.text)]
    if dates and len(dates) < len(cells):
        raise sheet.error(f"`{dates[0].text}` is a date among other labels", dates[0], _AS_TEXT)
    return tuple(labels.values())


def read_array(table: Table | Path, indices: Sequence[tuple[str, Sequence[str]]], name: str) -> tuple[Fraction, ...]:
    """In row-major order, for indices given by name and labels.

    The last index may run across the header; otherwise each has a column of labels, or there are no labels at all.
    """
    axes = [Axis(*index) for index in indices]
    words = [label for axis in axes[-1:] for label in axis.labels if not is_number(label)]
    sheet, _ = read_sheet(table, [name, *(axis.name for axis in axes)], words)
    if not axes:
        return (_scalar(sheet, name),)
    try:
        cells = _by_label(sheet, axes, name)
    except SpecError:
        cells = block_cells(sheet, axes) or []
        if not cells and is_bare(sheet) and not all(axes[0].knows(row[0]) for row in sheet.rows):
            raise _wrong_shape(sheet, axes, name) from None
        if not cells:
            raise
    return tuple(sheet.numbers(cells))


def read_columns(table: Table | Path) -> dict[str, list[Fraction]]:
    """Each column of numbers by its header."""
    sheet, _ = read_sheet(table)
    header, *rows = sheet.rows
    if not rows:
        raise sheet.error("the table has no rows below its header", header[0], "Add a row for each run.")
    # R and pandas write row numbers under an empty header.
    kept = [k for k, cell in enumerate(header) if cell.text or k]
    for position, k in enumerate(kept):
        if not header[k].text or header[k].text in (header[j].text for j in kept[:position]):
            hint = "Head it with the name of a parameter or compartment, or delete it."
            raise sheet.error("each column needs a name of its own", header[k], hint)
    numbers = sheet.numbers([row[k] for row in rows for k in kept])
    return {header[k].text: numbers[position :: len(kept)] for position, k in enumerate(kept)}


def _labels_across(sheet: Sheet, square: bool) -> Row:
    """The header of a matrix whose rows have only numbers, or of a single row of age bands."""
    header, *rows = sheet.rows
    if not rows:
        return []
    is_numbered = heads_row_numbers(header[0]) and counts_up([row[0] for row in rows])
    top = header[1:] if is_numbered else header
    if not all(cell.text for cell in top) or counts_up(top) or not all(is_number(row[0].text) for row in rows):
        return []
    are_bands = len(top) > 1 and all(is_band(cell.text) for cell in top)
    if len(rows) == len(top):
        return top if are_bands or (square and not is_bare(sheet)) else []
    return top if are_bands and len(rows) == 1 else []


def _labels_of_one_row(sheet: Sheet, whole: Sheet) -> Row:
    """The headers of the numbers in the one row that `where` has chosen."""
    if len(sheet.rows) != 2 or sheet is whole:
        return []
    pairs = [(top, cell) for top, cell in zip(*sheet.rows, strict=True) if is_number(cell.text)]
    cells = [top for top, cell in pairs if top.text and not (_is_remark(top, [cell]) or is_total(top.text))]
    return cells if cells[1:] else []


def _is_bare_matrix(sheet: Sheet) -> bool:
    header, *rows = sheet.rows
    repeats_labels = {key(cell.text) for cell in header[1:]} == {key(row[0].text) for row in rows}
    return is_bare(sheet) and len(sheet.rows) == len(header) and not repeats_labels


def _no_labels(sheet: Sheet, rows: list[Row], name: str) -> SpecError:
    hint = f"Write `index {name} = 1..{len(rows)}`, or list its labels in the spec."
    return sheet.error(f"the table is a block of numbers, with no labels for `{name}`", rows[0][0], hint)


def _labels_down(sheet: Sheet, name: str, used: Container[str]) -> Row:
    header, *rows = sheet.rows
    named = [k for k, cell in enumerate(header) if key(cell.text) == key(name)]
    column = named[0] if named else 0
    if not named and not header[1:]:
        hint = f"Put `{name}` in the first row, above the labels."
        raise sheet.error(f"`{header[0].text}` may be a header or a label", header[0], hint)
    if not named and _is_data(sheet, header):
        rows = sheet.rows  # there is no header
    if not named and rows and _is_numbers_only(header, rows):
        raise _no_labels(sheet, rows, name)
    if not named and rows and numbers_rows(sheet, 0) and not any(is_number(row[1].text) for row in rows):
        message = f"these row numbers are taken as the labels of `{name}`"
        sheet.warn(message, rows[0][0], f"Head the column of labels `{name}`.")
    return [row[column] for row in without_totals(sheet, rows, column, used)]


def _is_numbers_only(header: Row, rows: list[Row]) -> bool:
    """Whether the first column is part of a square matrix."""
    is_square = len(rows) == len(header) > 2 and (rows[0] is header or counts_up(header))
    return (
        is_square
        and all(is_number(row[0].text) for row in rows)
        and any("." in row[0].text.rstrip("0.") for row in rows)
    )


def _is_data(sheet: Sheet, row: Row) -> bool:
    """Whether a first row has numbers where a header would have words. The header of a matrix repeats its labels."""
    below = {key(own[0].text) for own in sheet.rows[1:]}
    return (
        bool(row[0].text)
        and all(is_number(cell.text) for cell in row[1:])
        and {key(cell.text) for cell in row[1:]} != below
    )


def _by_label(sheet: Sheet, axes: Sequence[Axis], name: str) -> list[Cell]:
    if not (entries := _wide(sheet, axes)):
        return _arranged(sheet, axes, _long(sheet, axes, name))
    try:
        return _arranged(sheet, axes, entries)
    except SpecError:
        with suppress(SpecError):  # the first row of a long table can pass for a header of labels
            return _arranged(sheet, axes, _long(sheet, axes, name))
        raise


def _wide(sheet: Sheet, axes: Sequence[Axis]) -> list[Entry]:
    """Of a table whose last index runs across the header. Otherwise there are none."""
    header, *rows = sheet.rows
    *down, across = axes
    if not header[-1].text and len(header) > 2 and across.found_in(header) == len(across):
        header = [header[-1], *header[:-1]]  # R leaves out the corner cell
    others = [k for k, cell in enumerate(header) if not across.knows(cell)]
    sides = _label_columns(sheet, header, down, others)
    found = across.found_in([cell for k, cell in enumerate(header) if k not in sides])
    if found < len(across) and (found < 2 or 2 * found < len(across)):
        return []
    spare = {k for k in others if _is_remark(header[k], [row[k] for row in rows])} if found == len(across) else set()
    spare |= {0} if not down and 0 in others else set()
    columns = [k for k in range(len(header)) if k not in sides and k not in spare]
    return [([*(row[j] for j in sides), header[k]], row[k]) for row in rows for k in columns]


def _is_remark(header: Cell, cells: list[Cell]) -> bool:
    """Whether a column beside those of the labels holds no group's values."""
    is_code = heads_row_numbers(header) or key(header.text) in UNITS or key(header.text).endswith("code")
    return holds_words(cells) or (bool(header.text) and is_code) or (not header.text and counts_up(cells))


def _label_columns(sheet: Sheet, header: Row, axes: Sequence[Axis], candidates: list[int]) -> list[int]:
    """For each index the column headed by its name, or else the next that has its labels, or else the first ones."""
    named = [next((k for k, cell in enumerate(header) if key(cell.text) == key(axis.name)), -1) for axis in axes]
    if -1 not in named and len(set(named)) == len(axes):
        return named
    rows = sheet.rows[1:]
    # Row numbers can pass for the labels 1, 2, 3, so they come last.
    is_counter = len(header) > len(axes) + 1 and not header[0].text and counts_up([row[0] for row in rows])
    waiting, found = [k for k in candidates if k or not is_counter], []
    for axis in axes:
        fitting = [k for k in waiting if all(axis.knows(row[k]) or names_total(row[k].text) for row in rows)]
        if not fitting:
            first = int(is_counter and not axes[0].knows(rows[0][0]))
            return list(range(first, first + len(axes)))
        found.append(fitting[0])
        waiting.remove(fitting[0])
    return found


def _long(sheet: Sheet, axes: Sequence[Axis], name: str) -> list[Entry]:
    header, *rows = sheet.rows
    if len(header) <= len(axes):
        raise _wrong_shape(sheet, axes, name)
    # The values come last, unless their header says otherwise: they too can pass for labels.
    values = next((k for k, cell in enumerate(header) if key(cell.text) == key(name)), len(header) - 1)
    candidates = [k for k in range(len(header)) if k != values or not any(is_number(row[k].text) for row in rows)]
    columns = _label_columns(sheet, header, axes, candidates)
    others = [k for k in range(len(header)) if k not in columns and (k or header[0].text)]
    column = value_column(sheet, others, name)
    headless = is_number(header[column].text) and all(a.knows(header[k]) for k, a in zip(columns, axes, strict=True))
    return [([row[k] for k in columns], row[column]) for row in (sheet.rows if headless else rows)]


def _wrong_shape(sheet: Sheet, axes: Sequence[Axis], name: str) -> SpecError:
    wanted = " by ".join(str(len(axis)) for axis in axes)
    message = (
        f"`{name}` needs {wanted} values, and the table has {len(sheet.rows)} by {len(sheet.rows[0])} cells "
        f"without the labels of {' and '.join(dict.fromkeys(f'`{axis.name}`' for axis in axes))}"
    )
    return sheet.error(message, sheet.rows[0][0], "Label the values, or give just as many as the indices have labels.")


def _scalar(sheet: Sheet, name: str) -> Fraction:
    """From the row that begins with the name, or from the only row below it."""
    header, *below = sheet.rows
    rows = [row for row in sheet.rows if row[0].text == name and row[1:]]
    is_row = len(rows) == 1 and (rows[0] is not header or is_number(header[1].text))
    column = None if is_row else named_column(sheet, range(len(header)), name)
    if column is not None and len(below) == 1:
        return sheet.numbers([below[0][column]])[0]
    if column is not None and below and not rows[1:]:
        raise sheet.error(f"`{name}` has {len(below)} values", below[1][column], "Choose one row with `where`.")
    if rows[1:]:
        message = f"`{name}` already has a value in row {rows[0][0].line}"
        raise sheet.error(message, rows[1][0], "Delete one of the rows, or choose one with `where`.")
    if not rows:
        hint = f"Add a row that begins with `{name}`, followed by its value."
        raise sheet.error(f"no row begins with `{name}`, and no column is headed so", None, hint)
    return sheet.numbers([rows[0][1]])[0]


def _arranged(sheet: Sheet, axes: Sequence[Axis], entries: list[Entry]) -> list[Cell]:
    found: dict[int, Cell] = {}
    for labels, cell in entries:
        if (flat := _position(sheet, axes, labels)) is None:
            continue
        if flat in found:
            message = f"`{', '.join(label.text for label in labels)}` already has a value in row {found[flat].line}"
            raise sheet.error(message, cell, 'Delete one of the two, or choose rows with `where column == "value"`.')
        found[flat] = cell
    if len(found) < math.prod(map(len, axes)):
        members = enumerate(itertools.product(*(axis.labels for axis in axes)))
        missing = next(at for flat, at in members if flat not in found)
        raise sheet.error(f"there is no value for `{', '.join(missing)}`", None, "Add its row or column.")
    return [found[flat] for flat in range(len(found))]


def _position(sheet: Sheet, axes: Sequence[Axis], labels: list[Cell]) -> int | None:
    """In row-major order. A total that the index does not have has none."""
    flat = 0
    for label, axis in zip(labels, axes, strict=True):
        if (position := axis.position(label.text)) is not None:
            flat = flat * len(axis) + position
        elif is_total(label.text):
            return None
        elif names_total(label.text):
            message = f"`{label.text[:30]}` is no label of `{axis.name}`, and is left out as a total"
            sheet.warn(message, label, f"If it is a group, add it to `{axis.name}`.")
            return None
        elif not label.text:
            raise sheet.error("the label is missing", label, f"Fill in a label of `{axis.name}`.")
        else:
            hint = _AS_TEXT if resembles_date(label.text) else suggestion(label.text, axis.labels)
            hint = hint or f"Add it to `{axis.name}`, correct it, or leave its row out with `where`."
            raise sheet.error(f"`{label.text[:30]}` is not a label of `{axis.name}`", label, hint)
    return flat
