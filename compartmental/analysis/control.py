"""Herd immunity, type reproduction numbers and the initial growth rate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from compartmental.analysis.in_time import matrices_along
from compartmental.analysis.next_generation import numerical_radius
from compartmental.analysis.reproduction import Generation, generation
from compartmental.analysis.structure import Probe
from compartmental.analysis.study import Study
from compartmental.model.evaluate import Array


@dataclass(frozen=True)
class Control:
    """`type_numbers` follow Roberts and Heesterbeek (2003), and are None where other types sustain infection."""

    herd_immunity: float | None
    type_numbers: dict[str, float | None]
    growth_rate: float | None

    @property
    def doubling_time(self) -> float | None:
        return math.log(2) / self.growth_rate if self.growth_rate and self.growth_rate > 0 else None


def control(study: Study) -> Control:
    y, r0 = study.given.found.vector, study.r0.value
    if y is None or r0 is None or study.given.values.missing:
        return Control(None, {}, None)
    numbers = generation(study.problem, y, study.given.values.vector)
    receiving = np.flatnonzero(numbers.F.any(axis=1))
    names = [study.problem.model.state_names[study.problem.structure.infected[i]] for i in receiving]
    types = _type_numbers(numbers.K[np.ix_(receiving, receiving)]) if numbers.K is not None and len(names) <= 50 else []
    growth = float(np.linalg.eigvals(numbers.F - numbers.V).real.max())
    immune = _herd_immunity(study, y, numbers) if r0 > 1 else 0.0
    return Control(immune, dict(zip(names, types, strict=False)), 0.0 if r0 == 1 else growth)


def _herd_immunity(study: Study, y: Array, numbers: Generation) -> float | None:
    """The immune share at which R0 = 1, if any. It is 1 - 1/R0 only if immunity stops every route."""
    problem, structure = study.problem, study.problem.structure
    rows, flows, counts = problem.numeric.stoichiometry
    stopped = np.isin(flows, flows[np.isin(rows, structure.susceptible) & (counts < 0)])
    if not structure.susceptible:  # in a model of proportions, a factor such as 1 - x stands for them
        stopped = ~Probe(problem.numeric).is_linear(structure.infected)[flows]
    rest = replace(structure, gains=np.where(stopped, 0.0, structure.gains))
    if not rest.gains.any():
        return 1 - 1 / (numbers.value or 1)
    unstopped = matrices_along(problem.numeric, rest, np.zeros(1), y[:, None], study.given.values.vector)[0][0]
    if numerical_radius(unstopped @ np.linalg.inv(numbers.V)) >= 1 - 1e-12:
        return None
    # With those routes moved into V, the rest has a reproduction number that immunity scales.
    return 1 - 1 / float(numerical_radius((numbers.F - unstopped) @ np.linalg.inv(numbers.V - unstopped)))


def _type_numbers(K: Array) -> list[float | None]:
    numbers: list[float | None] = []
    for i in range(len(K)):
        others = np.delete(np.arange(len(K)), i)
        rest = K[np.ix_(others, others)]
        if numerical_radius(rest) >= 1 - 1e-12:
            numbers.append(None)
        else:
            numbers.append(float(K[i, i] + K[i, others] @ np.linalg.solve(np.eye(len(rest)) - rest, K[others, i])))
    return numbers
