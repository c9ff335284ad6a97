"""Proofs that an expression with square roots and other functions in it is identically zero."""

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import POSITIVE, REAL, Ring, is_opaque, rational


def is_zero(ring: Ring, expression: Expr) -> bool:
    """Whether an expression is identically zero, knowing that the square of a root is what stands under it."""
    roots: dict[int, Ratio] = {}
    value = ring(_canonical(ring, expression, roots))
    top = value.top
    for variable, square in reversed(roots.items()):
        parts = polynomials.coefficients(top, variable)
        top = ring.sum(
            Ratio.of(c) * square ** (k // 2) * ring.generator(variable) ** (k % 2) for k, c in enumerate(parts)
        ).top
    return bool(top.is_zero())


def _canonical(ring: Ring, node: Expr, roots: dict[int, Ratio]) -> Expr:
    """With one spelling for the argument of each function, and each square root split into those of its factors."""
    if not node.args or not isinstance(node, Expr) or isinstance(node, sympy.Piecewise):
        return node
    args = [_canonical(ring, arg, roots) for arg in node.args]
    if node.is_Pow and node.exp.is_Rational and node.exp.q == 2:
        return _square_root(ring, ring(args[0]), roots) ** node.exp.p
    return node.func(*(ring.expression(ring(arg)) for arg in args)) if is_opaque(node) else node.func(*args)


def _square_root(ring: Ring, radicand: Ratio, roots: dict[int, Ratio]) -> Expr:
    def root(square: Ratio) -> Expr:
        name = sympy.Symbol(f"sqrt {square.top}")
        ring.intervals[name] = POSITIVE if ring.sign(square) == 1 else REAL
        roots[ring.variable(name)] = square
        return name

    if ring.sign(radicand.bottom) is None or not radicand:
        return sympy.sqrt(ring.expression(radicand))
    content, factors = polynomials.factors(polynomials.times(radicand.top, radicand.bottom))
    outside, rest = ring.sign(radicand.bottom) / ring.expanded(radicand.bottom), ring.one
    for factor, count in factors:
        if sign := ring.sign(factor):
            outside *= ring.expanded(factor * sign) ** (count // 2) * root(Ratio.of(factor * sign)) ** (count % 2)
            content *= sign**count
        else:
            rest *= Ratio.of(factor) ** count
    rest *= 1 if content > 0 else -1
    return outside * sympy.sqrt(abs(rational(content))) * (1 if rest == ring.one else root(rest))
