"""Whether the bifurcation at R0 = 1 is forward or backward (Castillo-Chavez and Song 2004, Theorem 4.1).

The transmission parameters are scaled by θ, wherever they occur, until R0 = 1. With the right and left null vectors w
and v of the Jacobian there, a = v·f''(w, w) and b = v·(∂²f/∂x∂θ)w. Here b > 0, so the bifurcation is backward exactly
when a > 0.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from compartmental.algebra import arrays, spectra
from compartmental.algebra.laws import Laws
from compartmental.analysis.bifurcation.backward import Backward
from compartmental.analysis.bifurcation.direction_formulas import Formulas, formulas
from compartmental.analysis.bifurcation.fold import Fold
from compartmental.analysis.bifurcation.transmission import Scaling, scalings
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Snapshot
from compartmental.model.evaluate import Array
from compartmental.model.numeric import STEP

_FAINTEST = 1e-200  # the overlap of the null vectors, below which their products underflow


@dataclass(frozen=True)
class Direction:
    """At the given values. The null vectors have 1 for one compartment that receives new infections.

    `parameters` are multiplied by `scale` to bring R0 to 1. If there are none, the rates of new infection are.
    """

    direction: Literal["forward", "backward"] | None
    reason: str = ""
    scale: float | None = None
    a: float | None = None
    b: float | None = None
    formulas: Formulas | None = None
    parameters: list[str] = field(default_factory=list)
    fold: Fold | None = None  # if it is backward at the given values
    backward: Backward | None = None  # the search for values that make it so


def direction(given: Snapshot, r0: ReproductionNumber) -> Direction:
    problem, found = given.problem, given.found
    if not found or not problem.structure.new.any():
        return Direction(None, r0.reason)
    first, *others = scalings(problem, found.vector)
    result = replace(_at_values(given, r0, first), parameters=[parameter.name for parameter in first.parameters])
    if result.direction and any(_at_values(given, r0, other).direction != result.direction for other in others):
        return Direction(None, "it depends on which rates change together; write the transmission rate as a parameter")
    if others or (r0.value and result.scale is None):
        return result
    return replace(result, formulas=problem.attempt(lambda: formulas(problem, found.formula, r0, first), 0.1)[0])


def _at_values(given: Snapshot, r0: ReproductionNumber, scaling: Scaling) -> Direction:
    state = given.disease_free
    if not r0.value:
        return Direction(None, r0.reason or "R0 is zero")
    if state is None:
        return Direction(None, "values are missing")
    if state.inertia is None:
        return Direction(None, "there is no Jacobian at the disease-free state")
    if not given.is_at_rest:
        return Direction(None, "the stated disease-free state is not an equilibrium")
    return _numbers(given.problem, given.laws, state.vector, scaling)


def _numbers(problem: Problem, laws: Laws, y: Array, scaling: Scaling) -> Direction:
    def jacobian_at(factor: float) -> Array:
        p, counts = scaling.values(problem, factor), scaling.counts(problem, factor)
        return laws.reduced_array(problem.numeric.jacobian(0.0, y, p, counts=counts))

    infected = np.flatnonzero(np.isin(laws.free, problem.structure.infected))
    block, given = np.ix_(infected, infected), jacobian_at(1)
    new = jacobian_at(2) - given
    if len(infected) < len(problem.structure.infected) or not np.isfinite(new).all():
        return Direction(None, "the Jacobian is not defined on the infected compartments")
    rest = np.where(np.abs(given - new) < 1e-14 * np.abs(given), 0, given - new)
    if (scale := _critical_scale(new[block], rest[block])) is None:
        return Direction(None, "no scaling of the transmission brings R0 to 1")
    jacobian = jacobian_at(scale)
    eigenvalues, size = (
        np.sort(spectra.eigenvalues(jacobian).real)[::-1],
        max(np.abs(jacobian).max(), np.abs(rest).max()),
    )
    if (eigenvalues[1:] > -1e-10 * size).any() or abs(eigenvalues[0]) > 1e-7 * size:
        return Direction(None, "at R0 = 1 another eigenvalue is zero or positive, so the theorem does not apply")
    w, v = spectra.eigenvector(jacobian), spectra.eigenvector(jacobian.T)
    if not np.abs(w * v).max() > _FAINTEST:
        return Direction(None, "the null vectors span too many powers of ten to be multiplied")
    F = problem.numeric.jacobian(
        0.0, y, problem.given.vector, np.array(problem.structure.infected), problem.structure.gains
    )
    possible = [k for k in infected if abs(w[k] * v[k]) > 1e-12 * np.abs(w * v).max()]
    lead = max(possible, key=lambda k: bool(F[laws.free[k]].any()))
    w, v = w / w[lead], np.where(np.isin(np.arange(len(v)), infected), v / v[lead], 0)
    a, b = _curvature(problem, laws, y, scaling, scale, w, v), float(v @ new @ w)
    if a is None:
        return Direction(None, "the second-order term is zero or too near it to tell", scale, None, b)
    return Direction("backward" if a > 0 else "forward", "", scale, a, b)


def _critical_scale(new: Array, rest: Array) -> float | None:
    """The least positive θ that makes θ new + rest singular."""
    try:
        eigenvalues = spectra.eigenvalues(arrays.solve(-rest, new))
    except np.linalg.LinAlgError:
        return None
    largest = eigenvalues.real[np.abs(eigenvalues.imag) <= 1e-9 * np.abs(eigenvalues)].max(initial=0)
    return float(1 / largest) if largest > 1e-12 * np.abs(eigenvalues).max() else None


def _curvature(
    problem: Problem, laws: Laws, y: Array, scaling: Scaling, scale: float, w: Array, v: Array
) -> float | None:
    """a, by differences of exact first derivatives. It counts only if steps of different sizes agree."""
    numeric, infected, counts = problem.numeric, problem.structure.infected, scaling.counts(problem, scale)
    whole = np.zeros(len(y))
    whole[laws.free] = w
    whole[list(laws.weights)] = -laws.matrix(len(y))[:, laws.free] @ w
    length = np.abs(whole[infected]).max()
    whole /= length  # or the complex step would not be small, where w spans many powers of ten
    steps = (y.max() or 1.0) * 10.0 ** -np.arange(2, 13)
    points = y[:, None] + whole[:, None] * (np.concatenate([[0], steps, 2 * steps]) + 1j * STEP)
    rates = numeric.rates(0.0, points, scaling.values(problem, scale))
    slopes = v @ numeric.net_change(rates, counts)[laws.free].imag / STEP
    noise = 1e-12 * (np.abs(v) @ numeric.net_change(np.abs(rates.imag[:, 0]), np.abs(counts))[laws.free]) / STEP / steps
    estimates = (4 * slopes[1 : len(steps) + 1] - slopes[len(steps) + 1 :] - 3 * slopes[0]) / (2 * steps)
    with np.errstate(all="ignore"):
        errors = np.nan_to_num((np.abs(np.diff(estimates)) + noise[1:]) / np.abs(estimates[1:]), nan=np.inf)
        a = float(estimates[1:][np.argmin(errors)] * length * length)
    return a if errors.min() < 1e-2 and np.isfinite(a) else None
