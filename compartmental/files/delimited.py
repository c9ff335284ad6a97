"""The rows of a table that is text, with its columns parted by any common separator or by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable

from compartmental.diagnostics import Span, error
from compartmental.files.labels import INTERVAL
from compartmental.files.sheet import Cell, Row, is_number, trimmed

SPACES = " "
_FIELD = re.compile(rf'"(?:[^"\\]|\\.|"")*"(?!\S)|{INTERVAL}(?!\S)|[^ \t]+')
_OWN_COMMAS = re.compile(rf'^"[^"]*"$|\[\d*,\d*\]|{INTERVAL}')  # in text, in R's [,1], and in [0,5)
_UNQUOTED_INTERVAL = re.compile(rf'"[^"]*"|(?<![^,\n]){INTERVAL}(?![^,\n])')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def text_rows(text: str, file: str, is_heading: Callable[[str], bool]) -> tuple[list[Row], str]:
    """The rows that are not blank, comments among them, and their separator."""
    stated = re.match(r'"?sep=([,;\t|])"?[ ,;]*\n', text)
    if stated:
        return _rows("\n" + text[stated.end() :], stated[1], file), stated[1]
    head = "\n".join(text[:400_000].split("\n")[:60])
    separator = _separator(head, file)
    # A comma may be a decimal one, or part of a label, so it proves nothing.
    is_open = separator == "," or 2 * _evenness(head, separator, file) < len(_data(head, "\t", file))
    if is_open and _is_spaced(head, is_heading):
        separator = SPACES
    return _rows(text, separator, file), separator


def is_comment(row: Row) -> bool:
    return row[0].text.startswith(("#", "```")) and not _SPREADSHEET_ERROR.fullmatch(row[0].text)


def _rows(text: str, separator: str, file: str) -> list[Row]:
    if separator == SPACES:
        lines = enumerate(map(_FIELD.findall, text.split("\n")), 1)
        rows = [[Cell(_unquoted(own), line, k) for k, own in enumerate(fields, 1)] for line, fields in lines]
    else:
        if separator == ",":
            text = _UNQUOTED_INTERVAL.sub(_quoted_interval, text) if re.search(INTERVAL, text) else text
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [[Cell(trimmed(own), reader.line_num, k) for k, own in enumerate(fields, 1)] for fields in reader]
        except csv.Error as problem:
            span = Span(file, reader.line_num)
            raise error("bad-table", f"this is not CSV: {problem}", span, "Close the open quotation mark.") from None
    return [row for row in rows if any(cell.text for cell in row)]


def _quoted_interval(match: re.Match[str]) -> str:
    return match[0] if match[0].startswith('"') else f'"{match[0]}"'


def _data(text: str, separator: str, file: str) -> list[Row]:
    return [row for row in _rows(text, separator, file) if not is_comment(row)]


def _unquoted(field: str) -> str:
    is_quoted = len(field) > 1 and field[0] == field[-1] == '"'
    return trimmed(re.sub(r'["\\]"', '"', field[1:-1]) if is_quoted else field)


def _evenness(head: str, separator: str, file: str) -> int:
    widths = Counter(len(row) for row in _data(head, separator, file) if len(row) > 1)
    return max(widths.values(), default=0)


def _separator(head: str, file: str) -> str:
    """The one that parts most lines evenly. Decimal commas do that too, so the comma comes last."""
    scores = {separator: _evenness(head, separator, file) for separator in "\t;|,"}
    if clear := [separator for separator in "\t;|" if 2 * scores[separator] > len(_data(head, "\t", file))]:
        return clear[0]
    best = max(scores, key=scores.__getitem__)
    # A header without a comma above rows with one: a single column of decimal commas.
    first = next(iter(_data(head, ",", file)), [])
    single = best == "," and len(first) == 1 and all(is_number(row[0].text) for row in _data(head, "\t", file)[1:])
    return "\t" if single else best if scores[best] else ","


def _is_spaced(head: str, is_heading: Callable[[str], bool]) -> bool:
    """Whether spaces part the columns, and are not merely within labels such as `Group 1` or numbers such as 1 200."""
    texts = [line.strip() for line in head.split("\n") if line.strip() and not line.lstrip().startswith(("#", "```"))]
    lines = [_FIELD.findall(text) for text in texts]
    start = next((k for k, fields in enumerate(lines) if any(map(is_number, fields[1:]))), len(lines))
    above, body = lines[start - 1] if start else [], lines[start:]
    if 2 * sum(any(map(is_number, fields[1:])) for fields in body) <= len(body):
        return False
    cells = [field for fields in body for field in fields]
    commas = [field for field in (*above, *cells) if "," in _OWN_COMMAS.sub("", field)]
    if any(field in above or field.endswith(",") or not is_number(field) for field in commas):
        return False
    if any(field.startswith('"') for field in cells):
        return True
    is_one_column = len(above) == 1 and all(map(is_number, texts[start:]))
    if is_one_column or any(map(is_heading, texts)):
        return False
    if not commas:
        return True
    # These commas are decimal ones only if spaces part every line alike.
    width = len(body[0])
    is_headed = len(above) > 1 and width - len(above) in (0, 1)
    return all(len(fields) == width for fields in body) and (is_headed or all(map(is_number, cells)))
