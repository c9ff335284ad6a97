"""The initial state with nobody infected or recovered. Where disease-free states form a continuum, it chooses one.

The same steps serve formulas and arrays of numbers, given a test for zero.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from compartmental.analysis.conservation import Laws
from compartmental.analysis.structure import Structure
from compartmental.model.numeric import NumericModel

IsZero = Callable[[Any], bool]
Row = dict[int, Any]


class Start:
    def __init__(self, numeric: NumericModel, structure: Structure) -> None:
        self.structure = structure
        rows, flows, counts = numeric.stoichiometry
        is_live = np.isin(rows, structure.live)
        fills, drains = numeric.flows_of(is_live & (counts > 0)), numeric.flows_of(counts < 0)
        born = set(rows[(fills & ~drains)[flows]].tolist()) & set(structure.uninfected)
        counters = set(structure.counters)
        # Where there are births, a counter holds the dead. In a closed population it may hold the recovered.
        self.people = [[i for i in own if i not in counters or born.isdisjoint(own)] for own in structure.populations]
        entries, net = (np.bincount(flows[is_live], own[is_live], numeric.flow_count) for own in (abs(counts), counts))
        self.only_moves = bool(((entries == 2) & (net == 0))[fills].all() and (abs(counts) == 1).all())

    @property
    def members(self) -> list[int]:
        """The compartments that totals of people run over."""
        return sorted({*self.structure.live, *(i for own in self.people if own[1:] for i in own)})

    def shared(self, initial: Sequence[Any]) -> list[Any]:
        """In each population, the infected and recovered are shared among the others in proportion to their sizes."""
        state = [0 * value for value in initial]
        for population in filter(None, self.people):
            whole = sum(initial[i] for i in population)
            if population[0] in self.structure.implicit:  # they return to those who have no compartment
                whole = sum(initial[i] for i in self._shares(population, initial))
            for i, share in self._shares(population, initial).items():
                state[i] = whole * share
        return state

    def on_totals(self, initial: Sequence[Any], is_zero: IsZero, laws: Laws, *, decisive: bool) -> list[Any]:
        """That state, with each population resized so that these totals keep their initial values.

        Totals are `decisive` if they leave only one disease-free state. If not, only those count that weigh all
        uninfected people alike: they say how many people an infected compartment holds, and the others say nothing.
        """
        state = self.shared(initial)
        totals = [own for own in laws.weights.values() if decisive or self._counts_people(own)]
        shares = [self._shares(population, initial) for population in self.people]
        home = {i: k for k, own in enumerate(shares) for i in own}
        equations = []
        for weights in totals:
            row: Row = {}
            for i in weights.keys() & home.keys():
                row[home[i]] = row.get(home[i], 0) + weights[i] * shares[home[i]][i]
            equations.append((row, _shortfall(weights, initial, state)))
        if all(is_zero(shortfall) for _, shortfall in equations):
            return state
        if (growth := _solved(equations, is_zero)) is not None:
            for k, change in growth.items():
                for i, share in shares[k].items():
                    state[i] = state[i] + change * share
        elif decisive:
            for i in laws.weights.keys() & set(self.structure.uninfected):
                state[i] = state[i] + _shortfall(laws.weights[i], initial, state)
        return state

    def _shares(self, population: list[int], initial: Sequence[Any]) -> Row:
        structure = self.structure
        others = [i for i in population if i not in structure.infected and i not in structure.post_infection]
        theirs = sum(initial[i] for i in others)
        if len(others) == 1 or (others and np.all(theirs == 0)):
            shares = {max(others, key=lambda i: (i in structure.susceptible, -i)): 1}
        else:
            shares = {i: initial[i] / theirs for i in others}
        return {i: share for i, share in shares.items() if i not in structure.counters}

    def _counts_people(self, weights: Row) -> bool:
        infected = set(self.structure.infected)
        touched = (own for own in self.people if weights.keys() & set(own))
        return all(len({weights.get(i, 0) for i in own if i not in infected}) <= 1 for own in touched)


def _shortfall(weights: Row, initial: Sequence[Any], state: Sequence[Any]) -> Any:
    return sum(weight * (initial[i] - state[i]) for i, weight in weights.items())


def _solved(equations: list[tuple[Row, Any]], is_zero: IsZero) -> Row | None:
    """A solution of sparse linear equations, in which what is free is zero. None if there is none."""
    pivots: list[tuple[int, Row, Any]] = []
    for row, right in equations:
        for k, pivot_row, pivot_right in pivots:
            factor = row.get(k, 0) / pivot_row[k]
            row = {j: row.get(j, 0) - factor * pivot_row.get(j, 0) for j in sorted({*row, *pivot_row} - {k})}
            right = right - factor * pivot_right
        row = {j: entry for j, entry in row.items() if not is_zero(entry)}
        if row:
            pivots.append((min(row), row, right))
        elif not is_zero(right):
            return None
    solution: Row = {}
    for k, row, right in reversed(pivots):
        solution[k] = (right - sum(entry * solution.get(j, 0) for j, entry in row.items() if j != k)) / row[k]
    return solution
