"""The dates of a model's times."""

import math
from collections.abc import Iterable, Mapping
from datetime import date

import sympy

from compartmental.model.expressions import names_in, symbol
from compartmental.model.model import Model


def first_day(model: Model, values: Mapping[str, float] | None = None) -> float | None:
    """When t is 0, in the days of `date.toordinal`, with `values` for some parameters. None if that is unknown."""
    if (origin := model.origin) is None:
        return None
    given = {p.name: p.values[0] for p in model.parameters if not p.axes} | dict(values or {})
    known = {name: given.get(name) for name in names_in(origin.lead)}
    if None in known.values():
        return None
    lead = origin.lead.xreplace({symbol(name): sympy.Float(float(value or 0)) for name, value in known.items()})
    return origin.date.toordinal() - float(lead * origin.days) if sympy.S(lead).is_real else None


def dates(model: Model, times: Iterable[float], values: Mapping[str, float] | None = None) -> list[str]:
    """The day within which each time falls, or nothing where it has none. Empty if the model has no origin."""
    if model.origin is None:
        return []
    start, length = first_day(model, values), float(model.origin.days)
    return ["" if start is None else _day(start + time * length) for time in times]


def _day(ordinal: float) -> str:
    if not 1 <= ordinal < date.max.toordinal():
        return ""
    return date.fromordinal(math.floor(ordinal + 1e-6)).isoformat()  # rounding must not turn midnight into the eve
