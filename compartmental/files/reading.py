"""From a file to the sheet that is meant: text or a workbook, without its title, and with the chosen rows only."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from compartmental import limits
from compartmental.diagnostics import Diagnostic, Span, error
from compartmental.files.delimited import SPACES, is_comment, text_rows
from compartmental.files.labels import counts_up, key
from compartmental.files.sheet import Cell, Row, Sheet, is_number
from compartmental.files.text import decode, is_unicode, looks_garbled, read_bytes
from compartmental.files.where import Condition, chosen_rows, column_of
from compartmental.files.workbook import is_workbook, workbook_rows

_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte) ?: |©")
_R_START = re.compile(r'(?:"[^"\n]*"[ ,;\t]?)+\n"1"[ ,;\t]')  # a quoted header, then a quoted row number


@dataclass(frozen=True)
class Table:
    """What follows `from`. `data` is the file's content if it was read before, and reading adds to `warnings`."""

    path: Path
    where: tuple[Condition, ...] = ()
    data: bytes | None = None
    warnings: list[Diagnostic] = field(default_factory=list)


def read_sheet(table: Table | Path, headings: Sequence[str] = (), labels: Sequence[str] = ()) -> tuple[Sheet, Sheet]:
    """The chosen rows under their header, and the whole sheet.

    `headings` are what a header may say, which tells it from a title that is just as wide. It may also have `labels`.
    """
    table = table if isinstance(table, Table) else Table(table)
    data, file = read_bytes(table.path) if table.data is None else table.data, str(table.path)
    where = list(table.where)
    known = {key(text) for text in (*headings, *(condition.column for condition in where))}

    def is_heading(text: str) -> bool:
        return key(text) in known

    is_from_r = False
    if is_workbook(data):
        named = [own for own in where if (own.column, own.test) == ("sheet", "==")][:1]
        where = [own for own in where if own not in named]
        rows, separator = workbook_rows(data, file, named[0].value if named else None, is_heading), ","
    else:
        text = decode(data, file)
        rows, separator = text_rows(text, file, is_heading)
        is_from_r = bool(_R_START.match(text))
    rows = _without_comments(rows, known | set(map(key, labels)))
    while rows[2:] and _is_footnote(rows[-1]):
        rows.pop()
    if not rows:
        raise error("bad-table", "the table is empty", Span(file), "Give it a header and at least one row.")
    ragged = Sheet(
        file, rows if is_from_r and separator == SPACES else _without_title(rows, is_heading), separator, table.warnings
    )
    if not is_workbook(data) and not is_unicode(data):
        _warn_if_garbled(ragged)
    whole = replace(ragged, rows=_squared(_aligned(ragged, is_from_r), file))
    return (_narrowed(whole, where, set(map(key, headings))) if where else whole), whole


def _narrowed(sheet: Sheet, where: list[Condition], needed: set[str]) -> Sheet:
    """A column that `where` has set to one value says nothing more."""
    rows = [sheet.rows[0], *chosen_rows(sheet, where)]
    spent = {column_of(sheet, own.column) for own in where if own.test == "==" and key(own.column) not in needed}
    kept = [k for k in range(len(rows[0])) if k not in spent and any(row[k].text for row in rows)]
    return replace(sheet, rows=[[row[k] for k in kept] for row in rows] if kept else rows)


def _warn_if_garbled(sheet: Sheet) -> None:
    garbled = next((cell for row in sheet.rows for cell in row if looks_garbled(cell.text)), None)
    if garbled is not None:
        message = f"`{garbled.text}` looks garbled: the file is not UTF-8, and was read as Windows-1252"
        sheet.warn(message, garbled, "Save it as CSV UTF-8.")


def _without_comments(rows: list[Row], known: set[str]) -> list[Row]:
    """numpy writes the header as a comment, and people head their row numbers with `#`."""
    data = [row for row in rows if not is_comment(row)]
    start = rows.index(data[0]) if data else 0
    if not start:
        return data
    first, *others = rows[start - 1]
    header = [first._replace(text=first.text.lstrip("# ")), *others]
    if not header[0].text and len(header) == len(data[0]) + 1:
        header = others
    is_named = any(key(cell.text) in known for cell in header) and not any(key(c.text) in known for c in data[0][1:])
    is_counter = not header[0].text and counts_up([row[0] for row in data])
    if not (is_counter or (is_named and is_number(data[0][-1].text))) or len(header) != len(data[0]):
        return data
    return [[cell._replace(column=below.column) for cell, below in zip(header, data[0], strict=True)], *data]


def _is_footnote(row: Row) -> bool:
    filled = [cell.text for cell in row if cell.text]
    return bool(_FOOTNOTE.match(filled[0])) and not any(map(is_number, filled))


def _without_title(rows: list[Row], is_heading: Callable[[str], bool]) -> list[Row]:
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


def _aligned(sheet: Sheet, is_from_r: bool) -> list[Row]:
    """With the corner cell that R's write.table leaves out, so that each header is above its column."""
    header, *rows = sheet.rows
    is_short = bool(rows) and all(len(row) == len(header) + 1 and row[-1].text for row in rows)
    if sheet.separator == SPACES:
        for row in sheet.rows[1:]:
            if len(row) != len(header) and not is_short:
                message = f"spaces part this row into {len(row)} cells, and row {header[0].line} into {len(header)}"
                hint = "Put quotation marks around a label that has spaces, and fill every cell; or save it as CSV."
                raise sheet.error(message, row[-1], hint)
    elif not is_from_r:
        is_short = is_short and bool(header[0].text) and rows[0][0].text == "1" and counts_up([row[0] for row in rows])
        is_short = is_short and all(is_number(row[-1].text) for row in rows)
        if is_short and not counts_up(header):
            message = "the header is one cell short, so this column is taken for row numbers"
            sheet.warn(message, rows[0][0], "Give every column a header.")
    if not is_short:
        return sheet.rows
    return [[Cell("", header[0].line, 1), *(cell._replace(column=cell.column + 1) for cell in header)], *rows]


def _squared(rows: list[Row], file: str) -> list[Row]:
    """Equally long, and without blank columns."""
    used = sorted({cell.column for row in rows for cell in row if cell.text})
    if len(rows) * len(used) > limits.TABLE_CELLS:
        hint = "Leave out the rows and columns that are not needed."
        raise error("too-large", f"the table has more than {limits.TABLE_CELLS:,} cells", Span(file), hint)
    squared = []
    for row in rows:
        first = row[0].column
        squared.append([row[k - first] if 0 <= k - first < len(row) else Cell("", row[0].line, k) for k in used])
    return squared
