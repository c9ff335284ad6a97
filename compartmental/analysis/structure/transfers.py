"""Flows that were typed apart, joined again into the transfers that they are. The equations stay the same."""

from collections import defaultdict
from dataclasses import replace

import sympy
from sympy import Expr

from compartmental.model.expressions import names_in
from compartmental.model.model import Model
from compartmental.model.printing import is_negated
from compartmental.model.records import ONCE, Assignment, Flow
from compartmental.model.recover import recover_flows
from compartmental.model.terms import Splitter


def paired(model: Model) -> Model:
    """With births and deaths paired into transfers, where they are equations in disguise, as often in SBML."""
    loose = [
        flow for flow in model.flows if len(flow.changes) == 1 and flow.domain == ONCE and not (flow.new or flow.name)
    ]
    if all(flow.recovered for flow in loose) or not _disguised(model, loose):
        return model
    changes: dict[Expr, list[Expr]] = defaultdict(list)
    for flow in loose:
        for place, count in flow.changes.items():
            changes[place].append(count * flow.rate)
    taken = set(map(id, loose))
    others = replace(model, flows=tuple(flow for flow in model.flows if id(flow) not in taken))
    equations = [Assignment(place, sympy.Add(*parts)) for place, parts in changes.items()]
    return replace(model, flows=others.flows + recover_flows(others, equations))


def refactored(model: Model) -> Model:
    """With `b*N*I - b*I^2 - b*R*I` as the one flow `b*N*I*(1 - I/N - R/N)` that it was before it was multiplied out.

    Plain logistic growth has that shape too, and is left alone unless the spec says who is infected.
    """
    compartments = {compartment.name for compartment in model.compartments}
    varying, flows = model.dependents(compartments), list(model.flows)

    def share(gain: Flow, loss: Flow) -> Expr | None:
        ratio = loss.rate / gain.rate
        above = [f for f in sympy.Mul.make_args(ratio) if names_in(f) & varying and not (f.is_Pow and f.exp == -1)]
        is_alike = loss.domain == gain.domain and not loss.targets and loss.sources == gain.targets
        is_share = len(above) == 1 and getattr(above[0], "name", None) in compartments
        divides_out = names_in(sympy.fraction(ratio)[1]) & varying & names_in(sympy.fraction(gain.rate)[0])
        return ratio if is_alike and is_share and not divides_out else None

    for gain in (flow for flow in model.flows if not flow.sources and names_in(flow.rate) & varying and not flow.name):
        shares = {k: own for k, loss in enumerate(flows) if not loss.name and (own := share(gain, loss)) is not None}
        divisors = set().union(*(names_in(sympy.fraction(own)[1]) for own in shares.values()))
        is_logistic = len(shares) == 1 and not divisors & (varying | names_in(gain.rate)) and not model.infected
        if any(own.has(gain.targets[0].place) for own in shares.values()) and not is_logistic:
            whole = replace(gain, rate=gain.rate * (1 - sympy.Add(*shares.values())))
            flows = [whole if flow is gain else flow for k, flow in enumerate(flows) if k not in shares]
    return model if len(flows) == len(model.flows) else replace(model, flows=tuple(flows))


def _disguised(model: Model, flows: list[Flow]) -> bool:
    """Whether a birth subtracts what its target holds, or a nonlinear term leaves one place and enters another."""
    splitter, compartments = Splitter(model), {compartment.name for compartment in model.compartments}
    gains: dict[Expr, set[Expr]] = defaultdict(set)
    losses: dict[Expr, set[Expr]] = defaultdict(set)
    for flow in flows:
        ((place, count),) = flow.changes.items()
        for coefficient, form in (own for term in splitter.terms(flow.rate) for own in splitter.pieces(term, place)):
            if count > 0 and is_negated(coefficient) and place in splitter.compartments_in(form):
                return True
            if form.args and len(model.needed(form) & compartments) > 1:
                (gains if (count > 0) != is_negated(coefficient) else losses)[form].add(place)
    return any(losses[form] - places for form, places in gains.items())
