"""Herd immunity, type reproduction numbers and the initial growth rate."""

import math
from dataclasses import dataclass

import numpy as np

from compartmental.algebra import spectra
from compartmental.analysis.planning.herd_immunity import herd_immunity
from compartmental.analysis.reproduction.r0 import generation
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array


@dataclass(frozen=True)
class Control:
    """`type_numbers` follow Roberts and Heesterbeek (2003), and are None where other types sustain infection."""

    herd_immunity: float | None
    type_numbers: dict[str, float | None]
    growth_rate: float | None
    reason: str | None = None  # why there is no herd-immunity threshold

    @property
    def doubling_time(self) -> float | None:
        return math.log(2) / self.growth_rate if self.growth_rate and self.growth_rate > 0 else None


def control(problem: Problem, y: Array | None, r0: float | None) -> Control:
    """y is the disease-free state."""
    if y is None or r0 is None or problem.given.missing:
        return Control(None, {}, None)
    numbers = generation(problem, y, problem.given.vector)
    receiving = np.flatnonzero(numbers.F.any(axis=1))
    names = [problem.infected_names[i] for i in receiving]
    types = _type_numbers(numbers.K[np.ix_(receiving, receiving)]) if numbers.K is not None and len(names) <= 50 else []
    growth = spectra.rightmost(numbers.F - numbers.V)
    immune, reason = herd_immunity(problem, y, r0) if r0 > 1 else (0.0, "")
    return Control(immune, dict(zip(names, types, strict=False)), 0.0 if r0 == 1 else growth, reason or None)


def _type_numbers(K: Array) -> list[float | None]:
    numbers: list[float | None] = []
    for i in range(len(K)):
        others = np.delete(np.arange(len(K)), i)
        rest = K[np.ix_(others, others)]
        if spectra.radius(rest) >= 1 - 1e-12:
            numbers.append(None)
        else:
            numbers.append(float(K[i, i] + K[i, others] @ np.linalg.solve(np.eye(len(rest)) - rest, K[others, i])))
    return numbers
