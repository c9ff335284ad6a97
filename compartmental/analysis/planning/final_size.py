"""The final size of a closed epidemic."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from compartmental.algebra import arrays, spectra
from compartmental.algebra.graphs import reachable
from compartmental.analysis.reproduction import next_generation
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.roles import Structure
from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.records import Compartment, Term

_DEEPEST = 1e-40  # of the first cases: a trough is followed this far down
_STRETCHES, _LOOKS = 20, 10


@dataclass(frozen=True)
class FinalSize:
    state: dict[str, float]
    infections: float  # new ones, from the initial state on
    attack_rate: float  # as a share of those susceptible at the start
    # Those whom the infected drive out of the susceptibles for good, but who pass nothing on. They may be infected too.
    diverted: float = 0.0


def final_size(problem: Problem, disease_free: Array | None) -> FinalSize | None:
    """Where a closed epidemic with a positive R0 ends, and its new infections, from a run to the end of it."""
    structure, p = problem.structure, problem.given.vector
    if disease_free is None or problem.given.missing or not structure.susceptible or _is_replenished(problem):
        return None
    y = problem.numeric.initial_state(p)
    if not y[structure.infected].any():
        return None
    V = next_generation.numerical(problem.numeric, structure, disease_free, p)[1]
    return _run_out(problem, y, 50 * float(arrays.inverse(V).sum(axis=0).max()))


def _is_replenished(problem: Problem) -> bool:
    """Whether anyone is born, or becomes susceptible again after infection."""
    structure, (rows, flows, counts) = problem.structure, problem.numeric.stoichiometry
    running = (Probe(problem.numeric).rates()[:, 1] != 0)[flows]
    hosts = [i for own in structure.populations if set(own) & set(structure.susceptible) for i in own]
    fills, drains = running & (counts > 0), running & (counts < 0)
    born = np.isin(rows, sorted(set(hosts) - set(structure.infected) - set(structure.counters)))
    if (fills & born & ~np.isin(flows, flows[drains])).any():
        return True
    upstream, count = np.array(structure.susceptible), 0
    while len(upstream) > count:
        feeding = np.isin(flows, flows[fills & np.isin(rows, upstream)])
        upstream, count = np.union1d(upstream, rows[drains & feeding]), len(upstream)
    return bool(np.isin(upstream, structure.infected).any())


def _run_out(problem: Problem, y: Array, horizon: float) -> FinalSize | None:
    """The epidemic is over when infection is negligible, nothing else moves, and it could not start again."""
    from compartmental.simulation.run import Run  # only closed models pay for importing scipy

    structure, seed = problem.structure, y[problem.structure.infected].sum()
    # A later wave grows from whatever is left in the trough, so the infected keep their relative accuracy.
    run = Run(_with_tallies(problem), "lsoda", 1e-10, 1e-12 * seed, floor=_DEEPEST * seed)
    state = np.append(y, [0.0, 0.0])
    for _ in range(_STRETCHES):
        try:
            path = run.solve(horizon * np.array([0, *np.geomspace(1e-3, 1, _LOOKS)]), state)
        except ComputationError:
            return None
        is_lost = path[structure.infected].sum(axis=0) < 1e6 * _DEEPEST * seed
        if any(_can_grow(problem, point[:-2]) for point in path.T[is_lost]):
            return None
        before, state = state, path[:, -1].copy()
        is_still = (np.abs(state - before) <= 1e-9 * np.abs(state).max()).all()
        if is_still and state[structure.infected].sum() < 1e-6 * seed and not _can_grow(problem, state[:-2]):
            sizes = np.where(np.abs(state[:-2]) < 1e-9 * seed, 0, state[:-2])
            named = dict(zip(problem.model.state_names, sizes.tolist(), strict=True))
            return FinalSize(named, float(state[-2]), float(state[-2] / _exposed(structure, y)), float(state[-1]))
        horizon *= 4
    return None


def _with_tallies(problem: Problem) -> Model:
    """With two last compartments, which count new infections and those who are diverted."""
    model, flows, tallies = problem.model, list(problem.model.flows), []
    for name, counted in (("tally:infections", problem.structure.new), ("tally:diverted", _diverting(problem))):
        tallies.append(Compartment(name, (sympy.S.Zero,)))
        for k in set(problem.numeric.flow_family[counted].tolist()):
            flows[k] = replace(flows[k], targets=(*flows[k].targets, Term(symbol(name))))
    return replace(model, compartments=(*model.compartments, *tallies), flows=tuple(flows))


def _diverting(problem: Problem) -> Array:
    """The flows besides new infections that take susceptibles away only while there is infection."""
    numeric, structure = problem.numeric, problem.structure
    rows, _, counts = numeric.stoichiometry
    takes = numeric.flows_of(np.isin(rows, structure.susceptible) & (counts < 0))
    takes &= ~structure.new & ~Probe(numeric).runs(structure.infected)
    targets = set(rows[takes[numeric.stoichiometry[1]] & (counts > 0)].tolist())
    returning = [i for i in targets if reachable(structure.moves, [i]).intersection(structure.susceptible)]
    return np.asarray(takes & ~numeric.flows_of(np.isin(rows, returning) & (counts > 0)))


def _can_grow(problem: Problem, y: Array) -> bool:
    """Whether a small infection would grow among these uninfected."""
    infected = problem.structure.infected
    healthy = np.where(np.isin(np.arange(len(y)), infected), 0, np.maximum(y, 0))
    slopes = problem.numeric.jacobian(0.0, healthy, problem.given.vector, np.array(infected))[infected]
    return spectra.rightmost(np.nan_to_num(slopes)) > 0


def _exposed(structure: Structure, y: Array) -> float:
    hosts = {i for own in structure.populations if set(own) & set(structure.susceptible) for i in own}
    spent = {*structure.infected, *structure.post_infection}
    return float(y[sorted(hosts - spent | set(structure.susceptible))].sum())
