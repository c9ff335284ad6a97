"""Counters: compartments that nothing leaves, and on which nothing depends but other counters."""

from collections.abc import Callable, Sequence

import numpy as np
from sympy import Basic

from compartmental.algebra.system import System
from compartmental.analysis.structure.probe import Probe
from compartmental.model.expressions import names_in, nodes
from compartmental.model.records import Flow


def find_counters(probe: Probe, system: System | None) -> set[int]:
    """Element by element, so that a family and its written-out form agree."""
    model = probe.numeric.model
    if system is not None:
        found = _by_name(system.flows, set(model.state_names), lambda *rates: set().union(*map(names_in, rates)))
        return {i for i, name in enumerate(model.state_names) if name in found}
    families = [c.name for c in model.compartments for _ in range(c.size)]
    found = _by_name(model.flows, set(families), model.needed)
    whole = {i for i, name in enumerate(families) if name in found}
    return whole | _unread_elements(probe, families, whole)


def _by_name(flows: Sequence[Flow], names: set[str], needed: Callable[..., set[str]]) -> set[str]:
    counters: set[str] = set()
    left = {place.name for flow in flows for place, count in flow.changes.items() if count < 0}
    while True:
        rates = [flow.rate for flow in flows if any(place.name not in counters for place in flow.changes)]
        found = names - left - needed(*rates)
        if found == counters:
            return counters
        counters = found


def _unread_elements(probe: Probe, families: list[str], known: set[int]) -> set[int]:
    """Such as the last of a chain of stages. A NaN in an element spoils each rate that reads it, tests aside."""
    numeric, model = probe.numeric, probe.numeric.model
    rows, _, counts = numeric.stoichiometry
    expressions: list[Basic] = [*(flow.rate for flow in model.flows), *(let.expression for let in model.lets)]
    switches = [node for own in expressions for node in nodes(own) if node.is_Relational or node.is_Function]
    tested, drained = model.needed(*switches), set(rows[counts < 0].tolist())
    partly = {families[i] for i in drained} - tested
    found = set()
    for family in sorted(partly):
        kept = [i for i, name in enumerate(families) if name == family and i not in drained and i not in known]
        if kept and np.isfinite(probe.rates(kept, np.nan)).all():
            found.update(kept)
    return found
