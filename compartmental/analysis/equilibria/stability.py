"""Linear stability of one equilibrium at one set of values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import flint
import numpy as np

from compartmental.algebra import spectra
from compartmental.algebra.balls import Ball, Balls, precision
from compartmental.algebra.hurwitz import Inertia, inertia
from compartmental.algebra.laws import Laws
from compartmental.analysis.structure.problem import Problem, Values
from compartmental.analysis.structure.smoothness import is_smooth, roughness
from compartmental.model.evaluate import Array

_MOST_EXACT = 40  # compartments; Routh's array loses too many digits beyond


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at given values. `stable` is None if the Jacobian does not decide, or does not exist."""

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
    if not laws.is_exact:
        return numerical_equilibrium(problem, values, vector, laws)
    matrix = ball_jacobian(problem, values, state, laws)
    floats = np.array([[float(entry.mid()) if entry.is_finite() else np.nan for entry in row] for row in matrix])
    floats = floats.reshape(len(matrix), len(matrix))
    if not is_smooth(problem.model) and not _is_jacobian(problem, values, vector, laws, floats):
        return numerical_equilibrium(problem, values, vector, laws)
    eigenvalues = _eigenvalues(floats)
    with precision():
        counts = inertia(matrix) if len(matrix) <= _MOST_EXACT and np.isfinite(floats).all() else None
    if counts is None:
        return Equilibrium(_named(problem, vector), _inertia(eigenvalues), eigenvalues, vector)
    return Equilibrium(_named(problem, vector), counts, eigenvalues, vector, state)


def numerical_equilibrium(problem: Problem, values: Values, vector: Array, laws: Laws) -> Equilibrium:
    eigenvalues = _eigenvalues(_jacobian(problem, values, vector, laws))
    return Equilibrium(_named(problem, vector), _inertia(eigenvalues), eigenvalues, vector)


def _jacobian(problem: Problem, values: Values, vector: Array, laws: Laws) -> Array:
    """All NaN if there is none."""
    if roughness(problem.numeric, vector, values.vector, laws.members, laws.members):
        return np.full((len(laws.free),) * 2, np.nan)
    return laws.reduced_array(problem.numeric.jacobian(0.0, vector, values.vector))


def _is_jacobian(problem: Problem, values: Values, vector: Array, laws: Laws, matrix: Array) -> bool:
    """Where a rate switches, its formula gives the slope of one side, which may not be that of the solutions."""
    true = _jacobian(problem, values, vector, laws)
    return bool(np.allclose(matrix, true, rtol=1e-8, atol=1e-12 * np.abs(np.nan_to_num(true)).max(initial=0)))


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
    return {problem.model.state_names[i]: float(vector[i]) + 0.0 for i in problem.structure.shown}


def _eigenvalues(matrix: Array) -> Array:
    """With the largest real part first."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan + 0j)
    return np.sort_complex(spectra.trusted_eigenvalues(matrix))[::-1]


def _inertia(eigenvalues: Array) -> Inertia | None:
    if np.isnan(eigenvalues).any():
        return None
    margin = 1e-11 * np.abs(eigenvalues).max(initial=0)
    return Inertia(int((eigenvalues.real > margin).sum()), int((np.abs(eigenvalues.real) <= margin).sum()))
