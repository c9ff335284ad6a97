"""Labels, arrays, series and columns from a table. Rows and columns are matched by label, never by position."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from compartmental.diagnostics import suggestion
from compartmental.files.sheet import Cell, Sheet, is_number, read_sheet

Axis = tuple[str, Sequence[str]]  # an index's name and labels
_MONTH = "(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(rf"(?i)\d{{1,4}}[-./ ]+{_MONTH}|{_MONTH}[-./ ]\d|\d{{1,4}}[-./]\d\d?[-./]\d")


def read_labels(path: Path, name: str) -> tuple[str, ...]:
    """The column headed by the index's name, or else the first. In a long table a label counts once."""
    sheet = _read(path, name)
    header, *rows = sheet.rows
    column = next((k for k, cell in enumerate(header) if _key(cell.text) == _key(name)), 0)
    if header[1:] and _is_data(sheet, header) and _key(header[column].text) != _key(name):
        rows = sheet.rows  # there is no header
    elif not header[1:] and _key(header[0].text) != _key(name):
        hint = f"Put `{name}` in the first row, above the labels."
        raise sheet.error(f"`{header[0].text}` may be a header or a label", header[0], hint)
    labels: dict[str, str] = {}
    for cell in (row[column] for row in rows):
        if not cell.text:
            raise sheet.error("the label is missing", cell)
        labels.setdefault(_key(cell.text), _dashes(cell.text))
    dates = [row[column] for row in rows if _DATE.match(row[column].text)]
    if dates and len(dates) < len(rows):
        raise sheet.error(
            f"`{dates[0].text}` is a date among other labels",
            dates[0],
            "A spreadsheet turns 5-9 into a date. Format the column as text.",
        )
    return tuple(labels.values())


def read_array(path: Path, axes: Sequence[Axis], name: str) -> tuple[Fraction, ...]:
    """In row-major order. The last index may run across the header; otherwise each index has a column of labels."""
    sheet = _read(path, name, *(index for index, _ in axes))
    if not axes:
        return (_scalar(sheet, name),)
    header, *rows = _labels_first(sheet.rows, axes)
    if header[-1].text == "" and len(header) > 2 and _names_all(header[:-1], axes[-1]):
        header = [header[-1], *header[:-1]]  # R leaves out the corner cell
    across = _names_all(header[len(axes) - 1 :], axes[-1], most=True) or (
        len(axes) == 1 and _names_all(header[1:], axes[0], most=True) and len(rows) == 1
    )
    if across:
        start = len(axes) - 1 if _key(header[len(axes) - 1].text) in map(_key, axes[-1][1]) or len(axes) > 1 else 1
        entries = [
            ([*row[: len(axes) - 1], top], cell)
            for row in rows
            for top, cell in zip(header[start:], row[start:], strict=True)
        ]
    else:
        entries = _long(sheet, axes, name)
    return _arranged(sheet, axes, entries)


def read_series(path: Path, name: str) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]]:
    """Rising times, from the column `t` or `time` or else the first, and their values."""
    sheet = _read(path, name, "t", "time")
    header, *rows = sheet.rows
    headless = all(is_number(cell.text) for cell in header)
    clock = next((k for k, cell in enumerate(header) if _key(cell.text) in ("t", "time")), 0)
    column, rows = (
        _value_column(sheet, [k for k in range(len(header)) if k != clock], name),
        sheet.rows if headless else rows,
    )
    if not rows:
        raise sheet.error("the table has no rows below its header")
    if _DATE.match(rows[0][clock].text) and not is_number(rows[0][clock].text):
        raise sheet.error(
            f"`{rows[0][clock].text}` is a date, and a time is needed",
            rows[0][clock],
            "Count the time from 0, in the model's unit.",
        )
    numbers = sheet.numbers([row[k] for row in rows for k in (clock, column)])
    series = sorted(
        zip(numbers[::2], (row[clock] for row in rows), numbers[1::2], strict=True), key=lambda entry: entry[0]
    )
    for earlier, later in itertools.pairwise(series):
        if float(earlier[0]) == float(later[0]):
            raise sheet.error(f"the time {later[1].text} is also in row {earlier[1].line}", later[1])
    return tuple(entry[0] for entry in series), tuple(entry[2] for entry in series)


def read_columns(path: Path) -> dict[str, list[Fraction]]:
    """Each column of numbers by its header."""
    sheet = read_sheet(path)
    header, *rows = sheet.rows
    if not rows:
        raise sheet.error("the table has no rows below its header")
    # R and pandas write row numbers under an empty header.
    kept = [k for k, cell in enumerate(header) if cell.text or k]
    for position, k in enumerate(kept):
        if not header[k].text or header[k].text in (header[j].text for j in kept[:position]):
            raise sheet.error("each column needs a name of its own", header[k])
    numbers = sheet.numbers([row[k] for row in rows for k in kept])
    return {header[k].text: numbers[position :: len(kept)] for position, k in enumerate(kept)}


def _read(path: Path, *headings: str) -> Sheet:
    return read_sheet(path, lambda text: _key(text) in map(_key, headings))


