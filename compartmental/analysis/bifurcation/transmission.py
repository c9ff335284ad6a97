"""The transmission parameters: those that one factor can scale to bring R0 to 1, with all else as it is.

They are found from what they do, never from their names. Each multiplies new infections near the disease-free state,
and changes neither that state nor any flow that needs no contact, such as recovery.
"""

from dataclasses import dataclass

import numpy as np

from compartmental.analysis.structure.contacts import Contacts
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array
from compartmental.model.numeric import STEP, slopes_of
from compartmental.model.printing import spelled
from compartmental.model.records import Parameter


@dataclass(frozen=True, eq=False)
class Scaling:
    """What the factor multiplies: parameters wherever they occur, or where rates are bare numbers, whole flows."""

    parameters: list[Parameter]
    flows: Array

    def values(self, problem: Problem, factor: float) -> Array:
        return problem.given.vector * _factors(problem, self.parameters, factor)

    def counts(self, problem: Problem, factor: float) -> Array:
        _, flows, counts = problem.numeric.stoichiometry
        return np.where(self.flows[flows], factor * counts, counts)


def scalings(problem: Problem, y: Array | None) -> list[Scaling]:
    """One, or the two readings of a model that has no transmission parameter. y is the disease-free state."""
    new = problem.structure.new
    if parameters := _Effects(problem, y).chosen():
        return [Scaling(parameters, np.zeros_like(new))]
    every = new | _needs_contact(problem)
    return [Scaling([], new), Scaling([], every)] if (every != new).any() else [Scaling([], new)]


class _Effects:
    """How each flow responds to a small infection, and how that changes with a parameter."""

    def __init__(self, problem: Problem, y: Array | None) -> None:
        self.problem, self.probe = problem, Probe(problem.numeric)
        infected, numeric = problem.structure.infected, problem.numeric
        is_infected = np.isin(np.arange(numeric.size), infected)
        self.state = np.where(is_infected, 1j * STEP * self.probe.state, self.probe.state if y is None else y)
        self.is_solitary = self.probe.is_solitary(infected)
        self.of_infected = numeric.flows_of(np.isin(numeric.stoichiometry[0], infected))
        self.rates = self._rates([], 1)
        self.slopes = slopes_of(self.rates)

    def chosen(self) -> list[Parameter]:
        model = self.problem.model
        starts = [value for c in model.compartments for value in set(c.initial)]
        fixed = model.needed(*starts, *(stated.expression for stated in model.disease_free))
        new = np.unique(self.problem.numeric.flow_family[self.problem.structure.new])
        present = model.needed(*(model.flows[k].rate for k in new)) - fixed
        parts = {p.name: self._part([p]) for p in model.parameters if p.name in present}
        possible = [(p, part) for p in model.parameters if (part := parts.get(p.name)) is not None]
        with_contact = [(p, part) for p, part in possible if part[~self.is_solitary].any()]
        chosen: list[Parameter] = []
        for parameter, _ in sorted(with_contact or possible, key=lambda pair: self._merit(*pair), reverse=True):
            chosen += [parameter] if self._part([*chosen, parameter]) is not None else []
        return [parameter for parameter in model.parameters if parameter in chosen]

    def _rates(self, parameters: list[Parameter], factor: float, state: Array | None = None) -> Array:
        p = self.probe.given * _factors(self.problem, parameters, factor)
        return self.problem.numeric.rates(0.0, self.state if state is None else state, p)

    def _part(self, parameters: list[Parameter]) -> Array | None:
        """The part of each flow's slope that these parameters multiply, if they do nothing else."""
        doubled, tripled, new = self._rates(parameters, 2), self._rates(parameters, 3), self.problem.structure.new
        part, margin = slopes_of(doubled) - self.slopes, 1e-9 * np.abs(self.slopes) + 1e-40
        is_affine = np.abs(slopes_of(tripled) - self.slopes - 2 * part) <= margin
        is_share = (part >= -margin) & (part <= self.slopes + margin)
        moves_state = np.abs(doubled.real - self.rates.real) > 1e-9 * np.abs(self.rates.real) + STEP
        part = np.where(np.abs(part) <= margin, 0, part)
        elsewhere = part[self.of_infected & self.is_solitary & ~new].any() or moves_state.any()
        return (
            part
            if part[new].any() and is_affine[self.of_infected].all() and is_share[new].all() and not elsewhere
            else None
        )

    def _merit(self, parameter: Parameter, part: Array) -> tuple[float, int, bool, bool, bool]:
        """How much of the new infections it multiplies, and how many whole flows. The rest breaks ties."""
        reached = self.problem.structure.new & (part != 0)
        once, twice = (self._rates([parameter], factor, self.probe.state) for factor in (1, 2))
        whole = np.isclose(twice, 2 * once, rtol=1e-12, atol=0) & (once != 0)
        share = round(float((part[reached] / self.slopes[reached]).sum()), 6)
        is_beta = spelled(parameter.name).startswith("beta")
        return share, int(whole.sum()), not parameter.axes, parameter.high is None, is_beta


def _factors(problem: Problem, parameters: list[Parameter], factor: float) -> Array:
    every, names = problem.model.parameters, {parameter.name for parameter in parameters}
    return np.repeat(
        [factor if own.name in names else 1.0 for own in every], np.array([own.size for own in every], int)
    )


def _needs_contact(problem: Problem) -> Array:
    model = problem.model
    contacts = Contacts.in_model(model)
    meets = np.array([any(len(contact) > 1 for contact in contacts.of(flow.rate)) for flow in model.flows])
    return meets[problem.numeric.flow_family] & ~Probe(problem.numeric).runs(problem.structure.infected)
