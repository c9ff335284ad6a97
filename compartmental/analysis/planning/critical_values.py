"""The value of a parameter that brings R0 to 1."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.brackets import find_root
from compartmental.algebra.budget import charge
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import is_opaque
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.structure.problem import Problem
from compartmental.model.assumptions import broken
from compartmental.model.expressions import nodes, symbol
from compartmental.model.records import Parameter

_MOST, _FEWEST = 60, 4  # parameters
_MOST_WORK = 5_000_000  # in entries of Jacobians, one for each parameter


@dataclass(frozen=True)
class Critical:
    """The value of one parameter, nearest to the given one, at which R0 = 1 with all others as given."""

    value: float | None
    formula: Expr | None = None


R0At = Callable[[dict[str, Fraction]], float | None]  # R0 with some values changed


def critical_values(problem: Problem, r0: ReproductionNumber, r0_at: R0At) -> dict[str, Critical]:
    """For each scalar parameter that R0 depends on."""
    if r0.value is None:
        return {}
    model = problem.model
    needed = model.needed(*model.dynamics())
    scalars = [p for p in model.parameters if not p.axes and p.name in needed]
    if r0.expression is None:
        scalars = _affordable(problem, scalars)
    else:
        present = r0.expression.free_symbols
        scalars = [p for p in scalars if symbol(p.name) in present]
    return {p.name: _critical_value(problem, r0, r0_at, p) for p in scalars[:_MOST]}


def _affordable(problem: Problem, parameters: list[Parameter]) -> list[Parameter]:
    """Without a formula each takes a search. A large model gets a few, those of new infections first."""
    model = problem.model
    count = max(_FEWEST, _MOST_WORK // (problem.numeric.size**2 + 3000 * len(model.flows)))
    new = model.needed(*(model.flows[k].rate for k in set(problem.numeric.flow_family[problem.structure.new])))
    chosen = sorted(parameters, key=lambda p: p.name not in new)[:count]
    return [p for p in parameters if p in chosen]


def _critical_value(problem: Problem, r0: ReproductionNumber, r0_at: R0At, parameter: Parameter) -> Critical:
    """The formula needs some of the budget. The value does not."""

    def is_assumed(value: float) -> bool:
        return not problem.model.assumptions or not broken(problem.model.after({parameter.name: Fraction(value)}))

    def is_confirmed(value: float) -> bool:
        """A formula for R0 also has values where the disease-free state does not exist."""
        there = r0_at({parameter.name: Fraction(value)}) if is_assumed(value) else None
        return there is not None and abs(there - 1) < 1e-6

    if r0.formula is not None:
        found = problem.attempt(partial(_by_algebra, problem, r0.formula, parameter), 0.02)[0]
        if found is not None and found.value is not None and not is_assumed(found.value):
            return Critical(None, found.formula)
        if found is not None and (found.value is None or is_confirmed(found.value)):
            return found
    return Critical(next(filter(is_confirmed, _by_search(problem, r0, r0_at, parameter)), None))


def is_allowed(parameter: Parameter, value: float) -> bool:
    low = 0 if parameter.low is None and (parameter.values[0] or 0) >= 0 else parameter.low
    return (
        math.isfinite(value) and (low is None or value >= low) and (parameter.high is None or value <= parameter.high)
    )


def _by_algebra(problem: Problem, r0: Expr, parameter: Parameter) -> Critical | None:
    """Where R0, or a power of it, is a ratio of two linear functions of the parameter."""
    name = symbol(parameter.name)
    r0 = r0.base if r0.is_Pow and r0.exp.is_Rational else r0
    # Names that do not hide the parameter stay, which keeps the algebra small and the formula short.
    definitions, hiding = problem.names.used_by([r0]), {name}
    for own, definition in definitions.items():
        hiding |= {own} if not hiding.isdisjoint(nodes(definition)) else set()
    for own, definition in reversed(definitions.items()):
        r0 = r0.xreplace({own: definition}) if own in hiding else r0
    if any(is_opaque(node) and name in node.free_symbols for node in nodes(r0)):
        return None
    coefficients = polynomials.coefficients((problem.ring(r0) - 1).top, problem.ring.variable(name))
    if len(coefficients) != 2:
        return None
    root = Ratio.of(-coefficients[0], coefficients[1])
    formula = problem.names.tidy(root) if len(root) <= 16 else None
    charge(500 * len(root) * int(root.top.total_degree() + 1))  # sympy's share, which is the larger
    value = problem.names.at(problem.given.exact).number(problem.ring.expression(root))
    return Critical(value if value is not None and is_allowed(parameter, value) else None, formula)


def _by_search(problem: Problem, r0: ReproductionNumber, r0_at: R0At, parameter: Parameter) -> Iterator[float]:
    name, given = symbol(parameter.name), float(parameter.values[0] or 0)

    def excess(value: float) -> float:
        if r0.formula is None:
            there = r0_at({parameter.name: Fraction(value)})
        else:
            there = problem.names.at({**problem.given.exact, name: sympy.Rational(value)}).number(r0.formula)
        return math.nan if there is None else there - 1

    ends = [float(end) for end in (parameter.low, parameter.high) if end is not None]
    return outward_roots(excess, given, given / (r0.value or 1), ends, partial(is_allowed, parameter))


def outward_roots(
    function: Callable[[float], float], start: float, guess: float, ends: list[float], allowed: Callable[[float], bool]
) -> Iterator[float]:
    """Try the guess. Then step outward by growing factors, and close in where the sign changes. That may be a pole."""
    if math.isfinite(guess) and allowed(guess) and abs(function(guess)) < 1e-12:
        yield guess
    steps = [(start or 1e-6) * factor**side for factor in (1.5, 3, 10, 100, 1e4, 1e8, 1e16) for side in (-1, 1)]
    last = dict.fromkeys((False, True), (start, function(start)))
    for value in filter(allowed, [*steps, *ends]):
        inner, outer = last[value > start], (value, function(value))
        last[value > start] = outer
        root = find_root(function, inner, outer) if inner[1] * outer[1] <= 0 else None
        if root is not None:
            yield root