def _labels_first(rows: list[list[Cell]], axes: Sequence[Axis]) -> list[list[Cell]]:
    """A matrix whose row labels, under their index's name, are not in the first column."""
    named = [k for k, cell in enumerate(rows[0]) if _key(cell.text) == _key(axes[0][0])]
    if len(axes) != 2 or len(named) != 1 or not _names_all(rows[0], axes[1]):
        return rows
    return [[row[named[0]], *row[: named[0]], *row[named[0] + 1 :]] for row in rows]


def _is_data(sheet: Sheet, row: list[Cell]) -> bool:
    """Whether a first row has numbers where a header would have words. The header of a matrix repeats its labels."""
    below = {_key(own[0].text) for own in sheet.rows[1:]}
    return (
        bool(row[0].text)
        and all(is_number(cell.text) for cell in row[1:])
        and {_key(cell.text) for cell in row[1:]} != below
    )


def _names_all(cells: Sequence[Cell], axis: Axis, *, most: bool = False) -> bool:
    found = {_key(cell.text) for cell in cells} & set(map(_key, axis[1]))
    return len(found) == len(axis[1]) or (most and len(found) > 1 and 2 * len(found) >= len(axis[1]))


def _long(sheet: Sheet, axes: Sequence[Axis], name: str) -> list[tuple[list[Cell], Cell]]:
    header, *rows = sheet.rows
    if len(header) <= len(axes):
        raise sheet.error(f"`{name}` needs labels for {' and '.join(axis[0] for axis in axes)}, and a column of values")
    named = [next((k for k, cell in enumerate(header) if _key(cell.text) == _key(axis[0])), -1) for axis in axes]
    columns = named if -1 not in named and len(set(named)) == len(axes) else list(range(len(axes)))
    if (
        columns != named
        and not header[0].text
        and len(header) > len(axes) + 1
        and _key(rows[0][0].text if rows else "") not in map(_key, axes[0][1])
    ):
        columns = [k + 1 for k in columns]  # past the row numbers that R and pandas write
    others = [k for k in range(len(header)) if k not in columns and (k or header[0].text)]
    column = _value_column(sheet, others, name)
    headless = is_number(header[column].text) and all(
        _key(header[k].text) in map(_key, axis[1]) for k, axis in zip(columns, axes, strict=True)
    )
    return [([row[k] for k in columns], row[column]) for row in (sheet.rows if headless else rows)]


def _value_column(sheet: Sheet, candidates: list[int], name: str) -> int:
    header = sheet.rows[0]
    for matches in (
        [k for k in candidates if header[k].text == name],
        [k for k in candidates if _key(header[k].text) == _key(name)],
        candidates,
    ):
        if len(matches) == 1:
            return matches[0]
        if matches and matches is not candidates:
            raise sheet.error(f"two columns are headed `{name}`", header[matches[1]])
    if not candidates:
        raise sheet.error(f"there is no column of values for `{name}`")
    hint = f"Head the right one `{name}`. A matrix needs its labels in the first row and the first column."
    raise sheet.error(f"several columns could hold `{name}`", header[candidates[0]], hint)


def _scalar(sheet: Sheet, name: str) -> Fraction:
    rows = [row for row in sheet.rows if row[0].text == name and row[1:]]
    if len(rows) != 1:
        raise sheet.error(f"exactly one row must begin with `{name}`, followed by its value")
    return sheet.numbers([rows[0][1]])[0]


def _arranged(sheet: Sheet, axes: Sequence[Axis], entries: list[tuple[list[Cell], Cell]]) -> tuple[Fraction, ...]:
    positions = [
        {_key(label): k for k, label in enumerate(labels)} | {label: k for k, label in enumerate(labels)}
        for _, labels in axes
    ]
    found: dict[int, Cell] = {}
    for labels, cell in entries:
        flat = 0
        for label, known, (index, own) in zip(labels, positions, axes, strict=True):
            if (position := known[label.text] if label.text in known else known.get(_key(label.text))) is None:
                dated = "A spreadsheet may have turned a label such as 5-9 into a date." * bool(_DATE.match(label.text))
                message = f"`{label.text[:30]}` is not a label of `{index}`" if label.text else "the label is missing"
                raise sheet.error(message, label, dated or suggestion(label.text, own))
            flat = flat * len(own) + position
        if flat in found:
            raise sheet.error(
                f"`{', '.join(label.text for label in labels)}` already has a value in row {found[flat].line}", cell
            )
        found[flat] = cell
    if len(found) < math.prod(len(labels) for _, labels in axes):
        missing = next(
            at for flat, at in enumerate(itertools.product(*(labels for _, labels in axes))) if flat not in found
        )
        raise sheet.error(f"there is no value for `{', '.join(missing)}`", hint="Add its row or column.")
    return tuple(sheet.numbers([found[flat] for flat in range(len(found))]))


def _dashes(label: str) -> str:
    return re.sub("[‐‑‒–—−]", "-", label)


def _key(label: str) -> str:
    """What stays the same when a label is retyped: case, spaces and the kind of dash do not count."""
    return re.sub(r"\s+", "", _dashes(unicodedata.normalize("NFKC", label))).casefold().removeprefix("'")
