"""The inequalities between parameters that a model seems to take for granted, and that its spec does not state."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.polynomials import Poly
from compartmental.analysis.structure.problem import Problem
from compartmental.model.assumptions import inequality
from compartmental.model.printing import Order, formula, is_negated

_MOST_TERMS = 12  # of an inequality that someone would write down


def wanted_assumptions(problem: Problem, state: Sequence[Expr] | None = None) -> list[Expr]:
    """Factors of the rates, and of the formulas of a disease-free `state`, that have no sign that can be shown.

    Each is in the parameters alone, and positive at the given values. None follows from those before it.
    """
    return problem.attempt(lambda: _wanted(problem, state or ()), 0.05)[0] or []


def inequality_text(positive: Expr, order: Order) -> str:
    """As a user would write it: `u1 + u3 < 1`, or `r > a`."""
    left, relation, right = inequality(positive)
    return f"{formula(left, order)} {relation} {formula(right, order)}"


def _wanted(problem: Problem, state: Sequence[Expr]) -> list[Expr]:
    ring, found = problem.ring, list[Poly]()
    for value in dict.fromkeys([*problem.system.rates, *state]):
        for factor in _doubtful_factors(problem, problem.names.written_out(sympy.S(value))):
            found += [] if factor in found else [factor]
    # 1 - p - q > 0 makes 1 - p > 0 needless, so the longer comes first.
    candidates = [ring.expanded(own) for own in sorted(found, key=len, reverse=True)]
    # The ring does not know the square of a root, so it doubts sqrt(a^2 + b) > a, which always holds.
    candidates = [own for own in candidates if all(power.exp.is_Integer for power in own.atoms(sympy.Pow))]
    trial, wanted = problem.system.new_ring() if found else ring, []
    for candidate in candidates:
        if trial.sign(trial(candidate)) is None and trial.assume_positive(trial(candidate)):
            wanted.append(candidate)
    return wanted


def _doubtful_factors(problem: Problem, value: Expr) -> Iterator[Poly]:
    """Of each coefficient of the states, as in beta*(I + (1 - p)*A). One that is negative as given is passed over."""
    ring, at = problem.ring, problem.given.balls
    if not any(map(is_negated, sympy.preorder_traversal(value))):
        return
    ratio = ring(value)
    tops, bottoms = _coefficients(problem, ratio.top), _coefficients(problem, ratio.bottom)
    for coefficient in (*tops, *bottoms):
        if ring.sign(coefficient) is None and at(ring.expanded(coefficient) * ring.expanded(bottoms[0])) > 0:
            for factor, count in polynomials.factors(coefficient)[1]:
                if count % 2 and 1 < len(factor) <= _MOST_TERMS and ring.sign(factor) is None:
                    yield factor if at(ring.expanded(factor)) > 0 else -factor


def _coefficients(problem: Problem, poly: Poly) -> list[Poly]:
    """As a polynomial in the states, and in the functions of them."""
    parts = [poly]
    for variable in sorted(polynomials.variables(poly)):
        if not problem.ring.symbols[variable].free_symbols.isdisjoint(problem.system.position):
            parts = [own for part in parts for own in polynomials.coefficients(part, variable) if not own.is_zero()]
    return parts
