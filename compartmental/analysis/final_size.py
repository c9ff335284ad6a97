"""The final size of a closed epidemic."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from compartmental.analysis import next_generation
from compartmental.analysis.structure import Probe
from compartmental.analysis.study import Study
from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.expressions import symbol
from compartmental.model.records import Compartment, Term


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
    V = next_generation.numerical(problem, study.given.found.vector, p)[1]
    return _run_out(study, y, 50 * float(np.linalg.inv(V).sum(axis=0).max()))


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


def _run_out(study: Study, y: Array, horizon: float) -> FinalSize | None:
    from compartmental.simulation.run import Run  # only closed models pay for importing scipy

    model, infected = study.problem.model, study.problem.structure.infected
    tally = Compartment("tally:infections", (sympy.S.Zero,))
    new = set(study.problem.numeric.flow_family[study.problem.structure.new].tolist())
    flows = [
        replace(flow, targets=(*flow.targets, Term(symbol(tally.name)))) if k in new else flow
        for k, flow in enumerate(model.flows)
    ]
    run = Run(
        replace(model, compartments=(*model.compartments, tally), flows=tuple(flows)),
        "lsoda",
        1e-10,
        1e-12 * y[infected].sum(),
    )
    structure = study.problem.structure
    hosts = {i for own in structure.populations if set(own) & set(structure.susceptible) for i in own}
    state, exposed = (
        np.append(y, 0.0),
        y[list(hosts - {*infected, *structure.post_infection} | set(structure.susceptible))].sum(),
    )
    for _ in range(8):
        try:
            before, state = state, run.solve(np.array([0, horizon]), state)[:, -1].copy()
        except ComputationError:
            return None
        if state[-1] - before[-1] <= 1e-9 * state[-1] and state[infected].sum() < 1e-6 * y[infected].sum():
            sizes = np.where(np.abs(state) < 1e-9 * y[infected].sum(), 0, state)
            return FinalSize(
                dict(zip(model.state_names, sizes.tolist(), strict=False)), float(state[-1]), float(state[-1] / exposed)
            )
        horizon *= 4
    return None
