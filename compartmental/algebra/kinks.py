"""Where a formula may have no derivative."""

import itertools
from collections.abc import Collection, Iterable

import sympy
from sympy import Expr

from compartmental.algebra.ring import is_opaque
from compartmental.model.expressions import nodes
from compartmental.model.printing import is_negated

SMOOTH = (sympy.exp, sympy.sin, sympy.cos, sympy.tanh, sympy.atan, sympy.sinh, sympy.cosh)


def breakable(rates: Iterable[Expr], states: Collection[Expr]) -> list[Expr]:
    """The functions of the states that are not smooth everywhere."""
    functions = (node for node in nodes(sympy.Tuple(*rates)) if is_opaque(node) and not isinstance(node, SMOOTH))
    return [node for node in functions if not node.free_symbols.isdisjoint(states)]


def edges(node: Expr) -> list[Expr] | None:
    """A function is smooth where none of these is zero. None if that is not known."""
    if isinstance(node, sympy.Piecewise):
        tests = (part for _, condition in node.args for part in nodes(condition) if part.is_Relational)
        return [test.lhs - test.rhs for test in tests]
    if isinstance(node, sympy.Min | sympy.Max):
        return [first - second for first, second in itertools.combinations(node.args, 2)]
    return [node.args[0]] if node.is_Pow or isinstance(node, sympy.log | sympy.Abs) else None


def divisors(rates: Iterable[Expr]) -> list[Expr]:
    return [node.base for node in nodes(sympy.Tuple(*rates)) if node.is_Pow and is_negated(node.exp)]
