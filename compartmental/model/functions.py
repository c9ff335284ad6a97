"""The functions of the language. A row here serves the parser, the printers, the evaluators and differentiation.

The classes here keep the names of the sympy classes that they refine, so that sympy's printers still know them.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.functions.elementary.piecewise import ExprCondPair


class Abs(sympy.Abs):
    """sympy's own would bring in re() and im(), because a plain symbol may be complex."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        return sympy.Abs(argument) if argument.is_number else None


class Mod(sympy.Mod):
    """sympy's own expands and factors its arguments, at a cost without bound."""

    @classmethod
    def eval(cls, dividend: Expr, divisor: Expr) -> Expr | None:
        if divisor == 0:
            return S.NaN
        return (
            dividend - divisor * sympy.floor(dividend / divisor) if dividend.is_number and divisor.is_number else None
        )


class Min(sympy.Min):
    """sympy's own factors every pair of arguments in an attempt to compare them, each time it is rebuilt."""

    def __new__(cls, *args: Expr, **_: object) -> Expr:
        return _extreme(cls, min, args)


class Max(sympy.Max):
    """As `Min`."""

    def __new__(cls, *args: Expr, **_: object) -> Expr:
        return _extreme(cls, max, args)


def _extreme(kind: type, pick: Callable[..., Expr], args: Sequence[Expr]) -> Expr:
    flat = {inner for arg in map(S, args) for inner in (arg.args if arg.func is kind else [arg])}
    numbers = {arg for arg in flat if arg.is_number}
    if not all(number.is_extended_real for number in numbers):
        return S.NaN
    kept = flat - numbers | ({pick(numbers, key=float)} if numbers else set())
    if len(kept) == 1:
        return kept.pop()
    made = Expr.__new__(kind, *sorted(kept, key=functools.cmp_to_key(Expr.compare)))
    made._argset = frozenset(kept)
    return made


class _Case(ExprCondPair):
    def __new__(cls, value: Expr, condition: sympy.Basic) -> "_Case":
        return sympy.Tuple.__new__(cls, value, condition)


class Piecewise(sympy.Piecewise):
    """sympy's own multiplies out the choices within a condition, which doubles the work with each of them."""

    def __new__(cls, *cases: tuple[Expr | int, sympy.Basic | bool], **_: object) -> Expr:
        kept: list[_Case] = []
        for case in (_Case(*own) for own in cases):
            kept += [case] if case.cond is not S.false else []
            if case.cond is S.true:
                break
        if not kept or (kept[-1].cond is S.true and len({case.expr for case in kept}) == 1):
            return kept[0].expr if kept else S.NaN
        return sympy.Basic.__new__(cls, *kept)


class Function(NamedTuple):
    name: str
    node: type  # its sympy class
    arity: int | None  # None: two or more, folded from the left
    numpy: str
    c: str  # in math.h; `mod` differs from fmod in that its result has the sign of the divisor
    partial: Callable[[Sequence[Expr], int], Expr]  # the derivative by argument i, wherever there is one


def _chosen(arguments: Sequence[Expr], i: int, strict: type, weak: type) -> Expr:
    """1 where argument i is the first extreme one, else 0."""
    wins = [(strict if j < i else weak)(arguments[i], other) for j, other in enumerate(arguments) if j != i]
    return Piecewise((1, sympy.And(*wins)), (0, True))


FUNCTIONS = {
    function.name: function
    for function in (
        Function("exp", sympy.exp, 1, "exp", "exp", lambda x, _: sympy.exp(x[0])),
        Function("log", sympy.log, 1, "log", "log", lambda x, _: 1 / x[0]),
        Function("sin", sympy.sin, 1, "sin", "sin", lambda x, _: sympy.cos(x[0])),
        Function("cos", sympy.cos, 1, "cos", "cos", lambda x, _: -sympy.sin(x[0])),
        Function("tan", sympy.tan, 1, "tan", "tan", lambda x, _: 1 + sympy.tan(x[0]) ** 2),
        Function("asin", sympy.asin, 1, "arcsin", "asin", lambda x, _: 1 / sympy.sqrt(1 - x[0] ** 2)),
        Function("acos", sympy.acos, 1, "arccos", "acos", lambda x, _: -1 / sympy.sqrt(1 - x[0] ** 2)),
        Function("atan", sympy.atan, 1, "arctan", "atan", lambda x, _: 1 / (1 + x[0] ** 2)),
        Function("sinh", sympy.sinh, 1, "sinh", "sinh", lambda x, _: sympy.cosh(x[0])),
        Function("cosh", sympy.cosh, 1, "cosh", "cosh", lambda x, _: sympy.sinh(x[0])),
        Function("tanh", sympy.tanh, 1, "tanh", "tanh", lambda x, _: 1 - sympy.tanh(x[0]) ** 2),
        Function("abs", Abs, 1, "abs", "fabs", lambda x, _: Piecewise((1, x[0] >= 0), (-1, True))),
        Function("min", Min, None, "minimum", "fmin", lambda x, i: _chosen(x, i, sympy.Lt, sympy.Le)),
        Function("max", Max, None, "maximum", "fmax", lambda x, i: _chosen(x, i, sympy.Gt, sympy.Ge)),
        Function("floor", sympy.floor, 1, "floor", "floor", lambda x, _: S.Zero),
        Function("ceil", sympy.ceiling, 1, "ceil", "ceil", lambda x, _: S.Zero),
        Function("mod", Mod, 2, "mod", "fmod", lambda x, i: -sympy.floor(x[0] / x[1]) if i else S.One),
    )
}
BY_NODE = {function.node: function for function in FUNCTIONS.values()}
