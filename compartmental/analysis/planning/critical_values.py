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
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.expressions import nodes, symbol
from compartmental.model.records import Parameter

_MOST, _FEWEST = 60, 4  # parameters
_MOST_WORK = 5_000_000  # in entries of Jacobians, one for each parameter


@dataclass(frozen=True)
class Critical:
    """The value of one parameter, nearest to the given one, at which R0 = 1 with all others as given."""

    value: float | None
    formula: Expr | None = None


def critical_values(study: Study) -> dict[str, Critical]:
    """For each scalar parameter that R0 depends on."""
    if study.r0.value is None:
        return {}
    expression, scalars = study.r0.expression, [p for p in study.problem.model.parameters if not p.axes]
    if expression is not None:
        scalars = [p for p in scalars if symbol(p.name) in expression.free_symbols]
    needed = study.problem.model.needed(*study.problem.model.dynamics())
    scalars = [p for p in scalars if p.name in needed]
    if expression is None:
        scalars = _affordable(study.problem, scalars)
    return {p.name: critical_value(study, p) for p in scalars[:_MOST]}


def _affordable(problem: Problem, parameters: list[Parameter]) -> list[Parameter]:
    """Without a formula each takes a search. A large model gets a few, those of new infections first."""
    model = problem.model
    count = max(_FEWEST, _MOST_WORK // (problem.numeric.size**2 + 3000 * len(model.flows)))
    new = model.needed(*(model.flows[k].rate for k in set(problem.numeric.flow_family[problem.structure.new])))
    chosen = sorted(parameters, key=lambda p: p.name not in new)[:count]
    return [p for p in parameters if p in chosen]


def critical_value(study: Study, parameter: Parameter) -> Critical:
    """The formula needs some of the budget. The value does not."""
    found = None
    if study.r0.expression is not None:
        found = study.problem.attempt(partial(_by_algebra, study, parameter), 0.02)[0]
    if found is not None and (found.value is None or _confirmed(study, parameter, found.value)):
        return found
    return Critical(_by_search(study, parameter))


def is_allowed(parameter: Parameter, value: float) -> bool:
    low = 0 if parameter.low is None and (parameter.values[0] or 0) >= 0 else parameter.low
    return (
        math.isfinite(value) and (low is None or value >= low) and (parameter.high is None or value <= parameter.high)
    )


def _confirmed(study: Study, parameter: Parameter, value: float) -> bool:
    """A formula for R0 also has values where the disease-free state does not exist."""
    r0 = study.at({parameter.name: Fraction(value)}).r0
    return r0 is not None and abs(r0 - 1) < 1e-6


def _by_algebra(study: Study, parameter: Parameter) -> Critical | None:
    """Where R0, or a power of it, is a ratio of two linear functions of the parameter."""
    problem, name, r0 = study.problem, symbol(parameter.name), sympy.S(study.r0.formula)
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
    value = problem.names.at(study.given.values.exact).number(problem.ring.expression(root))
    return Critical(value if value is not None and is_allowed(parameter, value) else None, formula)


def _by_search(study: Study, parameter: Parameter) -> float | None:
    name, given, formula = symbol(parameter.name), float(parameter.values[0] or 0), study.r0.formula

    def excess(value: float) -> float:
        if formula is None:
            r0 = study.at({parameter.name: Fraction(value)}).r0
        else:
            r0 = study.problem.names.at({**study.given.values.exact, name: sympy.Rational(value)}).number(formula)
        return math.nan if r0 is None else r0 - 1

    ends = [float(end) for end in (parameter.low, parameter.high) if end is not None]
    roots = outward_roots(excess, given, given / (study.r0.value or 1), ends, partial(is_allowed, parameter))
    return next((root for root in roots if _confirmed(study, parameter, root)), None)


def outward_roots(
    function: Callable[[float], float], start: float, guess: float, ends: list[float], allowed: Callable[[float], bool]
) -> Iterator[float]:
    """Try the guess. Then step outward by growing factors, and close in where the sign changes. That may be a pole."""
    if math.isfinite(guess) and allowed(guess) and abs(function(guess)) < 1e-12:
        yield guess
    steps = [(start or 1e-6) * factor**side for factor in (1.5, 3, 10, 100, 1e4, 1e8, 1e16) for side in (-1, 1)]
    last = dict.fromkeys((False, True), (start, function(start)))
    for value in filter(allowed, [*steps, *ends]):
        inner, last[value > start] = last[value > start], (value, function(value))
        if (
            inner[1] * last[value > start][1] <= 0
            and (root := find_root(function, inner, last[value > start])) is not None
        ):
            yield root
