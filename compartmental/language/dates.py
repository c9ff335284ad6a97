"""The date from which a spec counts its time, and the other dates in it."""

import re
from datetime import date

from lark import Token

from compartmental.diagnostics import SpecError
from compartmental.files.columns import Clock
from compartmental.files.dates import WRITE_ISO, days_in, one_date
from compartmental.language.parse import Node, Source, string_of
from compartmental.language.tokens import name_of

_UNQUOTED = re.compile(r"\d{4}([-/])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(19|20)\d\d")


def read_clock(source: Source, statement: Node) -> Clock:
    """Of `time in days from "2020-02-24"`."""
    unit, origin, _ = statement.children
    if origin is None:
        return Clock(name_of(unit))
    if days_in(name_of(unit)) is None:
        message = f"dates cannot be counted in `{unit}`"
        raise source.error("unsupported", message, unit, "Count time in days, weeks or years.")
    return Clock(name_of(unit), read_date(source, origin))


def check_quoted(source: Source, tokens: list[Token]) -> None:
    """Without its quotation marks, 2020-03-09 would be the number 2008."""
    for first, last in zip(tokens, tokens[4:], strict=False):
        if first.type == last.type == "NUMBER" and _UNQUOTED.fullmatch(
            text := source.text[first.start_pos : last.end_pos]
        ):
            raise source.error("syntax", f"the date {text} has no quotation marks", first, f'Write "{text}".')


def read_date(source: Source, token: Token) -> date:
    if (day := one_date(string_of(token))) is None:
        raise source.error("syntax", f"{token[:40]} is not a date, or can be read as two", token, WRITE_ISO)
    return day


def dated(source: Source, token: Token, clock: Clock) -> date:
    """A date that is to become a time."""
    day = read_date(source, token)
    if clock.origin is None and "time" in source.doubtful:
        raise SpecError()  # `time in` has an error of its own
    if clock.origin is None:
        hint = f'Add `time in {clock.unit or "days"} from "{day}"`, with the date of t = 0.'
        raise source.error("missing-value", "this is a date, and the spec does not say when time starts", token, hint)
    return day
