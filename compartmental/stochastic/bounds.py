"""How far a rate can stray from its value in the middle of a span of time, by ball arithmetic on its formula."""

from collections.abc import Callable

import sympy
from sympy import Add, Basic, Expr, Mul, S

from compartmental.codegen.program import Lookup, Program, lookup
from compartmental.model.expressions import TIME, LoopVariable, Total, is_reference, nodes, reference, symbol
from compartmental.model.functions import Abs, Max, Min, Piecewise

HALF_WIDTH = symbol("half:width")
_UNBOUNDED = sympy.Integer(10) ** 200


def radii(program: Program) -> Callable[[Expr], Expr]:
    """The radius of an expression while `t` stays within HALF_WIDTH of its value, and crosses no row of an input."""
    known: dict[str, Expr] = {}

    def radius(node: Expr) -> Expr:
        if node == TIME:
            return HALF_WIDTH
        if isinstance(node, Lookup):
            return Abs(lookup(node.name, "slope")) * HALF_WIDTH
        if is_reference(node):
            return reference(f"radius:{node.name}", node.args[1:]) if known.get(node.name, 0) != 0 else S.Zero
        return _rule(node, radius) if node.args and not isinstance(node, LoopVariable) else S.Zero

    for name, let in list(program.lets.items()):
        if name in program.model.families and (value := radius(let.expression)) != 0:
            known[name] = program.define(f"radius:{name}", value, let.variables)
    return radius


def _rule(node: Expr, radius: Callable[[Expr], Expr]) -> Expr:
    if isinstance(node, Piecewise):
        return _of_choice(node, radius)
    if isinstance(node, Total):
        return S.Zero if radius(node.body) == 0 else Total(radius(node.body), *node.args[1:])
    args, spreads = node.args, [radius(arg) for arg in node.args]
    if all(spread == 0 for spread in spreads):
        return S.Zero
    if node.is_Mul:
        wide = [Abs(arg) + spread for arg, spread in zip(args, spreads, strict=True)]
        return Add(
            *(spread * Mul(*wide[:i], *map(Abs, args[i + 1 :])) for i, spread in enumerate(spreads) if spread != 0)
        )
    if node.is_Add or isinstance(node, sympy.Min | sympy.Max | sympy.Abs | sympy.sin | sympy.cos):
        return Add(*spreads)  # none of these changes faster than its arguments
    if isinstance(node, sympy.Mod):
        return radius(args[0] - args[1] * sympy.floor(args[0] / args[1]))
    if node.is_Pow and spreads[1] != 0:
        return radius(sympy.exp(args[1] * sympy.log(args[0]), evaluate=False))
    if node.is_Pow and node.exp.is_negative and isinstance(steep := node.base - 1, sympy.exp):
        return _of_logistic(node, steep.args[0], radius(steep.args[0]))
    return _of_monotone(node, spreads[0])


def _of_logistic(node: Expr, x: Expr, spread: Expr) -> Expr:
    """1/(1 + exp(x)) as a whole, since it is well defined where exp(x) overflows."""
    return Max(*(Abs((1 + sympy.exp(end)) ** node.exp - node) for end in (x - spread, x + spread)))


def _of_monotone(node: Expr, spread: Expr) -> Expr:
    """For a function whose extremes on a span lie at its ends or at zero, unless the span holds a pole."""
    x, rest = node.args[0], node.args[1:]
    low, high = x - spread, x + spread
    # The argument itself stays where the function is defined.
    if node.is_Pow and not node.exp.is_Integer:
        low = Max(low, 0)
    if isinstance(node, sympy.asin | sympy.acos):
        low, high = Max(low, -1), Min(high, 1)
    ends = [Abs(node.func(end, *rest, evaluate=False) - node) for end in (low, high)]
    widest = Max(*ends)
    if isinstance(node, sympy.tan):
        return Piecewise((widest, Abs(sympy.cos(x)) > spread), (_UNBOUNDED, True))
    if node.is_Pow:
        return Piecewise((widest, sympy.Or(Abs(x) > spread, node.exp > 0)), (_UNBOUNDED, True))
    return widest


def _of_choice(node: Piecewise, radius: Callable[[Expr], Expr]) -> Expr:
    """While no comparison can change sides it is the chosen value's radius, and otherwise it spans all values."""
    gaps = [part.lhs - part.rhs for _, condition in node.args for part in nodes(condition) if part.is_Relational]
    settled: Basic = sympy.And(*(Abs(gap) > radius(gap) for gap in gaps if radius(gap) != 0))
    chosen = Piecewise(*((radius(value), condition) for value, condition in node.args))
    return Piecewise((chosen, settled), (Add(*(Abs(value - node) + radius(value) for value, _ in node.args)), True))
