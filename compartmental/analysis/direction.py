"""Whether the bifurcation at R0 = 1 is forward or backward (Castillo-Chavez and Song 2004, Theorem 4.1).

Every new infection is scaled by θ until R0 = 1. With the right and left null vectors w and v of the Jacobian there,
a = v·f''(w, w) and b = v·(∂²f/∂x∂θ)w. Here b > 0, so the bifurcation is backward exactly when a > 0.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from sympy import Expr

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.conservation import Laws
from compartmental.analysis.study import Study
from compartmental.model.derivative import derivative
from compartmental.model.evaluate import Array
from compartmental.model.numeric import STEP

_LONGEST = 250


@dataclass(frozen=True)
class Formulas:
    """`backward_if` > 0 is the condition. It is None where the sign of a is the same for all values."""

    scale: Expr  # the symbol θ
    a: Expr
    b: Expr
    backward_if: Expr | None
    always: Literal["forward", "backward"] | None


@dataclass(frozen=True)
class Direction:
    """At the given values. The null vectors have 1 for one compartment that receives new infections."""

    direction: Literal["forward", "backward"] | None
    reason: str = ""
    scale: float | None = None
    a: float | None = None
    b: float | None = None
    formulas: Formulas | None = None


def direction(study: Study) -> Direction:
    if not study.given.found or not study.problem.structure.new.any():
        return Direction(None, study.r0.reason)
    numbers = _numbers(study) if study.r0.value else Direction(None, study.r0.reason or "R0 is zero")
    if study.r0.value and numbers.scale is None:
        return numbers
    return replace(numbers, formulas=study.problem.attempt(lambda: _formulas(study), 0.05)[0])


def _numbers(study: Study) -> Direction:
    problem, state, laws = study.problem, study.given.disease_free, study.given.valued.laws
    if state is None:
        return Direction(None, "values are missing")
    numeric, p, y = problem.numeric, problem.given.vector, state.vector
    counts = numeric.stoichiometry[2]
    scaled = np.where(problem.structure.new[numeric.stoichiometry[1]], counts, 0)
    new, rest = (laws.reduced_array(numeric.jacobian(0.0, y, p, counts=own)) for own in (scaled, counts - scaled))
    infected = [k for k, i in enumerate(laws.free) if i in set(problem.structure.infected)]
    if len(infected) < len(problem.structure.infected) or not np.isfinite(new + rest).all():
        return Direction(None, "the Jacobian is not defined on the infected compartments")
    if (scale := _critical_scale(new[np.ix_(infected, infected)], rest[np.ix_(infected, infected)])) is None:
        return Direction(None, "no scaling of the new infections brings R0 to 1")
    jacobian = scale * new + rest
    eigenvalues = np.sort(np.linalg.eigvals(jacobian).real)[::-1]
    if (eigenvalues[1:] > -1e-10 * np.abs(jacobian).max()).any() or eigenvalues[0] > 1e-7 * np.abs(jacobian).max():
        return Direction(None, "at R0 = 1 another eigenvalue is zero or positive, so the theorem does not apply")
    w, v = _null_vector(jacobian), _null_vector(jacobian.T)
    lead = next(k for k in infected if new[k, infected].any() and abs(w[k] * v[k]) > 1e-12 * np.abs(w * v).max())
    w, v = w / w[lead], v / v[lead]
    a = _curvature(
        study, laws, y, counts + (scale - 1) * scaled, w, np.where(np.isin(np.arange(len(v)), infected), v, 0)
    )
    if a is None:
        return Direction(None, "a is zero or too near it to tell", scale, None, float(v @ new @ w))
    return Direction("backward" if a > 0 else "forward", "", scale, a, float(v @ new @ w))


def _critical_scale(new: Array, rest: Array) -> float | None:
    """The least positive θ that makes θ new + rest singular."""
    try:
        eigenvalues = np.linalg.eigvals(np.linalg.solve(-rest, new))
    except np.linalg.LinAlgError:
        return None
    largest = eigenvalues.real[np.abs(eigenvalues.imag) <= 1e-9 * np.abs(eigenvalues)].max(initial=0)
    return float(1 / largest) if largest > 1e-12 * np.abs(eigenvalues).max() else None


def _null_vector(matrix: Array) -> Array:
    values, vectors = np.linalg.eig(matrix)
    return np.asarray(vectors[:, np.argmax(values.real)].real)


def _curvature(study: Study, laws: Laws, y: Array, counts: Array, w: Array, v: Array) -> float | None:
    """a, by differences of exact first derivatives. It counts only if steps of different sizes agree."""
    numeric, infected = study.problem.numeric, study.problem.structure.infected
    whole = np.zeros(len(y))
    whole[laws.free] = w
    whole[list(laws.weights)] = -laws.matrix(len(y))[:, laws.free] @ w
    steps = (y.max() or 1.0) / np.abs(whole[infected]).max() * 10.0 ** -np.arange(2, 13)
    points = y[:, None] + whole[:, None] * (np.concatenate([[0], steps, 2 * steps]) + 1j * STEP)
    rates = numeric.rates(0.0, points, study.problem.given.vector)
    slopes = v @ numeric.net_change(rates, counts)[laws.free].imag / STEP
    noise = 1e-12 * (np.abs(v) @ numeric.net_change(np.abs(rates.imag[:, 0]), np.abs(counts))[laws.free]) / STEP / steps
    estimates = (4 * slopes[1 : len(steps) + 1] - slopes[len(steps) + 1 :] - 3 * slopes[0]) / (2 * steps)
    with np.errstate(all="ignore"):
        errors = np.nan_to_num((np.abs(np.diff(estimates)) + noise[1:]) / np.abs(estimates[1:]), nan=np.inf)
    return float(estimates[1:][np.argmin(errors)]) if errors.min() < 1e-2 else None


def _formulas(study: Study) -> Formulas:
    problem, made, state = study.problem, study.r0.matrices, study.given.found.formula
    system, ring, laws = problem.system, problem.ring, problem.laws
    if (
        made is None
        or state is None
        or len(laws.free) > 12
        or len(blocks([[e != 0 for e in row] for row in made.K])) != 1
    ):
        raise TooBig("there is no formula")
    theta, at = (
        problem.names.reserve(problem.names.unused("theta", "kappa", "scale")),
        dict(zip(system.states, state, strict=True)),
    )
    rhs = system.net_change(
        [theta * rate if new else rate for rate, new in zip(system.rates, problem.structure.new, strict=True)]
    )
    jacobian = laws.reduced(lambda i, j: ring(derivative(rhs[i], system.states[j]).xreplace(at)), ring.number)
    infected = [laws.free.index(i) for i in problem.structure.infected]
    lead = infected[made.receiving[0]]
    w = _symbolic_null(jacobian, list(range(len(jacobian))), lead)
    v = _symbolic_null([list(column) for column in zip(*jacobian, strict=True)], infected, lead)
    whole = {laws.free[k]: value for k, value in w.items()}
    whole |= {
        i: -ring.sum(whole[j] * ring.number(c) for j, c in own.items() if j != i) for i, own in laws.weights.items()
    }
    a = b = ring.zero
    for k, weight in v.items():
        for j in (j for j in whole if system.states[j] in rhs[laws.free[k]].free_symbols):
            first = derivative(rhs[laws.free[k]], system.states[j])
            b += weight * whole[j] * ring(derivative(first, theta).xreplace(at))
            a += (
                weight
                * whole[j]
                * ring.sum(
                    whole[m] * ring(derivative(first, system.states[m]).xreplace(at))
                    for m in whole
                    if system.states[m] in first.free_symbols
                )
            )
    removes_infected = any(
        new and any(own.get(i, 0) < 0 for i in problem.structure.infected)
        for new, own in zip(problem.structure.new, system.changes, strict=True)
    )
    if ring.sign(a) is None and study.r0.routes and study.r0.expression is not None and not removes_infected:
        a, b = (value.subs({ring.variable(theta): ring(study.r0.expression) ** -1}) for value in (a, b))
    return _written(study, theta, a, b)


def _symbolic_null(matrix: list[list[Ratio]], members: list[int], lead: int) -> dict[int, Ratio]:
    """The solution of all equations but one, which the critical θ makes redundant."""
    rest = [k for k in members if k != lead]
    solved = matrices.solve(matrices.part(matrix, rest), [[-matrix[k][lead]] for k in rest])
    return {lead: matrix[lead][lead] * 0 + 1} | {k: row[0] for k, row in zip(rest, solved, strict=True)}


def _written(study: Study, theta: Expr, a: Ratio, b: Ratio) -> Formulas:
    ring, names = study.problem.ring, study.problem.names
    if len(a) > _LONGEST or not a:
        raise TooBig("the formula is too long")
    if sign := ring.sign(a):
        return Formulas(theta, names.tidy(a), names.tidy(b), None, "backward" if sign > 0 else "forward")
    condition = a
    for side, poly in ((-1, a.top), (1, a.bottom)):
        for factor, count in polynomials.factors(poly)[1]:
            known = ring.sign(factor)
            condition *= Ratio.of(factor * (known or 1)) ** (side * (count if known else count - count % 2))
    return Formulas(theta, names.tidy(a), names.tidy(b), names.tidy(condition), None)
