"""A fraction x that cannot reach 1, as in x' = x(1 - x)g, can come closer to 1 than a float shows, and still return.

So 1 - x is solved as a compartment of its own, which keeps its relative accuracy as any other does in a trough.
"""

from dataclasses import replace

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import Element, nodes, reference
from compartmental.model.model import Model
from compartmental.model.records import Compartment, Event, Flow, Term

_REST = "rest:"  # begins the name of an added compartment


def fractions(model: Model) -> list[Compartment]:
    """The compartments x such that every flow that changes x has the factor 1 - x."""
    changes = [(place, flow.rate) for flow in model.flows for place in flow.changes]
    moved, lets = {place.name for place, _ in changes}, {let.name: let.expression for let in model.lets}
    unbounded = {place.name for place, rate in changes if not _stops_at_one(place, rate, lets)}
    return [own for own in model.compartments if own.name in moved - unbounded]


def with_complements(model: Model) -> Model:
    """The added compartments come last, in the order of `fractions`."""
    if not (found := fractions(model)):
        return model
    names = {own.name for own in found}
    formulas = sympy.Tuple(*(flow.rate for flow in model.flows), *(let.expression for let in model.lets))
    places = [node for node in nodes(formulas) if _is_place(node) and node.name in names]
    rests = {sign * (1 - place): sign * _rest(place) for place in places for sign in (1, -1)}
    added = [Compartment(_REST + own.name, tuple(1 - x for x in own.initial), axes=own.axes) for own in found]
    return replace(
        model,
        compartments=(*model.compartments, *added),
        flows=tuple(replace(_mirrored(flow, names), rate=flow.rate.xreplace(rests)) for flow in model.flows),
        lets=tuple(replace(let, expression=let.expression.xreplace(rests)) for let in model.lets),
        events=tuple(_setting_both(event, names) for event in model.events),
    )


def _stops_at_one(place: Expr, rate: Expr, lets: dict[str, Expr]) -> bool:
    waiting, opened = [rate], set()
    while waiting:
        for factor in sympy.Mul.make_args(waiting.pop()):
            if factor.is_Add and factor in (1 - place, place - 1):
                return True
            if type(factor) is sympy.Symbol and factor.name in lets and factor not in opened:
                opened.add(factor)
                waiting.append(lets[factor.name])
    return False


def _is_place(node: Basic) -> bool:
    return type(node) is sympy.Symbol or isinstance(node, Element)


def _rest(place: Expr) -> Expr:
    return reference(_REST + place.name, place.args[1:])


def _mirrored(flow: Flow, names: set[str]) -> Flow:
    """What a fraction gains, its complement loses."""

    def rests(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(Term(_rest(place), count) for place, count in terms if place.name in names)

    return replace(flow, sources=flow.sources + rests(flow.targets), targets=flow.targets + rests(flow.sources))


def _setting_both(event: Event, names: set[str]) -> Event:
    setting = [own for own in event.assignments if own.place.name in names]
    added = [replace(own, place=_rest(own.place), expression=1 - own.expression) for own in setting]
    return replace(event, assignments=(*event.assignments, *added))
