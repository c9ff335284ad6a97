"""Sensitivity indices (p/R0) dR0/dp: the percentage by which R0 changes when a parameter grows by one percent."""

import math
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import arrays, spectra
from compartmental.algebra.balls import Balls, number, precision
from compartmental.analysis.equilibria.disease_free import DiseaseFreeStates
from compartmental.analysis.equilibria.search import Search
from compartmental.analysis.planning.critical_values import R0At
from compartmental.analysis.reproduction.r0 import ReproductionNumber, generation
from compartmental.analysis.structure.problem import Values
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.numeric import STEP
from compartmental.model.records import Parameter

_STEP, _TINY = Fraction(1, 10**4), sympy.Rational(1, 2**120)
_FAINTEST = 1e-200  # the overlap of two eigenvectors, below which the complex step underflows
_MOST_DIFFERENCES = 30  # parameters
_MOST_ELEMENTS = 1024  # a larger family gets one index, for scaling it as a whole


def sensitivity(
    states: DiseaseFreeStates, y: Array | None, r0: ReproductionNumber, r0_at: R0At
) -> dict[str, float | None]:
    """y is the disease-free state. An index is None where R0 has no derivative, as when two strains tie."""
    problem = states.problem
    if not r0.value:
        return {}
    if r0.expression is not None:
        return _by_formula(r0.expression, problem.given)
    if states.totals_move():
        return _by_differences(problem.model, r0_at)
    found = {} if y is None else _by_eigenvectors(states, y, r0.value)
    if found is None:
        return _by_differences(problem.model, r0_at) if len(problem.given.vector) <= _MOST_DIFFERENCES else {}
    return found


def _by_differences(model: Model, r0_at: R0At) -> dict[str, float | None]:
    def index(parameter: Parameter, name: str, value: Fraction | None) -> float | None:
        if not value or value in (parameter.low, parameter.high):
            return None if value else 0.0
        up, down = (r0_at({name: value * (1 + step)}) for step in (_STEP, -_STEP))
        return round(math.log(up / down) / float(2 * _STEP), 5) + 0.0 if up and down else None

    return {name: index(p, name, value) for p in model.parameters for name, value in p.pairs}


def _by_formula(r0: Expr, given: Values) -> dict[str, float | None]:
    def slope(name: Expr, step: sympy.Rational) -> float | None:
        moved = Balls({**given.exact, name: given.exact[name] * (1 + step)})
        with precision():
            return number((moved(r0) / given.balls(r0) - 1) * int(1 / step))

    def index(name: Expr) -> float | None:
        right, left = slope(name, _TINY), slope(name, -_TINY)
        if right is None or left is None or abs(right - left) >= 1e-9:
            return None
        return right if abs(right) > 1e-30 else 0.0

    present = r0.free_symbols
    return {name.name: index(name) if name in present else 0.0 for name in given.exact}


def _by_eigenvectors(states: DiseaseFreeStates, y: Array, r0: float) -> dict[str, float | None] | None:
    """With F z = R0 V z and u F = R0 u V, dR0 = u (dF - R0 dV) z/(u V z). The disease-free state moves with p.

    None if u and z hardly overlap.
    """
    problem = states.problem
    numeric, infected, gains = problem.numeric, problem.structure.infected, problem.structure.gains
    p, groups = problem.given.vector, _groups(problem.model)
    numbers = generation(problem, y, p)
    if not groups or numbers.K is None:
        return {}
    if not spectra.is_simple(numbers.K, r0):
        return dict.fromkeys(groups)
    u, z = spectra.eigenvector(numbers.K.T), arrays.solve(numbers.V, spectra.eigenvector(numbers.K))
    if not u @ numbers.V @ z > _FAINTEST:
        return None
    counts = gains + r0 * (numeric.stoichiometry[2] - gains)

    def change(steps: Array, moves: Array, seed: float) -> Array:
        """Of log R0 along each column, by a central difference of u (F - R0 V) z."""
        sides = []
        for h in (1e-5, -1e-5):
            nudged = (y[:, None] + h * moves).astype(complex)
            nudged[infected] += 1j * seed * z[:, None]
            rates = numeric.rates(0.0, nudged, p[:, None] + h * steps)
            sides.append(u @ numeric.net_change(rates, counts)[infected].imag / seed)
        return np.asarray((sides[0] - sides[1]) / 2e-5 / (u @ numbers.V @ z) / r0)

    places, changes = list(groups.values()), []
    search = states.search(problem.given)
    slopes = search.slopes(y)
    if not np.isfinite(slopes).all():
        return dict.fromkeys(groups)
    for part in numeric.batches(np.arange(len(places)), len(p)):
        steps = np.zeros((len(p), len(part)))
        for column, k in enumerate(part):
            steps[places[k], column] = p[places[k]]
        nudged = p[:, None] + 1j * STEP * steps
        moves = _moves(search, slopes, y, nudged, states.start(problem.given, nudged))
        first, second = change(steps, moves, STEP), change(steps, moves, STEP**0.5)
        # R0 jumps with the exponent of I^p, which shows as a slope that depends on the step.
        changes += list(np.where(np.isclose(first, second, rtol=1e-3, atol=1e-6), first, np.nan))
    return {
        name: round(float(own), 8) + 0.0 if np.isfinite(own) else None
        for name, own in zip(groups, changes, strict=True)
    }


def _moves(search: Search, slopes: Array, y: Array, p: Array, start: Array) -> Array:
    """How the disease-free state follows the complex step in each column of p."""
    held = np.where(np.isin(np.arange(len(y)), search.members)[:, None], y[:, None], start)
    moves = held.imag / STEP
    pushes = -search.residual(held, p, start).imag / STEP
    moves[search.members] = np.linalg.lstsq(slopes, pushes)[0] if pushes.any() else 0
    return np.asarray(moves)


def _groups(model: Model) -> dict[str, slice]:
    """What each index scales, among all the parameters' elements."""
    groups, start = {}, 0
    for parameter in model.parameters:
        if parameter.size > _MOST_ELEMENTS:
            groups[parameter.name] = slice(start, start + parameter.size)
        else:
            groups |= {name: slice(i, i + 1) for i, name in enumerate(parameter.elements, start)}
        start += parameter.size
    return groups
