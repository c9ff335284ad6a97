"""The distribution of new cases among groups while an epidemic grows or fades."""

import numpy as np

from compartmental.algebra import spectra
from compartmental.analysis.reproduction.r0 import generation
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array


def case_distribution(problem: Problem, y: Array | None) -> dict[str, float] | None:
    """The right eigenvector of K for R0, with sum 1. None where R0 is repeated, as in groups that never meet."""
    if y is None or problem.given.missing:
        return None
    numbers = generation(problem, y, problem.given.vector)
    if numbers.K is None or not numbers.value:
        return None
    receiving = np.flatnonzero(numbers.F.any(axis=1))
    K = numbers.K[np.ix_(receiving, receiving)]
    if not spectra.is_simple(K, numbers.value):
        return None
    sizes = np.abs(spectra.eigenvector(K))
    sizes[sizes < 1e-14] = 0
    names = [problem.infected_names[i] for i in receiving]
    return dict(zip(names, (sizes / sizes.sum()).tolist(), strict=True))
