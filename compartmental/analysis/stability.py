"""Linear stability of one equilibrium at one set of values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import flint
import numpy as np

from compartmental.algebra.balls import Ball, Balls, precision
from compartmental.algebra.hurwitz import Inertia, inertia
from compartmental.analysis.conservation import Laws
from compartmental.analysis.problem import Problem, Values
from compartmental.model.evaluate import Array

_MOST_EXACT = 40  # compartments; Routh's array loses too many digits beyond


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at given values. `stable` is None if an eigenvalue lies on the imaginary axis and none to its right."""

    value: dict[str, float]  # without the counters
    inertia: Inertia | None
    eigenvalues: Array  # without the zeros that conserved totals bring
    vector: Array = field(repr=False)
    balls: Sequence[Ball] | None = field(default=None, repr=False)  # enclosures of every compartment, if it is exact

    @property
    def stable(self) -> bool | None:
        return self.inertia.stable if self.inertia else None

    @property
    def is_certain(self) -> bool:
        return self.balls is not None and len(self.eigenvalues) <= _MOST_EXACT


def exact_equilibrium(problem: Problem, values: Values, state: Sequence[Ball], laws: Laws) -> Equilibrium:
    vector = np.array([float(ball.mid()) for ball in state])
    matrix = ball_jacobian(problem, values, state, laws)
    floats = np.array([[float(entry.mid()) if entry.is_finite() else np.nan for entry in row] for row in matrix])
    eigenvalues = _eigenvalues(floats.reshape(len(matrix), len(matrix)))
    with precision():
        counts = inertia(matrix) if len(matrix) <= _MOST_EXACT and np.isfinite(floats).all() else None
    if counts is None:
        return Equilibrium(_named(problem, vector), _inertia(eigenvalues), eigenvalues, vector)
    return Equilibrium(_named(problem, vector), counts, eigenvalues, vector, state)


def numerical_equilibrium(problem: Problem, values: Values, vector: Array, laws: Laws) -> Equilibrium:
    eigenvalues = _eigenvalues(laws.reduced_array(problem.numeric.jacobian(0.0, vector, values.vector)))
    return Equilibrium(_named(problem, vector), _inertia(eigenvalues), eigenvalues, vector)


def ball_jacobian(problem: Problem, values: Values, state: Sequence[Ball], laws: Laws) -> list[list[Ball]]:
    at, jacobian = point(problem, values, state), problem.system.jacobian
    with precision():
        zero = flint.arb(0)
        return laws.reduced(lambda i, j: zero if jacobian[i][j] == 0 else at(jacobian[i][j]), at)


def point(
    problem: Problem, values: Values, state: Sequence[Ball], more: Mapping[object, object] | None = None
) -> Balls:
    """Evaluates expressions in the parameters and the compartments."""
    return Balls({**values.exact, **dict(zip(problem.system.states, state, strict=True)), **(more or {})})


def _named(problem: Problem, vector: Array) -> dict[str, float]:
    return {problem.model.state_names[i]: float(vector[i]) + 0.0 for i in problem.structure.live}


def _eigenvalues(matrix: Array) -> Array:
    """With the largest real part first."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan + 0j)
    return np.sort_complex(np.linalg.eigvals(matrix))[::-1]


def _inertia(eigenvalues: Array) -> Inertia | None:
    if np.isnan(eigenvalues).any():
        return None
    margin = 1e-11 * np.abs(eigenvalues).max(initial=0)
    return Inertia(int((eigenvalues.real > margin).sum()), int((np.abs(eigenvalues.real) <= margin).sum()))
