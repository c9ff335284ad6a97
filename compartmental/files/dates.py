"""Dates as people write them. Which part is the day is never guessed."""

import functools
import re
from collections.abc import Sequence
from datetime import date
from fractions import Fraction

from compartmental.files.labels import dashes
from compartmental.files.sheet import Cell, Sheet, is_number

_DAYS = {"day": Fraction(1), "week": Fraction(7), "year": Fraction(1461, 4)}
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
_YEAR, _DAY, _WORD = r"(?P<y>\d{4}|\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?"
_PLAIN = (
    r"(?P<y>\d{4})(?P<s>[-/.])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)",
    rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?{_YEAR}",
    rf"{_DAY}\.?[-/ ]?{_WORD},?[-/ ]?{_YEAR}",
    rf"{_WORD}[- ]{_DAY},?[- ]{_YEAR}",
    rf"(?P<y>\d{{4}})[-/ ]{_WORD}[-/ ]{_DAY}",
)
# The ways to read 01/02/03.
_ORDERS = (
    rf"(?P<d>\d\d?)[-/](?P<m>\d\d?)[-/]{_YEAR}",
    rf"(?P<m>\d\d?)[-/](?P<d>\d\d?)[-/]{_YEAR}",
    r"(?P<y>\d\d)[-/](?P<m>\d\d)[-/](?P<d>\d\d)",
)
_FORMS = {form: re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII) for form in (*_PLAIN, *_ORDERS)}
_MONTH = "(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE_LIKE = re.compile(rf"(?i)\d{{1,4}}[-./ ]+{_MONTH}|{_MONTH}[-./ ]\d|\d{{1,4}}[-./]\d\d?[-./]\d")
WRITE_ISO = "Write dates as year-month-day, such as 2020-03-09."


def days_in(unit: str) -> Fraction | None:
    """The length of a unit of time in which dates can be counted."""
    return _DAYS.get(unit.casefold().removesuffix("s"))


def resembles_date(text: str) -> bool:
    """Also a part of a date, such as the 05-Sep that a spreadsheet makes of 5-9."""
    return bool(_DATE_LIKE.match(text))


def is_date(text: str) -> bool:
    """Whether text is meant as a date, even one that cannot be read."""
    if not any(map(str.isdigit, text)) or is_number(text):
        return False
    text = _tidied(text)
    matches = (pattern.fullmatch(text) for pattern in _FORMS.values())
    is_period = re.fullmatch(r"(19|20)\d\d-(W?\d\d|Q\d)", text)
    return any(match and _month(match["m"]) for match in matches) or resembles_date(text) or bool(is_period)


def one_date(text: str) -> date | None:
    """A date that stands alone, if it has its century and can be read in one way only."""
    readings = {_read(text, order, 2000) for order in _ORDERS} - {None}
    return readings.pop() if len(readings) == 1 and re.search(r"\d{4}", text) else None


def read_dates(sheet: Sheet, cells: Sequence[Cell], near: int, column: Sequence[Cell] = ()) -> list[date]:
    """The cells' dates. The whole `column` may show the order of day and month. A year such as 14 lies `near` one."""
    readings = {order: [_read(cell.text, order, near) for cell in cells] for order in _ORDERS}
    for k, cell in enumerate(cells):
        if not any(own[k] for own in readings.values()):
            message = f"`{cell.text[:30]}` is not a date that can be read" if cell.text else "the date is missing"
            raise sheet.error(message, cell, WRITE_ISO)
    fitting = [order for order, own in readings.items() if all(own)]
    if not fitting:
        odd = min(readings.values(), key=lambda own: own.count(None)).index(None)
        message = f"`{cells[odd].text}` has its day and month in another order than the other dates"
        raise sheet.error(message, cells[odd], WRITE_ISO)
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        texts = {cell.text for cell in column if is_date(cell.text)}
        fitting = [order for order in fitting if all(_read(text, order, near) for text in texts)] or fitting
    for k, cell in enumerate(cells):
        first, *others = sorted({str(readings[order][k]) for order in fitting})
        if others:
            raise sheet.error(f"the date `{cell.text}` is ambiguous: it may be {first} or {others[0]}", cell, WRITE_ISO)
    return [day for day in readings[fitting[0]] if day]


@functools.lru_cache(maxsize=10_000)  # a table of many places repeats its dates
def _read(text: str, order: str, near: int) -> date | None:
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", _tidied(text))
    match = next(filter(None, (_FORMS[form].fullmatch(text) for form in (*_PLAIN, order))), None)
    if match is None:
        return None
    year = int(match["y"])
    if len(match["y"]) == 2:
        year += 100 * round((near - year) / 100)
    try:
        return date(year, _month(match["m"]), int(match["d"]))
    except ValueError:
        return None


def _tidied(text: str) -> str:
    """With plain spaces and dashes, and without the day of the week."""
    return re.sub(r"(?i)^'|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", " ".join(dashes(text[:80]).split()))


def _month(text: str) -> int:
    """0 if it is none."""
    if text.isdigit():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(text.casefold())), 0)
