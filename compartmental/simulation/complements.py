"""A fraction x that cannot reach 1, as in x' = x(1 - x)g, can come closer to 1 than a float shows, and still return.

So 1 - x is solved as a compartment of its own, which keeps its relative accuracy as any other does in a trough.
"""

from dataclasses import replace

import sympy
from sympy import Basic, Expr

from compartmental.model.derivative import derivative
from compartmental.model.expressions import is_reference, nodes, reference
from compartmental.model.model import Model
from compartmental.model.printing import is_negated
from compartmental.model.records import Assignment, Compartment, Event, Flow, Term

REST = "rest:"  # begins the name of an added compartment
_SIGNED = (sympy.sin, sympy.cos, sympy.tan, sympy.log)


def fractions(model: Model) -> list[Compartment]:
    """The compartments x that may both rise and fall, by flows that all have the factor 1 - x."""
    changes = [(place, count * flow.rate) for flow in model.flows for place, count in flow.changes.items()]
    unbounded = {place.name for place, change in changes if not _stops_at_one(model, place, change)}
    turning = {place.name for place, change in changes if place.name not in unbounded and _may_fall(model, change)}
    return [own for own in model.compartments if own.name in turning]


def with_complements(model: Model) -> Model:
    """The added compartments come last, in the order of `fractions`."""
    if not (found := fractions(model)):
        return model
    names = {own.name for own in found}

    def by_rests(formula: Basic) -> Basic:
        places = [node for node in nodes(formula) if is_reference(node) and node.name in names]
        return formula.xreplace({sign * (1 - place): sign * _rest(place) for place in places for sign in (1, -1)})

    def followed(event: Event) -> Event:
        added = [_of_rest(own) for own in event.assignments if own.place.name in names]
        condition = None if event.condition is None else by_rests(event.condition)
        return replace(event, assignments=(*event.assignments, *added), condition=condition)

    added = [Compartment(REST + own.name, tuple(1 - x for x in own.initial), axes=own.axes) for own in found]
    flows, events = tuple(_mirrored(flow, names) for flow in model.flows), tuple(map(followed, model.events))
    return replace(model, compartments=(*model.compartments, *added), flows=flows, events=events).rewritten(by_rests)


def _stops_at_one(model: Model, place: Expr, rate: Expr) -> bool:
    if rate.is_Add:
        return rate in (1 - place, place - 1)
    if isinstance(rate, sympy.Piecewise):
        return all(value == 0 or _stops_at_one(model, place, value) for value, _ in rate.args)
    if rate.is_Mul:
        return any(_stops_at_one(model, place, factor) for factor in rate.args)
    return (defined := model.defined(rate)) is not rate and _stops_at_one(model, place, defined)


def _may_fall(model: Model, change: Expr) -> bool:
    """By its form. What only rises need not be followed, and following it is slow."""
    needed = model.needed(change)
    changed = {own.place.name for event in model.events for own in event.assignments}
    negative = {own.name for own in model.parameters if -1 in own.pattern or (own.low or 0) < 0}
    if needed & (changed | negative | {series.name for series in model.inputs}):
        return True
    formulas = sympy.Tuple(change, *(let.expression for name, let in model.definitions.items() if name in needed))
    positive = [1 - node for node in nodes(formulas) if is_reference(node)] + list(formulas.atoms(sympy.exp))
    others = formulas.xreplace({own: sympy.Dummy() for own in positive})
    return any(isinstance(node, _SIGNED) or _is_minus(node) for node in nodes(others))


def _is_minus(node: Basic) -> bool:
    return not node.is_Pow and any(isinstance(own, Expr) and is_negated(own) for own in node.args)


def _rest(place: Expr) -> Expr:
    return reference(REST + place.name, place.args[1:])


def _mirrored(flow: Flow, names: set[str]) -> Flow:
    """What a fraction gains, its complement loses."""

    def rests(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(Term(_rest(place), count) for place, count in terms if place.name in names)

    return replace(flow, sources=flow.sources + rests(flow.targets), targets=flow.targets + rests(flow.sources))


def _of_rest(assignment: Assignment) -> Assignment:
    """From the old complement where the new value is linear in x, since x itself may have been rounded to 1."""
    place, value = assignment.place, assignment.expression
    slope = derivative(value, place)
    if slope.has(place) or value.has(sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.Mod):
        return replace(assignment, place=_rest(place), expression=1 - value)
    at_one = value.xreplace({place: sympy.S.One})
    return replace(assignment, place=_rest(place), expression=1 - at_one + slope * _rest(place))
