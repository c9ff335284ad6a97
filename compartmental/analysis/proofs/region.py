"""Regions of the state space cut out by bounds on totals, and signs within them."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from compartmental.algebra.budget import charge
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.problem import Problem
from compartmental.model.prose import Math, math


@dataclass(frozen=True)
class Bound:
    """The members add up to at most `limit`, or with `exact`, to just that. The limit is positive."""

    members: tuple[Expr, ...]
    limit: Expr
    exact: bool = False

    @property
    def text(self) -> Math:
        return math(sympy.Add(*self.members), "=" if self.exact else "≤", self.limit)


def is_nonnegative(problem: Problem, expression: Expr, bounds: Sequence[Bound] = ()) -> bool:
    """On the non-negative states within bounds that share no member, for all admissible parameters."""
    ring = problem.ring
    if ring.is_nonnegative(expression):
        return True
    relevant = [bound for bound in bounds if expression.free_symbols & set(bound.members)]
    if not relevant:
        return False
    if expression.is_Mul and all(is_nonnegative(problem, factor, relevant) for factor in expression.args):
        return True
    value = ring(expression)
    for bound in relevant:
        value = _on_simplex(problem, value, bound)
    return ring.sign(value) in (0, 1)


def _on_simplex(problem: Problem, value: Ratio, bound: Bound) -> Ratio:
    """With x = limit*u/(1 + sum of u), which reaches the whole interior of the region as the u range over positives.

    A compartment inside something that is not rational keeps its full range there, which only weakens the result.
    """
    ring = problem.ring
    variables = [ring.variable(member) for member in bound.members]
    scale = ring.variable(_SCALE)
    whole = ring.sum(map(ring.generator, variables)) + int(not bound.exact)
    generators = list(ring.context.gens())
    for variable in variables:
        generators[variable] *= ring.context.gen(scale)
    charge(100 * len(value) * len(variables))
    scaled = Ratio(value.top.compose(*generators), value.bottom.compose(*generators))
    return scaled.subs({scale: ring(bound.limit) / whole})


_SCALE = sympy.Dummy("scale")
