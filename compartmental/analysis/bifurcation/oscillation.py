"""Values at which an endemic state seems unstable, as where a Hurwitz determinant turns negative."""

from collections.abc import Iterator

import numpy as np
from sympy import Expr

from compartmental.algebra.budget import charge
from compartmental.analysis.bifurcation.climb import summits, toward_given
from compartmental.analysis.bifurcation.trials import Exact, Trials
from compartmental.analysis.equilibria.endemic_forms import Form
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.evaluate import Array, Evaluator

_LARGEST, _MOST_FORMS = 12, 4
_CLEAR = 0.02  # the real part of an eigenvalue, beside its size


def oscillating_values(study: Study) -> Iterator[tuple[Exact, Array]]:
    """Each with the state, which comes from its formula in floats. Nothing here is confirmed."""
    problem = study.problem
    if not 1 < len(problem.laws.free) <= _LARGEST or not problem.system.intervals:
        return
    for form in (study.endemic.forms[0] or [])[:_MOST_FORMS]:
        yield from _Spiral(problem, form).values()


class _Spiral:
    def __init__(self, problem: Problem, form: Form) -> None:
        self._problem, self._form, self._trials = problem, form, Trials(problem)
        self._definitions = problem.names.used_by([*form.state.values(), *form.coefficients])

    def values(self) -> Iterator[tuple[Exact, Array]]:
        trials = self._trials
        for summit in summits(self._climbed, len(trials.names), _CLEAR)[:1]:
            values = trials.values(toward_given(self._climbed, summit, _CLEAR)[:, None])[:, 0]
            for short in filter(None, (trials.rounded(values, digits) for digits in (2, 3, 6))):
                scores, states = self._scores(trials.vector(short)[:, None])
                if scores[0] > 0:
                    yield short, states[:, 0]
                    break

    def _climbed(self, points: Array) -> Array:
        charge(100 * points.size)
        values = self._trials.values(points)
        return np.where(self._trials.admits(values), self._scores(values)[0], -np.inf)

    def _scores(self, p: Array) -> tuple[Array, Array]:
        """The cosine of the angle of the least damped eigenvalue, and the states."""
        system, laws, count = self._problem.system, self._problem.laws, p.shape[1]
        evaluator = Evaluator({}, dict(zip(self._trials.names, p, strict=True)))

        def rows(expressions: list[Expr]) -> Array:
            return np.array([np.broadcast_to(evaluator.value(own), count) for own in expressions])

        with np.errstate(all="ignore"):
            for name, definition in self._definitions.items():
                evaluator.arrays[name.name] = evaluator.value(definition)
            if self._form.unknown is not None:
                evaluator.arrays[self._form.unknown.name] = _largest_roots(rows(self._form.coefficients))
            evaluator.arrays = {x.name: np.zeros(1) for x in system.states} | evaluator.arrays
            for name, formula in self._form.state.items():
                evaluator.arrays[name] = evaluator.value(formula)
            states, jacobians = rows(system.states), np.array([rows(row) for row in system.jacobian])
            is_state = (states >= 0).all(axis=0) & (np.abs(jacobians) < 1e100).all(axis=(0, 1))
            lift = np.eye(len(states))[:, laws.free]
            lift[list(laws.weights)] = -laws.matrix(len(states))[:, laws.free]
            eigenvalues = np.linalg.eigvals(np.where(is_state, jacobians, 0).transpose(2, 0, 1)[:, laws.free] @ lift)
            # Rounding can give any angle to an eigenvalue that is tiny beside the others.
            floor = 1e-9 * np.abs(eigenvalues).max(axis=1, keepdims=True)
            cosines = np.where(np.abs(eigenvalues) > floor, (eigenvalues.real - floor) / np.abs(eigenvalues), -1)
        return np.where(is_state, cosines.max(axis=1), -np.inf), states


def _largest_roots(coefficients: Array) -> Array:
    """Of polynomials as (falling power, trial): the largest real root if it is positive, else NaN."""
    degree, monic = len(coefficients) - 1, (-coefficients[1:] / coefficients[0]).T
    companions = np.tile(np.eye(degree, k=-1), (len(monic), 1, 1))
    companions[:, 0] = np.where(np.abs(monic) < 1e100, monic, 0)
    roots = np.linalg.eigvals(companions)
    largest = np.where(roots.imag == 0, roots.real, 0).max(axis=1)
    return np.where(largest > 0, largest, np.nan)
