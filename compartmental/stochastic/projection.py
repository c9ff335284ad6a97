"""The distribution itself, by finite state projection (Munsky and Khammash 2006).

Probability that leaves the states kept is lost, so each probability is too small by at most the total lost.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import expm_multiply

from compartmental.algebra.budget import TooBig
from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel
from compartmental.model.printing import arrow_text
from compartmental.model.shares import HUGE

TOLERANCE = 1e-9
_MOST_WORK, _MOST_ROUNDS, _USELESS = 1.5e9, 6000, 0.5


@dataclass(frozen=True, eq=False)
class Projection:
    """`error` bounds that of every probability. `mean` and `variance` are those of the states kept."""

    error: Array
    extinct: Array
    mean: dict[str, Array]
    variance: dict[str, Array]
    states: Array = field(repr=False)  # (state, compartment)
    probabilities: Array = field(repr=False)  # of each state, at the last time

    def marginal(self, name: str) -> Array:
        """The probability of each count from 0 up, at the last time."""
        return np.bincount(self.states[:, list(self.mean).index(name)], self.probabilities)


def project(numeric: NumericModel, start: Array, times: Array, carriers: list[int], most: int) -> Projection:
    """More states are taken until next to nothing is lost. Raises `TooBig` if `most` do not hold half."""
    if numeric.size > 12 or numeric.flow_count > 200 or start.max() > 50 * most:
        raise TooBig("the population is too large")
    space, best = _Space(numeric, start), None
    for limit in sorted({min(size, most) for size in (300, 1500, 8000, 40_000, 200_000, most)}):
        grew = space.grow(limit)
        generator = space.generator()
        if -generator.diagonal().min() * times[-1] * generator.nnz > _MOST_WORK:
            break
        best = _solve(numeric, generator, np.array(list(space.numbers)), times, carriers)
        if best.error[-1] < TOLERANCE or not grew:
            break
    if best is None or best.error[-1] > _USELESS:
        raise TooBig("the states that can be followed hold less than half of the probability")
    return best


class _Space:
    """The states that the fewest jumps reach."""

    def __init__(self, numeric: NumericModel, start: Array) -> None:
        rows, flows, counts = numeric.stoichiometry
        self.numeric, self.changes = numeric, np.zeros((numeric.flow_count, numeric.size), int)
        self.changes[flows, rows] = counts
        self.numbers = {tuple(start.astype(int).tolist()): 0}
        self.frontier, self.rounds = start.astype(int)[None], 0

    def grow(self, limit: int) -> bool:
        """False if there is no growing further."""
        while len(self.frontier) and len(self.numbers) < limit and self.rounds < _MOST_ROUNDS:
            fresh = [
                state
                for state in dict.fromkeys(map(tuple, self._jumps(self.frontier)[1].tolist()))
                if state not in self.numbers
            ]
            self.numbers.update(zip(fresh, itertools.count(len(self.numbers))))
            self.frontier, self.rounds = np.array(fresh, int), self.rounds + 1
        return bool(len(self.frontier)) and self.rounds < _MOST_ROUNDS

    def generator(self) -> scipy.sparse.csr_array:
        sources, reached, rates = self._jumps(np.array(list(self.numbers)))
        targets, size = (
            np.array([self.numbers.get(state, -1) for state in map(tuple, reached.tolist())], int),
            len(self.numbers),
        )
        kept = targets >= 0
        entries = (
            np.concatenate([rates[kept], -rates]),
            (np.concatenate([targets[kept], sources]), np.concatenate([sources[kept], sources])),
        )
        return scipy.sparse.csr_array(entries, shape=(size, size))

    def _jumps(self, states: Array) -> tuple[Array, Array, Array]:
        rates = self.numeric.rates(0.0, states.T.astype(float), self.numeric.parameters)
        flows, sources = np.nonzero(rates)
        reached, rates = states[sources] + self.changes[flows], rates[flows, sources]
        for wrong, complaint in (
            (~(rates > 0) | (rates > HUGE), "has a negative or undefined rate"),
            ((reached < 0).any(axis=1), "would take a count below zero"),
        ):
            for k in np.flatnonzero(wrong)[:1]:
                model = self.numeric.model
                state = ", ".join(
                    f"{name} = {count}" for name, count in zip(model.state_names, states[sources[k]], strict=True)
                )
                raise ComputationError(
                    f"the flow `{arrow_text(model.flows[self.numeric.flow_family[flows[k]]])}` {complaint} at {state}"
                )
        return sources, reached, rates


def _solve(
    numeric: NumericModel, generator: scipy.sparse.csr_array, states: Array, times: Array, carriers: list[int]
) -> Projection:
    chances, rows, empty = np.eye(1, len(states))[0], [], ~states[:, carriers].any(axis=1)
    for span in np.diff(times, prepend=0):
        chances = np.maximum(expm_multiply(generator * span, chances), 0) if span and generator.nnz else chances
        total = max(chances.sum(), 1e-300)
        mean = chances @ states / total
        rows.append([max(1 - total, 0), chances[empty].sum(), *mean, *(chances @ (states - mean) ** 2 / total)])
    error, extinct, *moments = np.array(rows).T
    means, variances = (
        dict(zip(numeric.model.state_names, part, strict=True))
        for part in (moments[: numeric.size], moments[numeric.size :])
    )
    return Projection(error, extinct, means, variances, states, chances)
