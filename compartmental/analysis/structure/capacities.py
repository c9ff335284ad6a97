"""The limits that a model in proportions implies with a factor such as 1 - x."""

import sympy
from sympy import Expr

from compartmental.algebra.regions import Bound, is_invariant
from compartmental.analysis.structure.problem import Problem


def capacities(problem: Problem) -> list[Bound]:
    """None, unless no solution can cross any of them."""
    system, ring = problem.system, problem.ring
    found: list[Bound] = []
    for bound in filter(None, (_capacity(problem, factor) for factor in _sums_in_inflows(problem))):
        overlapping = [other for other in found if set(other.members) & set(bound.members)]
        is_tighter = all(
            other.total == bound.total and ring.sign(ring(other.limit - bound.limit)) == 1 for other in overlapping
        )
        if is_tighter:
            found = [*(other for other in found if other not in overlapping), bound]
    return found if is_invariant(ring, dict(zip(system.states, system.rhs, strict=True)), found) else []


def _sums_in_inflows(problem: Problem) -> list[Expr]:
    """The factors that are sums, in new infections that take nobody from a compartment."""
    flows = zip(problem.system.rates, problem.system.changes, problem.structure.new, strict=True)
    rates = [rate for rate, changes, is_new in flows if is_new and min(changes.values()) > 0]
    factors = (factor.as_base_exp() for rate in rates for factor in sympy.Mul.make_args(rate))
    return [base for base, power in factors if base.is_Add and power.is_positive]


def _capacity(problem: Problem, factor: Expr) -> Bound | None:
    ring = problem.ring
    members = [state for state in problem.system.states if state in factor.free_symbols]
    slopes = {-factor.coeff(member) for member in members}
    if len(slopes) != 1 or 0 in slopes:
        return None
    total = sympy.Add(*members)
    limit = ring(factor / slopes.pop() + total)
    is_constant = all(ring.symbols[v].free_symbols.isdisjoint(members) for v in limit.variables)
    return Bound(total, ring.expression(limit)) if is_constant and ring.sign(limit) == 1 else None
