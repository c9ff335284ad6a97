"""Below a backward bifurcation: the fold, and the number of endemic states by R0, with only transmission scaled.

Exactly, each kind of state is a root of one polynomial whose coefficients hold the scale. The number of states can
change only where two roots meet, or where a part of a state passes through zero or infinity. Between two such scales,
one exact count holds for all.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import flint
import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.balls import precision
from compartmental.algebra.budget import TooBig, charge
from compartmental.algebra.eliminate import Branch
from compartmental.algebra.polynomials import Poly
from compartmental.analysis.bifurcation.continuation import follow
from compartmental.analysis.bifurcation.fold_formula import fold_formula
from compartmental.analysis.bifurcation.scaled import Scaled
from compartmental.analysis.bifurcation.trials import decimal
from compartmental.analysis.equilibria.equations import Equations

_MOST_SCALES, _LARGEST = 16, 30


@dataclass(frozen=True)
class Case:
    """There are `count` endemic states for R0 between `low` and `high`. None leaves that end open.

    A count from a search is only for the R0 `at`.
    """

    low: float | None
    high: float | None
    count: int
    at: float | None = None


@dataclass(frozen=True)
class Fold:
    """The transmission parameters times `scale` give `r0`, where two endemic states meet.

    Unless `exact`, the fold comes from following one branch, and each count from a search at one value of its range.
    """

    scale: float | None = None
    r0: float | None = None
    expression: Expr | None = None
    cases: list[Case] = field(default_factory=list)
    exact: bool = False
    reason: str = ""  # why there is no fold


def fold(scaled: Scaled, threshold: float) -> Fold:
    """`threshold` is the scale at which R0 = 1."""
    problem, found = scaled.problem, None
    if not scaled.names:
        return Fold(reason="no parameter scales the transmission")
    if scaled.study.given.endemic.complete:
        found = problem.attempt(lambda: _exactly(scaled, threshold), 0.1)[0]
    found = found or _by_search(scaled, threshold)
    return replace(found, expression=problem.attempt(lambda: fold_formula(scaled, found.r0), 0.05)[0])


def _exactly(scaled: Scaled, threshold: float) -> Fold:
    meetings, others = _critical_scales(scaled)
    scales = sorted(meetings | others)
    if len(scales) > _MOST_SCALES or not any(abs(scale / threshold - 1) < 1e-8 for scale in scales):
        raise TooBig("the cases are too many, or miss the threshold")
    ends = [scales[0] / 4, *scales, scales[-1] * 4]
    counts = [_count(scaled, _between(low, high)) for low, high in itertools.pairwise(ends)]
    changes = [(scale, a, b) for scale, (a, b) in zip(scales, itertools.pairwise(counts), strict=True) if a != b]
    levels = [None, *(_r0(scaled, scale, threshold) for scale, _, _ in changes), None]
    kept = [counts[0], *(after for _, _, after in changes)]
    cases = [Case(low, high, count) for (low, high), count in zip(itertools.pairwise(levels), kept, strict=True)]
    folds = [scale for scale, a, b in changes if b - a == 2 and scale in meetings and scale < threshold]
    if not folds:
        return Fold(cases=cases, exact=True, reason="no two endemic states appear together below R0 = 1")
    return Fold(folds[-1], _r0(scaled, folds[-1], threshold), cases=cases, exact=True)


def _critical_scales(scaled: Scaled) -> tuple[set[float], set[float]]:
    """Where two roots meet, and where else the number of states may change."""
    problem, scale = scaled.problem, sympy.Dummy()
    system, ring = problem.system, problem.system.new_ring(parameters=False)
    values = {x: value * scale if x.name in scaled.names else value for x, value in scaled.base.exact.items()}
    rates = [ring(rate.xreplace(values)) for rate in system.rates]
    equations = Equations(problem, ring, rates, problem.laws, [own.xreplace(values) for own in system.initial])
    if not all(own.is_Symbol for own in ring.symbols):
        raise TooBig("a constant is not rational")
    meetings, others, variable = set[float](), set[float](), ring.variable(scale)
    for branch in equations.reduction().branches(equations.all(), equations.infected):
        if len(branch.remaining) != 1 or len(branch.equations) != 1:
            raise TooBig("the equations do not reduce to one unknown")
        (unknown,), (equation,) = branch.remaining, branch.equations
        meetings |= _positive_roots(polynomials.resultant(equation, equation.derivative(unknown), unknown), variable)
        others = others.union(*(_positive_roots(edge, variable) for edge in _edges(branch)))
    return meetings, others


def _edges(branch: Branch) -> Iterator[Poly]:
    """Polynomials in the scale that vanish where a part of a state is zero or infinite."""
    (unknown,), (equation,) = branch.remaining, branch.equations
    coefficients = polynomials.coefficients(equation, unknown)
    yield from (coefficients[0], coefficients[-1])
    for value in branch.resolved().values():
        for part in (value.top, value.bottom):
            yield polynomials.resultant(equation, part, unknown) if polynomials.degree(part, unknown) > 0 else part


def _positive_roots(poly: Poly, variable: int) -> set[float]:
    """A root that two polynomials share comes from the same irreducible factor, and so is the same float."""
    found = set()
    for factor, _ in polynomials.factors(poly)[1]:
        rising = [c.leading_coefficient() if c else 0 for c in polynomials.coefficients(factor, variable)]
        charge(200 * len(rising) ** 3)
        with precision(128):
            roots = [root for root, _ in flint.fmpq_poly(rising).complex_roots()]
        found |= {float(root.real.mid()) for root in roots if root.imag.is_zero() and root.real > 0}
    return found


def _between(low: float, high: float) -> Fraction:
    """A short decimal, off the middle, since a round value is the likeliest to be special."""
    inside = (decimal(low + 0.437 * (high - low), digits) for digits in range(4, 16))
    if (found := next((own for own in inside if low < own < high), None)) is None:
        raise TooBig("two scales cannot be told apart")
    return found


def _count(scaled: Scaled, scale: Fraction) -> int:
    found = scaled.at(scale).endemic
    if not found.complete:
        raise TooBig(found.reason)
    return len(found.points)


def _r0(scaled: Scaled, scale: float, threshold: float) -> float:
    value = 1.0 if abs(scale / threshold - 1) < 1e-12 else scaled.at(Fraction(scale)).r0
    if value is None:
        raise TooBig("R0 is undefined there")
    return value


def _by_search(scaled: Scaled, threshold: float) -> Fold:
    if scaled.problem.numeric.size > _LARGEST:
        return Fold(reason="the model is too large to follow the branch")
    branch = follow(scaled, threshold)
    if branch is None or branch.fold is None:
        return Fold(reason="the branch could not be followed to a turn")
    scale = float(branch.fold[-1])
    if (r0 := scaled.at(Fraction(scale)).r0) is None:
        return Fold(reason="R0 is undefined where the branch turns")
    upper, middle = branch.points[-1][:-1], (scale + threshold) / 2
    starts = [(0.9 * scale, [branch.fold[:-1]]), (middle, branch.near(middle)), (1.1 * threshold, [upper])]
    samples = (scaled.at(Fraction(own), near, exactly=False) for own, near in starts)
    ranges = zip(itertools.pairwise([None, r0, 1.0, None]), samples, strict=True)
    cases = [Case(low, high, len(sample.endemic.points), sample.r0) for (low, high), sample in ranges]
    # If the search missed what the branch shows, its counts say nothing.
    return Fold(scale, r0, cases=cases if cases[1].count >= 2 else [])
