"""The rows of an .xlsx workbook, as the text that a CSV file would have."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from compartmental import limits
from compartmental.diagnostics import Span, SpecError, error, suggestion
from compartmental.files.sheet import Cell, Row, is_number, trimmed
from compartmental.optional import optional

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it again as .xlsx without a password, or as CSV."


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def workbook_rows(data: bytes, file: str, name: str | None, is_heading: Callable[[str], bool]) -> list[Row]:
    """Of the sheet with this name, or else of the only one that can be meant."""
    _check_size(data, file)
    calamine = optional("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [own for own in book.sheets_metadata if own.typ == calamine.SheetTypeEnum.WorkSheet]
        visible = [own.name for own in sheets if own.visible == calamine.SheetVisibleEnum.Visible]
        if name is not None and name not in book.sheet_names:
            hint = suggestion(name, visible) or f"Name one of: {', '.join(visible[:12])}."
            raise error("bad-table", f"the workbook has no sheet `{name}`", Span(file), hint)
        tables = {own: _rows(book.get_sheet_by_name(own)) for own in (visible if name is None else [name])}
    except (SpecError, KeyboardInterrupt):
        raise
    except BaseException as problem:  # a panic in the reader's Rust is no `Exception`
        raise error("unreadable-file", f"cannot read the workbook: {problem}", Span(file), _SAVE_AGAIN) from None
    return _meant(tables, file, is_heading)


def _meant(tables: dict[str, list[Row]], file: str, is_heading: Callable[[str], bool]) -> list[Row]:
    """Empty sheets and sheets of notes do not count, nor do those that lack the names that another has."""
    names = list(tables)
    for test in (bool, is_number, is_heading):
        names = [own for own in names if any(test(cell.text) for row in tables[own] for cell in row)] or names
    if names[1:] and tables[names[0]]:
        message = f"several sheets could hold the table: {', '.join(names[:12])}"
        raise error("bad-table", message, Span(file), f'Choose one: add `where sheet == "{names[0]}"` after the path.')
    return tables[names[0]] if names else []


def _rows(sheet: Any) -> list[Row]:
    if sheet.start is None:
        return []
    top, left = sheet.start
    texts = [list(map(_text, row)) for row in sheet.to_python()]
    # A label that is merged down a column belongs to each of its rows.
    for (first, column), (last, right) in sheet.merged_cell_ranges or ():
        if column == right and 0 <= first - top < len(texts) and 0 <= column - left < len(texts[0]):
            for row in texts[first - top + 1 : last - top + 1]:
                row[column - left] = texts[first - top][column - left] if any(row) else ""
    numbered = enumerate(texts, top + 1)
    return [[Cell(text, line, k) for k, text in enumerate(row, left + 1)] for line, row in numbered if any(row)]


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if not isinstance(value, float):
        return trimmed(str(value))
    text = repr(value).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text  # 1.234 could pass for 1,234


def _check_size(data: bytes, file: str) -> None:
    """The reader unpacks everything, and fills the rectangle around a sheet's cells, so both are measured first."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise zipfile.BadZipFile
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                message = f"unpacked, the workbook is larger than {limits.WORKBOOK_BYTES // 10**6} MB"
                raise error("too-large", message, Span(file), "Save the sheet that is needed as a file of its own.")
            cells = sum(_Extent().measure(_unpacked(archive, part)) for part in archive.infolist())
    except SpecError:
        raise
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, RuntimeError, ValueError, EOFError, OSError):
        raise error("unreadable-file", "this is no .xlsx workbook, or a damaged one", Span(file), _SAVE_AGAIN) from None
    if cells > limits.TABLE_CELLS:
        message = f"the workbook spans more than {limits.TABLE_CELLS:,} cells"
        raise error("too-large", message, Span(file), "Delete stray cells far from the table, and other sheets.")


def _unpacked(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as stream:
        return stream.read(part.file_size + 1)  # a part that is longer than it claims fails its checksum


class _Extent:
    """The number of cells from A1 to the last row and column of a sheet that have a value."""

    def __init__(self) -> None:
        self.row = self.column = self.rows = self.columns = 0

    def measure(self, xml: bytes) -> int:
        if b"sheetData" in xml:
            parser = expat.ParserCreate()
            parser.StartElementHandler = self._element
            parser.StartDoctypeDeclHandler = self._refuse
            parser.Parse(xml, True)
        return self.rows * self.columns

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c" and "r" in attributes:
            self._move_to(attributes["r"].upper())
        elif tag == "c":
            self.column += 1
        elif tag in ("v", "is", "f"):
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)

    def _move_to(self, reference: str) -> None:
        place = re.fullmatch(r"([A-Z]{1,7})([0-9]{1,10})", reference)
        if place is None:
            raise ValueError(reference)
        self.row, self.column = int(place[2]), 0
        for letter in place[1]:
            self.column = 26 * self.column + ord(letter) - ord("A") + 1

    def _refuse(self, *_: object) -> None:
        raise ValueError("a sheet has no document type")
