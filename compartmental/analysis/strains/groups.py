"""Groups of empty compartments that can reproduce, and the number that tells whether they grow.

At an equilibrium, the Jacobian of the empty compartments is a diagonal block of the whole. Each irreducible block of
it is F - V, where F holds the gains by new infection or by proliferation. It grows exactly when F V⁻¹ has a spectral
radius above 1, as for R0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartmental.algebra import spectra
from compartmental.algebra.graphs import blocks
from compartmental.analysis.equilibria.faces import occupied, within
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.smoothness import roughness
from compartmental.model.evaluate import Array

MOST_EMPTY = 400


@dataclass(frozen=True, eq=False)
class Group:
    """At one state. `births` says by flow whether its gains are in F."""

    members: list[int]
    births: Array
    F: Array
    V: Array

    @property
    def label(self) -> int:
        """The compartment that it is named for: the first that gives rise to new members."""
        return self.members[int(np.argmax(self.F.any(axis=0)))]

    @property
    def growth_rate(self) -> float:
        return spectra.rightmost(self.F - self.V)

    @property
    def number(self) -> float | None:
        """None unless F and V have the signs that make it a threshold."""
        F, V = self.F, self.V
        if (-1e-12 * np.abs(F).max() > F).any() or (V - np.diag(np.diag(V)) > 1e-12 * np.abs(V).max()).any():
            return None
        if -spectra.rightmost(-V) <= 1e-13 * np.abs(V).max():
            return None
        return float(spectra.radius(F @ np.linalg.inv(V)))


def groups(problem: Problem, y: Array, p: Array) -> list[Group] | None:
    """Among the compartments that are empty in y. None if they have no linearisation there, or are too many."""
    numeric, live, present = problem.numeric, problem.structure.live, occupied(y)
    empty = [i for i in live if i not in present]
    if not empty:
        return []
    if len(empty) > MOST_EMPTY or roughness(numeric, y, p, live, empty):
        return None
    slopes = numeric.derivatives(lambda states: numeric.rates(0.0, states, p), y, np.array(empty))
    jacobian = numeric.net_change(slopes)[empty]
    if not np.isfinite(jacobian).all():
        return None
    found = (
        _group(problem, y, p, [empty[k] for k in block], np.nan_to_num(slopes[:, block]))
        for block in sorted(blocks(jacobian.tolist()))
    )
    # One that grows is never left out, even if no flow looks like a birth.
    return [group for group in found if group.F.any() or group.growth_rate > 0]


def _group(problem: Problem, y: Array, p: Array, members: list[int], slopes: Array) -> Group:
    numeric = problem.numeric
    _, flows, counts = numeric.stoichiometry
    for births in _readings(problem, y, p, members, slopes):
        gains = np.where(births[flows] & (counts > 0), counts, 0.0)
        if (F := numeric.net_change(slopes, gains)[members]).any():
            break
    return Group(members, births, F, numeric.net_change(slopes, gains - counts)[members])


def _readings(problem: Problem, y: Array, p: Array, members: list[int], slopes: Array) -> Iterator[Array]:
    """The flows that may be the group's births. The first reading that finds any is taken."""
    numeric, structure = problem.numeric, problem.structure
    rows, flows, counts = numeric.stoichiometry
    is_member, is_infected = np.isin(rows, members), np.isin(rows, structure.infected)
    leaves, is_resident = numeric.flows_of(is_member & (counts < 0)), (y[rows] > 0) & (counts < 0)
    if set(members) & set(structure.infected):
        # To be infected by the resident only moves a member on. To infect a resident's host makes a new one.
        alone = within(structure.uninfected, y)
        alone[members] = 1e-6 * y.max()
        by_resident = leaves & ~numeric.flows_of(is_resident) & (np.nan_to_num(numeric.rates(0.0, alone, p)) == 0)
        yield (structure.new & ~by_resident) | numeric.flows_of(is_resident & is_infected)
    else:
        columns = np.searchsorted(members, rows[is_member])
        from_itself = np.zeros_like(is_member)
        from_itself[is_member] = slopes[flows[is_member], columns] != 0
        yield numeric.flows_of(from_itself & (counts > 0)) | numeric.flows_of(is_resident)
    yield np.bincount(flows[is_member], counts[is_member], numeric.flow_count) > 0
