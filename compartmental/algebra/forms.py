"""A formula as a sum of terms, each a constant times a form in the compartments."""

from collections.abc import Collection

import sympy
from sympy import Expr, Mul

from compartmental.algebra.ring import is_opaque
from compartmental.model.expressions import nodes

_MOST_TERMS = 300


def terms(formula: Expr, states: Collection[Expr] | None = None) -> list[Expr]:
    """Multiplied out, but not within denominators. With `states`, a sum that has none of them stays whole."""
    if states is not None and formula.free_symbols.isdisjoint(states):
        return [formula]
    if formula.is_Add:
        return [term for part in formula.args for term in terms(part, states)]
    found = [sympy.S.One]
    for factor in Mul.make_args(formula):
        is_short_sum = factor.is_Add and not is_curve(factor, states) and len(found) * len(factor.args) < _MOST_TERMS
        found = [term * part for term in found for part in (terms(factor, states) if is_short_sum else [factor])]
    return found


def is_curve(factor: Expr, states: Collection[Expr] | None) -> bool:
    """Whether a factor is a function of one compartment that is not rational, such as 1 - exp(-b*I)."""
    present = factor.free_symbols.intersection(states or ())
    return len(present) == 1 and any(is_opaque(node) and node.has(*present) for node in nodes(factor))


def by_form(formula: Expr, states: Collection[Expr]) -> dict[Expr, Expr]:
    """The coefficient of each form. That of the form 1 is the constant term."""
    found: dict[Expr, Expr] = {}
    for term in terms(formula, states):
        factors = Mul.make_args(term)
        form = Mul(*(own for own in factors if not own.free_symbols.isdisjoint(states)))
        found[form] = found.get(form, 0) + Mul(*(own for own in factors if own.free_symbols.isdisjoint(states)))
    return {form: coefficient for form, coefficient in found.items() if coefficient != 0}
