"""Choices, extremes and powers of zero, simplified where the signs of the parameters decide them."""

from collections.abc import Collection

import sympy
from sympy import Basic, Expr

from compartmental.algebra.ring import Ring


def settle(ring: Ring, node: Basic, kept: Collection[Basic]) -> Basic:
    if not node.args or node in kept:
        return node
    args = tuple(settle(ring, arg, kept) for arg in node.args)
    node = node if args == node.args else node.func(*args)
    if node.is_Relational and (sign := _sign(ring, node.lhs - node.rhs)) is not None:
        return node.func(sign, 0)
    if node.is_Pow and node.base == 0 and _sign(ring, node.exp) == 1:
        return sympy.S.Zero
    if isinstance(node, sympy.Abs) and (sign := _sign(ring, node.args[0])):
        return sign * node.args[0]
    if isinstance(node, sympy.Min | sympy.Max):
        beaten = 1 if isinstance(node, sympy.Min) else -1
        return node.func(*(a for a in node.args if all(_sign(ring, a - b) != beaten for b in node.args)))
    return node


def _sign(ring: Ring, expression: Expr) -> int | None:
    return ring.sign(ring(expression))
