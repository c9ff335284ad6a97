"""Regions of the state space cut out by bounds on totals, and signs within them."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from compartmental.algebra.budget import charge
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.structure.problem import Problem
from compartmental.model.prose import Math, math

_SCALE = sympy.Dummy("scale")


@dataclass(frozen=True)
class Bound:
    """The members add up to at most `limit`, or with `exact`, to just that. The limit is positive."""

    members: tuple[Expr, ...]
    limit: Expr
    exact: bool = False

    @property
    def text(self) -> Math:
        return math(sympy.Add(*self.members), "=" if self.exact else "≤", self.limit)


def capacities(problem: Problem) -> list[Bound]:
    """The limits that a model in proportions implies with a factor such as 1 - x, if no solution can cross them."""
    system, ring, found = problem.system, problem.ring, list[Bound]()
    new = (k for k, changes in enumerate(system.changes) if problem.structure.new[k] and min(changes.values()) > 0)
    bases = (factor.as_base_exp() for k in new for factor in sympy.Mul.make_args(system.rates[k]))
    for bound in filter(None, (_capacity(problem, base) for base, power in bases if base.is_Add and power.is_positive)):
        others = [other for other in found if set(other.members) & set(bound.members)]
        if all(other.members == bound.members and ring.sign(ring(other.limit - bound.limit)) == 1 for other in others):
            found = [*(other for other in found if other not in others), bound]
    return found if all(_is_never_crossed(problem, bound, found) for bound in found) else []


def _capacity(problem: Problem, factor: Expr) -> Bound | None:
    members = tuple(state for state in problem.system.states if state in factor.free_symbols)
    slopes = {-factor.coeff(member) for member in members}
    if len(slopes) != 1 or (slope := slopes.pop()) == 0:
        return None
    limit = problem.ring(factor / slope + sympy.Add(*members))
    is_constant = not any(problem.ring.symbols[v].free_symbols & set(members) for v in limit.variables)
    return Bound(members, problem.ring.expression(limit)) if is_constant and problem.ring.sign(limit) == 1 else None


def _is_never_crossed(problem: Problem, bound: Bound, bounds: list[Bound]) -> bool:
    change = sympy.Add(*(problem.system.rhs[problem.system.position[member]] for member in bound.members))
    face = [Bound(bound.members, bound.limit, exact=True), *(other for other in bounds if other != bound)]
    return is_nonnegative(problem, -change, face)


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
