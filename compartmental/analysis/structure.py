"""The roles of compartments and flows: infected, counters, new infections, populations. All by position."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from compartmental.algebra.graphs import joined, reachable, strong_components
from compartmental.analysis.contacts import Contacts
from compartmental.analysis.infected import infer_infected
from compartmental.analysis.system import System
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel


@dataclass(frozen=True, eq=False)
class Structure:
    infected: list[int]
    counters: list[int]
    live: list[int]  # all but the counters
    susceptible: list[int]
    post_infection: list[int]
    populations: list[list[int]]
    new: Array  # by flow: it is a new infection
    production: Array  # by flow: an inflow to the infected that belongs in V
    imported: Array  # by flow: it fills an infected compartment even when infection is absent
    gains: Array  # the stoichiometry's counts that make up F, and zero for the others

    @property
    def uninfected(self) -> list[int]:
        infected = set(self.infected)
        return [i for i in self.live if i not in infected]


class Probe:
    """Rates at arbitrary positive values, to see which flows can run. States are dyadic, so that sums are exact."""

    def __init__(self, numeric: NumericModel) -> None:
        random = np.random.default_rng(0)
        self.numeric = numeric
        self.state = random.integers(2**18, 2**20, numeric.size) / 2.0 ** (21 + numeric.size.bit_length())
        self.generic = np.concatenate(
            [np.zeros(0), *(_inside(p.low, p.high, random.uniform(0.1, 0.4, p.size)) for p in numeric.model.parameters)]
        )
        self.given = np.where(np.isnan(numeric.parameters), self.generic, numeric.parameters)

    def rates(self, scaled: list[int] | None = None, factor: float = 0.0) -> Array:
        """As (flow, 2), for generic and for given parameters, with some compartments scaled."""
        state = self.state.copy()
        state[scaled or []] *= factor
        return self.numeric.rates(0.0, state[:, None], np.stack([self.generic, self.given], axis=1))

    def runs(self, empty: list[int]) -> Array:
        return np.asarray(np.abs(np.nan_to_num(self.rates(empty))).max(axis=1) > 0)

    def is_linear(self, compartments: list[int]) -> Array:
        once, twice = self.rates(), self.rates(compartments, 2.0)
        return np.asarray(np.isclose(twice, 2 * once, rtol=1e-13, atol=0, equal_nan=True).all(axis=1))


def find_structure(numeric: NumericModel, system: System | None) -> Structure:
    model, probe = numeric.model, Probe(numeric)
    rows, flows, counts = numeric.stoichiometry
    infected = _infected(probe, system)
    counters = [i for i in _counters(model) if i not in infected]
    is_infected, is_counter = (np.isin(rows, group) for group in (infected, counters))

    def with_entry(entries: Array) -> Array:
        return np.bincount(flows[entries], minlength=numeric.flow_count) > 0

    fills, drains = with_entry(is_infected & (counts > 0)), with_entry(counts < 0)
    from_uninfected, continues = with_entry(~is_infected & (counts < 0)), probe.runs(infected)
    linear_inflow = fills & ~continues & ~drains & probe.is_linear(infected)
    new = fills & ~continues & (from_uninfected | ~drains) & ~linear_inflow
    new |= linear_inflow & with_entry(np.isin(rows, rows[new[flows] & is_infected & (counts > 0)]) & (counts > 0))
    if any(flow.new for flow in model.flows):
        new = np.array([flow.new for flow in model.flows])[numeric.flow_family]
    susceptible = sorted(set(rows[new[flows] & ~is_infected & (counts < 0)].tolist()))
    links = _links(numeric, is_infected & new[flows] & (counts < 0), is_counter)
    populations = joined(range(numeric.size), [(source, target) for source, target, _ in links])
    return Structure(
        infected=infected,
        counters=counters,
        live=sorted(set(range(numeric.size)) - set(counters)),
        susceptible=susceptible,
        post_infection=_post_infection(probe, infected, susceptible, populations, links, new, continues),
        populations=populations,
        new=new,
        production=linear_inflow & ~new,
        imported=fills & continues,
        gains=np.where(new[flows] & is_infected & (counts > 0), counts, 0.0),
    )


def _inside(low: Fraction | None, high: Fraction | None, fractions: Array) -> Array:
    bottom = max(float(low), 0.0) if low is not None else 0.0
    top = float(high) if high is not None else bottom + 1
    bottom = bottom if bottom < top else top - 1 if low is None else float(low)
    return bottom + (top - bottom) * fractions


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
        contacts = Contacts(names, {name: let.expression for name, let in model.definitions.items()})
        found = infer_infected(model.flows, contacts, sizes, lambda i: bool(linear[numeric.flow_family == i].all()))
    return [i for i, name in enumerate(names) if name in found]


def _counters(model: Model) -> list[int]:
    counters: set[str] = set()
    left = {place.name for flow in model.flows for place, count in flow.changes.items() if count < 0}
    while True:
        rates = [flow.rate for flow in model.flows if any(place.name not in counters for place in flow.changes)]
        found = {compartment.name for compartment in model.compartments} - left - model.needed(*rates)
        if found == counters:
            names = [c.name for c in model.compartments for _ in range(c.size)]
            return [i for i, name in enumerate(names) if name in counters]
        counters = found


def _links(numeric: NumericModel, absorbed: Array, is_counter: Array) -> list[tuple[int, int, int]]:
    """(source, target, flow) for each flow that moves one individual. Absorbed virions and tallies do not count."""
    sides: dict[int, tuple[list[tuple[int, float]], ...]] = defaultdict(lambda: ([], [], []))
    for row, flow, count, skip, tally in zip(
        *(a.tolist() for a in (*numeric.stoichiometry, absorbed, is_counter)), strict=True
    ):
        if not skip:
            sides[flow][0 if count < 0 else 2 if tally else 1].append((row, abs(count)))
    moves = [(flow, sources, targets or tallies[:1]) for flow, (sources, targets, tallies) in sides.items()]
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
    hazard, rates, sick = np.zeros(probe.numeric.size), np.nan_to_num(probe.rates()[:, 1]), set(infected)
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
