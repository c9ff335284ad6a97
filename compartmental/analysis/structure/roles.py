"""The roles of compartments and flows: infected, counters, new infections, populations. All by position."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from compartmental.algebra.graphs import joined, reachable, strong_components
from compartmental.algebra.system import System
from compartmental.analysis.structure.contacts import Contacts
from compartmental.analysis.structure.counters import find_counters
from compartmental.analysis.structure.infected import infer_infected
from compartmental.analysis.structure.probe import Probe
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel
from compartmental.model.records import Flow


@dataclass(frozen=True, eq=False)
class Structure:
    infected: list[int]
    counters: list[int]
    empty: list[int]  # at the start and for ever, in a model that has a disease-free state only without them
    live: list[int]  # all the others
    susceptible: list[int]
    post_infection: list[int]
    populations: list[list[int]]
    moves: dict[int, list[int]]  # where an individual can go from each compartment
    implicit: list[int]  # the members of populations whose susceptibles have no compartment, and are written as N - I
    new: Array  # by flow: it is a new infection
    production: Array  # by flow: an inflow to the infected that belongs in V
    imported: Array  # by flow: it fills an infected compartment even when infection is absent
    gains: Array  # the stoichiometry's counts that make up F, and zero for the others

    @property
    def uninfected(self) -> list[int]:
        infected = set(self.infected)
        return [i for i in self.live if i not in infected]

    @property
    def hosts(self) -> list[list[int]]:
        """The populations that must have someone left at a disease-free state."""
        naive = set(self.susceptible) - {*self.post_infection, *self.implicit}
        return [own for own in self.populations if naive & set(own)]

    @property
    def shown(self) -> list[int]:
        """The compartments that have a value at an equilibrium."""
        return sorted([*self.live, *self.empty])


def find_structure(numeric: NumericModel, system: System | None) -> Structure:
    probe, empty = Probe(numeric), set(numeric.empty)
    structure = _roles(probe, system, [i for i in _infected(probe, system) if i not in empty])
    if system is None and not numeric.model.infected and (spreading := _spreading(probe, structure)):
        return _roles(probe, system, spreading) if spreading != structure.infected else structure
    return structure


def _roles(probe: Probe, system: System | None, infected: list[int]) -> Structure:
    numeric, model = probe.numeric, probe.numeric.model
    rows, flows, counts = numeric.stoichiometry
    counters = sorted(find_counters(probe, system) - {*infected, *numeric.empty})
    is_infected, is_counter = (np.isin(rows, group) for group in (infected, counters))
    with_entry = numeric.flows_of
    fills, drains = with_entry(is_infected & (counts > 0)), with_entry(counts < 0)
    from_uninfected, continues = with_entry(~is_infected & (counts < 0)), probe.runs(infected)
    linear_inflow = fills & ~continues & ~drains & probe.is_linear(infected)
    draws_on_rest = fills & ~from_uninfected & _by_family(numeric, Contacts.draws_on_rest)
    from_uninfected |= draws_on_rest
    new = fills & ~continues & (from_uninfected | ~drains) & ~linear_inflow
    receiving = rows[new[flows] & is_infected & (counts > 0)]
    vertical = linear_inflow & with_entry(np.isin(rows, receiving) & (counts > 0))
    new |= vertical & ~_completes_transfer(probe, vertical, with_entry(is_infected & (counts < 0)) & ~new)
    if not new.any():  # then the contact that uses up nobody is the infection, as in `-> I : beta*T*V`
        new = linear_inflow & ~probe.is_solitary(infected)
    if any(flow.new for flow in model.flows):
        new = np.array([flow.new for flow in model.flows])[numeric.flow_family] & with_entry(counts != 0)
    susceptible = sorted(set(rows[new[flows] & ~is_infected & (counts < 0)].tolist()))
    links = _links(probe, is_infected & new[flows] & (counts < 0), is_counter)
    moves: dict[int, list[int]] = {i: [] for i in range(numeric.size)}
    for source, target, _ in links:
        moves[source].append(target)
    populations = _populations(moves, set(counters))
    without_source = new & (~drains & _by_family(numeric, Contacts.leaves_out_source) | draws_on_rest)
    reproducing = probe.reproducing(susceptible)
    implicit = _fed(numeric, [own for own in populations if reproducing.isdisjoint(own)], infected, without_source)
    fed = implicit + _fed(numeric, populations, infected, drains & ~new, from_outside=True)
    return Structure(
        infected=infected,
        counters=counters,
        empty=numeric.empty,
        live=sorted(set(range(numeric.size)) - {*counters, *numeric.empty}),
        susceptible=susceptible,
        post_infection=_post_infection(
            probe, infected, susceptible, [own for own in populations if own[0] not in fed], links, new, continues
        ),
        populations=populations,
        moves=moves,
        implicit=implicit,
        new=new,
        production=linear_inflow & ~new,
        imported=fills & continues,
        gains=np.where(new[flows] & is_infected & (counts > 0), counts, 0.0),
    )


def _populations(moves: dict[int, list[int]], counters: set[int]) -> list[list[int]]:
    """Two populations stay two though they share a counter, as when one count holds the deaths of both."""
    pairs = [(source, target) for source, targets in moves.items() for target in targets]
    inner = [pair for pair in pairs if pair[1] not in counters]
    home = {i: k for k, own in enumerate(joined(moves, inner)) for i in own}
    feeding: dict[int, set[int]] = defaultdict(set)
    for source, target in pairs:
        feeding[target].add(home[source])
    return joined(moves, [pair for pair in pairs if len(feeding[pair[1]]) == 1])


def _infected(probe: Probe, system: System | None) -> list[int]:
    numeric, model = probe.numeric, probe.numeric.model
    if model.infected:
        stated = set(model.infected)
        return [i for i, name in enumerate(model.state_names) if name in stated]
    # Written out, each element is judged alone. In a model too large for that, a family is judged as a whole.
    names = model.state_names if system else [c.name for c in model.compartments for _ in range(c.size)]
    sizes: dict[str, float] = defaultdict(float)
    for name, size in zip(names, np.nan_to_num(numeric.initial_state(probe.given)), strict=True):
        sizes[name] += size
    linear = probe.is_linear(list(range(numeric.size)))
    if system:
        found = infer_infected(system.flows, Contacts(names, {}), sizes, lambda i: bool(linear[i]))
    else:
        contacts = Contacts.in_model(model)
        found = infer_infected(model.flows, contacts, sizes, lambda i: bool(linear[numeric.flow_family == i].all()))
    return [i for i, name in enumerate(names) if name in found]


def _by_family(numeric: NumericModel, test: Callable[[Contacts, Flow], bool]) -> Array:
    contacts = Contacts.in_model(numeric.model)
    return np.array([test(contacts, flow) for flow in numeric.model.flows], bool)[numeric.flow_family]


def _fed(
    numeric: NumericModel,
    populations: list[list[int]],
    infected: list[int],
    feeding: Array,
    *,
    from_outside: bool = False,
) -> list[int]:
    """The members of the populations whose infected these flows fill, if asked only from another population."""
    rows, flows, counts = numeric.stoichiometry
    home = {i: k for k, own in enumerate(populations) for i in own}
    drained = {
        (flow, home[row])
        for row, flow in zip(rows[counts < 0].tolist(), flows[counts < 0].tolist(), strict=True)
        if row in home
    }
    gains = (counts > 0) & feeding[flows] & np.isin(rows, sorted(home.keys() & set(infected)))
    entries = {(flow, home[row]) for row, flow in zip(rows[gains].tolist(), flows[gains].tolist(), strict=True)}
    reached = {k for _, k in (entries - drained if from_outside else entries)}
    return [i for k in sorted(reached) for i in populations[k]]


def _completes_transfer(probe: Probe, inflows: Array, outflows: Array) -> Array:
    """Equations tell `C -> 2 I` as an outflow, and an inflow at a whole multiple of its rate. That is no infection."""
    numeric, found, rates = probe.numeric, np.zeros_like(inflows), probe.rates()
    is_recovered = np.array([flow.recovered for flow in numeric.model.flows], bool)[numeric.flow_family]
    has_parameter = rates[:, 0] != rates[:, 1]  # bare numbers are multiples of one another by chance
    for k in np.flatnonzero(inflows & is_recovered & has_parameter):
        with np.errstate(all="ignore"):
            multiples = rates[k] / rates[outflows]
        whole = np.maximum(np.round(multiples[:, :1]), 1)
        found[k] = np.isclose(multiples, whole, rtol=1e-12, atol=0).all(axis=1).any()
    return found


def _spreading(probe: Probe, structure: Structure) -> list[int]:
    """Of families that were judged as a whole, the elements that lead to new infections. A last stage may not."""
    numeric, infected = probe.numeric, np.array(structure.infected, int)
    _, flows, counts = numeric.stoichiometry
    if not numeric.model.indices or not len(infected):
        return structure.infected
    both = np.where(probe.given == 0, probe.generic, probe.given)
    transmits = numeric.derivatives(lambda y: numeric.rates(0.0, y, both)[structure.new], probe.state, infected)
    spreads = np.isin(np.arange(numeric.size), infected[(np.nan_to_num(transmits) > 0).any(axis=0)])
    if spreads[infected].all():
        return structure.infected
    fills = numeric.jacobian(0.0, probe.state, both, infected, np.where(structure.new[flows], 0, np.maximum(counts, 0)))
    feeders = {i: infected[np.nan_to_num(fills[i]) > 0].tolist() for i in structure.infected}
    return sorted(reachable(feeders, np.flatnonzero(spreads).tolist()))


def _links(probe: Probe, absorbed: Array, is_counter: Array) -> list[tuple[int, int, int]]:
    """(source, target, flow) for each flow that moves one individual. Absorbed virions and tallies do not count."""
    numeric = probe.numeric
    sides: dict[int, tuple[list[tuple[int, float]], ...]] = defaultdict(lambda: ([], [], []))
    for row, flow, count, skip, tally in zip(
        *(a.tolist() for a in (*numeric.stoichiometry, absorbed, is_counter)), strict=True
    ):
        if not skip:
            sides[flow][0 if count < 0 else 2 if tally else 1].append((row, abs(count)))
    # Of several counters, one holds the individuals and the others count them. The emptiest adds nobody by mistake.
    initial = np.nan_to_num(numeric.initial_state(probe.given))
    moves = [
        (flow, sources, targets or sorted(tallies, key=lambda tally: initial[tally[0]])[:1])
        for flow, (sources, targets, tallies) in sides.items()
    ]
    return [(a[0][0], b[0][0], flow) for flow, a, b in moves if len(a) == len(b) == 1 and a[0][1] == b[0][1]]


def _post_infection(
    probe: Probe,
    infected: list[int],
    susceptible: list[int],
    populations: list[list[int]],
    links: list[tuple[int, int, int]],
    new: Array,
    continues: Array,
) -> list[int]:
    """Uninfected compartments that are reached through infection, and that no one stays in or enters without it."""
    every: dict[int, list[int]] = defaultdict(list)
    healthy: dict[int, list[int]] = {i: [] for i in range(probe.numeric.size)}
    hazard, rates, sick = (
        np.zeros(probe.numeric.size),
        np.nan_to_num(probe.rates()[:, 1], posinf=0, neginf=0),
        set(infected),
    )
    for source, target, flow in links:
        every[source].append(target)
        healthy[source] += [target] if continues[flow] and source not in sick else []
        hazard[source] += rates[flow] / probe.state[source] if new[flow] else 0
    after = reachable(every, infected) - sick
    rows, flows, counts = probe.numeric.stoichiometry
    births = (counts > 0) & continues[flows] & ~np.isin(flows, flows[counts < 0])
    naive = (set(healthy) - after - sick) | set(rows[births].tolist())
    # Where immunity wanes, the most susceptible class is where everyone ends up, though infection leads there too.
    resting = {
        i for part in strong_components(healthy) if all(set(healthy[j]) <= set(part) for j in part) for i in part
    }
    for population in populations:
        highest = max((hazard[i] for i in population if i in naive), default=0) * (1 + 1e-9)
        naive |= {
            i
            for i in set(population) & resting & set(susceptible)
            if hazard[i] > highest or not naive & set(population)
        }
    return sorted(after - reachable(healthy, naive))
