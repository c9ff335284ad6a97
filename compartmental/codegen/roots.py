"""The `when` conditions as functions that change sign, which is how other people's solvers find them."""

from collections.abc import Iterator

import sympy
from sympy import Basic, Expr

from compartmental.codegen.program import Block, Program, Write
from compartmental.model.functions import Abs, Max, Min, Piecewise

# Solvers overlook a function that starts at zero, and CVODE tests the sign of a product, which must not underflow.
_LEAST, _MOST = sympy.Rational(1, 10**100), sympy.Integer(10**100)


def roots(program: Program) -> Block:
    """One for each event: positive where its condition holds, and negative elsewhere.

    Then one for each comparison in a compound condition, since one step can pass over all of `99 < I and I < 101`.
    """
    whole = [sympy.false if event.condition is None else event.condition for event in program.model.events]
    parts = dict.fromkeys(part for condition in whole for part in _comparisons(condition) if part not in whole)
    return program.block([Write("out", sympy.Integer(k), _root(own)) for k, own in enumerate([*whole, *parts])])


def _root(condition: Basic) -> Expr:
    """The sign comes from the condition itself, so the two agree even on the boundary."""
    size = Min(Max(Abs(_gap(condition)), _LEAST), _MOST)
    return size * Piecewise((1, condition), (-1, True))


def _gap(condition: Basic) -> Expr:
    """How far the condition is from turning false; below zero, from turning true."""
    if isinstance(condition, sympy.Eq | sympy.Ne):
        distance = Abs(condition.lhs - condition.rhs)
        return distance if isinstance(condition, sympy.Ne) else -distance
    if condition.is_Relational:
        return condition.gts - condition.lts
    if isinstance(condition, sympy.Not):
        return -_gap(condition.args[0])
    if isinstance(condition, sympy.And | sympy.Or):
        return (Min if isinstance(condition, sympy.And) else Max)(*map(_gap, condition.args))
    if isinstance(condition, sympy.ITE):
        return _gap(condition.to_nnf())
    return sympy.S.One if condition is sympy.true else sympy.S.NegativeOne


def _comparisons(condition: Basic) -> Iterator[Basic]:
    if condition.is_Relational:
        yield condition
    else:
        for part in condition.args:
            yield from _comparisons(part)
