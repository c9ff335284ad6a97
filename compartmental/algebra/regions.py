"""Regions of the state space cut out by bounds on totals, and signs within them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr

from compartmental.algebra.budget import charge
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.model.prose import Math, math

_SCALE = sympy.Dummy("scale")


@dataclass(frozen=True)
class Bound:
    """A sum of compartments is at most `limit`, or with `exact`, just that. The limit is positive."""

    total: Expr
    limit: Expr
    exact: bool = False

    @property
    def members(self) -> tuple[Expr, ...]:
        return tuple(Add.make_args(self.total))

    @property
    def text(self) -> Math:
        return math(self.total, "=" if self.exact else "≤", self.limit)


def is_nonnegative(ring: Ring, expression: Expr, bounds: Sequence[Bound] = ()) -> bool:
    """On the non-negative states within bounds that share no member, for all admissible parameters."""
    if ring.is_nonnegative(expression):
        return True
    relevant = [bound for bound in bounds if expression.free_symbols & set(bound.members)]
    if not relevant:
        return False
    if expression.is_Mul and all(is_nonnegative(ring, factor, relevant) for factor in expression.args):
        return True
    return sign_within(ring, expression, relevant) in (0, 1)


def sign_within(ring: Ring, expression: Expr, bounds: Sequence[Bound]) -> int | None:
    """Strictly inside the region, where every compartment is positive."""
    value = ring(expression)
    for bound in bounds if ring.sign(value) is None else ():
        value = _on_simplex(ring, value, bound) if expression.has(*bound.members) else value
    return ring.sign(value)


def is_invariant(ring: Ring, rhs: Mapping[Expr, Expr], bounds: Sequence[Bound]) -> bool:
    """Whether no total grows where it is at its limit."""
    for bound in bounds:
        change = Add(*(rhs[member] for member in bound.members))
        face = [replace(bound, exact=True), *(other for other in bounds if other != bound)]
        if not is_nonnegative(ring, -change, face):
            return False
    return True


def _on_simplex(ring: Ring, value: Ratio, bound: Bound) -> Ratio:
    """With x = limit*u/(1 + sum of u), which reaches the whole interior of the region as the u range over positives.

    A compartment inside something that is not rational keeps its full range there, which only weakens the result.
    """
    variables = [ring.variable(member) for member in bound.members]
    scale = ring.variable(_SCALE)
    whole = ring.sum(map(ring.generator, variables)) + int(not bound.exact)
    generators = list(ring.context.gens())
    for variable in variables:
        generators[variable] *= ring.context.gen(scale)
    charge(100 * len(value) * len(variables))
    scaled = Ratio(value.top.compose(*generators), value.bottom.compose(*generators))
    return scaled.subs({scale: ring(bound.limit) / whole})
