"""The final size of a closed epidemic."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from compartmental.analysis import next_generation
from compartmental.analysis.probe import Probe
from compartmental.analysis.problem import Problem
from compartmental.analysis.structure import Structure
from compartmental.analysis.study import Study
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


def final_size(study: Study) -> FinalSize | None:
    """Where a closed epidemic ends, with the number of new infections, from a run to the end of it."""
    problem, structure, p = study.problem, study.problem.structure, study.given.values.vector
    if not study.r0.value or study.given.values.missing or not structure.susceptible or _is_replenished(study):
        return None
    y = problem.numeric.initial_state(p)
    if not y[structure.infected].any() or study.given.found.vector is None:
        return None
    V = next_generation.numerical(problem.numeric, structure, study.given.found.vector, p)[1]
    return _run_out(problem, y, 50 * float(np.linalg.inv(V).sum(axis=0).max()))


def _is_replenished(study: Study) -> bool:
    """Whether anyone is born, or becomes susceptible again after infection."""
    structure, (rows, flows, counts) = study.problem.structure, study.problem.numeric.stoichiometry
    running = (Probe(study.problem.numeric).rates()[:, 1] != 0)[flows]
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
    run, state = Run(_with_tally(problem), "lsoda", 1e-10, 1e-12 * seed, floor=_DEEPEST * seed), np.append(y, 0.0)
    for _ in range(_STRETCHES):
        try:
            path = run.solve(horizon * np.array([0, *np.geomspace(1e-3, 1, _LOOKS)]), state)
        except ComputationError:
            return None
        is_lost = path[structure.infected].sum(axis=0) < 1e6 * _DEEPEST * seed
        if any(_can_grow(problem, point[:-1]) for point in path.T[is_lost]):
            return None
        before, state = state, path[:, -1].copy()
        is_still = (np.abs(state - before) <= 1e-9 * np.abs(state).max()).all()
        if is_still and state[structure.infected].sum() < 1e-6 * seed and not _can_grow(problem, state[:-1]):
            sizes = np.where(np.abs(state[:-1]) < 1e-9 * seed, 0, state[:-1])
            named = dict(zip(problem.model.state_names, sizes.tolist(), strict=True))
            return FinalSize(named, float(state[-1]), float(state[-1] / _exposed(structure, y)))
        horizon *= 4
    return None


def _with_tally(problem: Problem) -> Model:
    """With a last compartment that counts new infections."""
    model, tally = problem.model, Compartment("tally:infections", (sympy.S.Zero,))
    new = set(problem.numeric.flow_family[problem.structure.new].tolist())
    flows = [
        replace(flow, targets=(*flow.targets, Term(symbol(tally.name)))) if k in new else flow
        for k, flow in enumerate(model.flows)
    ]
    return replace(model, compartments=(*model.compartments, tally), flows=tuple(flows))


def _can_grow(problem: Problem, y: Array) -> bool:
    """Whether a small infection would grow among these uninfected."""
    infected = problem.structure.infected
    healthy = np.where(np.isin(np.arange(len(y)), infected), 0, np.maximum(y, 0))
    slopes = problem.numeric.jacobian(0.0, healthy, problem.given.vector, np.array(infected))[infected]
    return bool(np.linalg.eigvals(np.nan_to_num(slopes)).real.max() > 0)


def _exposed(structure: Structure, y: Array) -> float:
    hosts = {i for own in structure.populations if set(own) & set(structure.susceptible) for i in own}
    spent = {*structure.infected, *structure.post_infection}
    return float(y[sorted(hosts - spent | set(structure.susceptible))].sum())
