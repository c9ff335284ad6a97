"""Which compartments are infected, from the structure of the flows and never from names.

An infection is a contact between a susceptible and an agent, whose outcome leads back to the agent. The infected
compartments are those on such a cycle, and those that lead into one with no further infection.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from compartmental.algebra.graphs import reachable, reverse, strong_components
from compartmental.analysis.structure.contacts import Contact, Contacts
from compartmental.model.records import Flow


@dataclass(frozen=True)
class _Step:
    """One way in which agents fill a compartment."""

    agents: frozenset[str]
    target: str
    susceptible: str | None
    flow: int
    consumes: bool  # the susceptible, or without one the agent, is used up
    needed: bool  # the flow cannot run without such a contact


def infer_infected(
    flows: Sequence[Flow], contacts: Contacts, sizes: Mapping[str, float], linear: Callable[[int], bool]
) -> set[str]:
    """`sizes` are the initial values, which only break ties. `linear` tells whether a flow's rate is linear."""
    gains = [{place.name for place, count in flow.changes.items() if count > 0} for flow in flows]
    losses = [{place.name for place, count in flow.changes.items() if count < 0} for flow in flows]
    meetings = [contacts.of(flow.rate) for flow in flows]
    born = {name for i, own in enumerate(meetings) if not losses[i] and frozenset() in own for name in gains[i]}
    steps = list(_steps(meetings, gains, losses, born, sizes))
    drained = set().union(*losses)

    def is_inflow(k: int) -> bool:
        return not losses[k] or contacts.draws_on_rest(flows[k])

    def is_nonlinear(k: int) -> bool:
        return not linear(k) or bool(contacts.complements(flows[k].rate))  # I*(1 - I/N) only scales as a linear one

    # From the plainest sign of infection to the faintest. The first that is found decides.
    tiers: list[Callable[[_Step], bool]] = [
        lambda step: step.susceptible is not None and step.consumes and step.needed,
        lambda step: step.susceptible is not None,
        lambda step: is_inflow(step.flow) and step.target in drained and is_nonlinear(step.flow),
    ]
    if any(flow.new for flow in flows):
        marked = {name for i, flow in enumerate(flows) if flow.new for name in gains[i]}
        return _from_cycles(steps, lambda step: flows[step.flow].new, born, sizes) or marked
    return next((found for tier in tiers if (found := _from_cycles(steps, tier, born, sizes))), set())


def _steps(
    meetings: Sequence[frozenset[Contact]],
    gains: Sequence[set[str]],
    losses: Sequence[set[str]],
    born: set[str],
    sizes: Mapping[str, float],
) -> Iterator[_Step]:
    alone: dict[str, set[str]] = defaultdict(set)  # what each compartment fills with no contact
    decaying: set[str] = set()
    for i, own in enumerate(meetings):
        for name in (name for contact in own if len(contact) == 1 for name in contact):
            alone[name] |= gains[i]
            decaying |= {name} & losses[i]
    for i, own in enumerate(meetings):
        pairs = [contact for contact in own if len(contact) > 1]
        needed = len(pairs) == len(own)
        for target in sorted(gains[i]):
            for contact in own:
                if len(contact) == 1:
                    yield _Step(contact, target, None, i, bool(contact & losses[i]), True)
                elif contact and (len(contact) == 2 or not any(other < contact for other in pairs)):
                    candidates = contact & losses[i] or contact
                    susceptible = _susceptible(candidates, target, alone, born, decaying, sizes)
                    yield _Step(contact - {susceptible}, target, susceptible, i, susceptible in losses[i], needed)


def _susceptible(
    candidates: Collection[str],
    target: str,
    alone: Mapping[str, set[str]],
    born: set[str],
    decaying: set[str],
    sizes: Mapping[str, float],
) -> str:
    """Of those who meet, the one that would be there without the others. Sizes decide only if structure cannot."""
    if len(candidates) == 1:
        return next(iter(candidates))
    fed = reachable(alone, [target])

    def merit(name: str) -> tuple[Any, ...]:
        renews = name in alone.get(name, ())
        feeds_another = any(other in reachable(alone, [name]) for other in candidates if other != name)
        return name not in fed, name in born, not feeds_another, renews, name not in decaying, sizes[name], name

    return max(candidates, key=merit)


def _from_cycles(
    steps: list[_Step], infects: Callable[[_Step], bool], born: set[str], sizes: Mapping[str, float]
) -> set[str]:
    infected = _closure(steps, infects, born)
    susceptibles = {
        step.susceptible for step in steps if infects(step) and step.susceptible and step.target in infected
    }
    if susceptibles and susceptibles <= infected:
        # Susceptibles also fall ill without contact. That is infection from outside, and they are not infected.
        outcomes = {step.target for step in steps if infects(step)}
        naive = susceptibles & born or {max(susceptibles, key=lambda name: (name not in outcomes, sizes[name], name))}
        steps = [step for step in steps if not step.agents & naive]
        infected = _closure(steps, infects, born)
    # What acts only on those already infected, as an immune response does, passes nothing on. It just moves them along.
    moves = [
        replace(s, agents=frozenset({s.susceptible}), susceptible=None)
        for s in steps
        if s.susceptible and s.susceptible in infected and s.consumes
    ]
    return _closure([*(step for step in steps if step.susceptible not in infected), *moves], infects, born) or infected


def _closure(steps: list[_Step], infects: Callable[[_Step], bool], born: set[str]) -> set[str]:
    graph: dict[str, list[str]] = defaultdict(list)
    progress: dict[str, list[str]] = defaultdict(list)
    susceptibles = {step.susceptible for step in steps}
    for step in steps:
        for agent in step.agents:
            graph[agent].append(step.target)
            if step.susceptible is None and step.consumes and agent not in born | susceptibles:
                progress[step.target].append(agent)
    component = {name: i for i, members in enumerate(strong_components(graph)) for name in members}
    cycles = {
        component[s.target] for s in steps if infects(s) and any(component[a] == component[s.target] for a in s.agents)
    }
    core = {name for name, i in component.items() if i in cycles}
    backward = reverse(graph)
    between = reachable(graph, core) & reachable(backward, core)
    upstream = reachable(progress, between)
    # A compartment that is fed from the uninfected brings infection from outside, and so does all that it feeds.
    outside = [target for name, targets in graph.items() if name not in upstream for target in targets]
    return between | (upstream - reachable({n: graph[n] for n in upstream - between}, [*outside, *born]))
