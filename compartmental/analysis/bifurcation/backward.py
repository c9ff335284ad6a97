"""A search for admissible values at which the bifurcation is backward. To find none shows nothing.

Several populations of trials climb a score that has the sign of a, in the logarithms of the parameters, from a fixed
seed. The best is moved back toward the given values, rounded, and confirmed in ball arithmetic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from compartmental.algebra.budget import TooBig, charge
from compartmental.analysis.bifurcation.climb import summits, toward_given
from compartmental.analysis.bifurcation.coefficient import Coefficient
from compartmental.analysis.bifurcation.transmission import scalings
from compartmental.analysis.bifurcation.trials import Exact, Trials
from compartmental.analysis.structure.smoothness import is_on_edge
from compartmental.analysis.study import Study
from compartmental.model.evaluate import Array

_LARGEST, _MOST_PARAMETERS = 20, 120
_CLEAR = 0.1  # a score at which the fold is easy to see


@dataclass(frozen=True)
class Backward:
    """At `values`, with the transmission parameters multiplied by `scale` to bring R0 to 1, `a` is positive."""

    status: Literal["found", "none found", "not searched"]
    reason: str = ""
    values: dict[str, float] = field(default_factory=dict)  # each is the shortest decimal of its float
    scale: float | None = None
    a: float | None = None

    @property
    def exact(self) -> Exact:
        return {name: Fraction(repr(value)) for name, value in self.values.items()}


_searched: WeakKeyDictionary[Study, Backward] = WeakKeyDictionary()


def backward_values(study: Study) -> Backward:
    """The report and the search for counterexamples share one search."""
    if study not in _searched:
        found, reason = study.problem.attempt(lambda: _search(study), 0.1)
        _searched[study] = found or Backward("not searched", reason)
    return _searched[study]


def transmission_names(study: Study) -> list[str]:
    parameters = scalings(study.problem, study.found.vector)[0].parameters
    return [name for parameter in parameters for name in parameter.elements]


def _search(study: Study) -> Backward:
    problem, state = study.problem, study.found.formula
    if state is None or study.r0.matrices is None or is_on_edge(problem, state):
        raise TooBig("the linearisation at the disease-free state has no formula")
    if len(problem.system.states) > _LARGEST or len(problem.system.intervals) > _MOST_PARAMETERS:
        raise TooBig("the model is too large")
    if not (scaled := transmission_names(study)):
        raise TooBig("no parameter scales the transmission")
    climb = _Climb(Trials(problem), Coefficient(problem, state, scaled))
    for point in summits(climb.scores, len(climb.trials.names), _CLEAR):
        for values, scale in climb.roundings(toward_given(climb.scores, point, _CLEAR)):
            found = Backward("found", values={name: float(value) for name, value in values.items()})
            enclosed = climb.trials.checked(found.exact) and climb.coefficient.enclosed(found.exact, scale)
            if enclosed and enclosed[1] > 0:
                return replace(found, scale=float(enclosed[0].mid()), a=float(enclosed[1].mid()))
    return Backward("none found")


@dataclass(frozen=True)
class _Climb:
    trials: Trials
    coefficient: Coefficient

    def scores(self, points: Array) -> Array:
        """Minus infinity where the theorem does not apply. R0 must reach 1 within the ranges."""
        charge(100 * points.size)
        values = self.trials.values(points)
        scores, scales = self.coefficient.scores(values)
        is_admitted = self.trials.admits(self.coefficient.at_threshold(values, scales))
        return np.where(is_admitted & np.isfinite(scores), scores, -np.inf)

    def roundings(self, point: Array) -> Iterator[tuple[Exact, float]]:
        """Ever longer decimals with R0 near 1, each with the scale that makes it 1."""
        values = self.trials.values(point[:, None])
        for digits in (2, 3, 6):
            if (plain := self.trials.rounded(self._at_threshold(values), digits)) is None:
                continue
            short = self.trials.rounded(self._at_threshold(self.trials.vector(plain)[:, None]), 6) or plain
            vector = self.trials.vector(short)[:, None]
            score, scale = self.coefficient.scores(vector)
            if score[0] > 0 and self.trials.admits(self.coefficient.at_threshold(vector, scale))[0]:
                yield short, float(scale[0])

    def _at_threshold(self, values: Array) -> Array:
        scale = np.nan_to_num(self.coefficient.scores(values)[1], nan=1.0, posinf=1.0, neginf=1.0)
        return self.coefficient.at_threshold(values, scale)[:, 0]
