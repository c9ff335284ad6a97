"""An event with the meaning that SBML gives it, and how it bears on another."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Basic, Expr

from compartmental.diagnostics import Span
from compartmental.model.expressions import TIME


class Change(NamedTuple):
    place: Expr
    value: Expr
    size: Expr  # makes an amount of a concentration, at the moment of the change


@dataclass(frozen=True, eq=False)
class SbmlEvent:
    name: str
    span: Span
    condition: Basic
    changes: tuple[Change, ...]
    priority: Expr
    at_start: bool  # it fires if its trigger is true at time 0
    early_values: bool  # its values are computed when it is triggered, and not when its turn comes
    persistent: bool  # it fires even if its trigger is false again when its turn comes
    written: set[str]
    watched: set[str]  # the names in its trigger
    read: set[str]  # in its values
    sizes: set[str]  # and in the sizes that they are multiplied by

    @cached_property
    def time(self) -> Expr | None:
        """When a trigger `t >= c` or `t > c` is first true, if c is a number."""
        own = self.condition
        is_inequality = isinstance(own, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt)
        return max(own.lts, sympy.S.Zero) if is_inequality and own.gts == TIME and own.lts.is_number else None

    def may_coincide(self, other: "SbmlEvent") -> bool:
        return self.time is None or other.time is None or self.time == other.time

    def interacts(self, other: "SbmlEvent") -> bool:
        """Whether either writes a name that the other uses in any way."""
        return any(
            not a.written.isdisjoint(names)
            for a, b in ((self, other), (other, self))
            for names in (b.written, b.watched, b.read, b.sizes)
        )

    def alters(self, other: "SbmlEvent") -> bool:
        """Whether firing just before the other can change what the two do together."""
        used = other.written | other.sizes
        used |= set() if other.early_values else other.read
        used |= set() if other.persistent else other.watched
        return bool(self.written & used)
