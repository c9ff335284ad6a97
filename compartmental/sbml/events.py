"""SBML's events as ours, which fire one after another in order. What that would change is refused."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Basic, Expr

from compartmental.diagnostics import error
from compartmental.model.expressions import TIME, names_in
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.records import Assignment, Event
from compartmental.sbml.quantities import Quantities


@dataclass(frozen=True)
class _Read:
    event: Event
    priority: Expr
    at_start: bool  # it fires if its trigger is true at time 0
    early_values: bool  # its right sides are computed before any simultaneous event fires
    persistent: bool


def read_events(quantities: Quantities, model: Model) -> tuple[Event, ...]:
    events = _merged(sorted(_read(quantities), key=lambda own: -own.priority))
    for first, second in itertools.combinations(events, 2):
        _require_independent(model, first, second)
    opening = [_at_start(own.event) for own in events if own.at_start]
    return (*filter(None, opening), *(_timed(own.event) for own in events))


def _read(quantities: Quantities) -> Iterator[_Read]:
    for number, event in enumerate(quantities.sbml.getListOfEvents(), 1):
        with quantities.at(event, f"event `{event.getId() or number}`") as span:
            if (
                event.isSetDelay()
                and event.getDelay().isSetMath()
                and quantities.math.number(event.getDelay().getMath()) != 0
            ):
                raise error("unsupported", "an event with a delay is not supported")
            ranked = event.isSetPriority() and event.getPriority().isSetMath()
            if not (
                priority := quantities.math.number(event.getPriority().getMath()) if ranked else sympy.S.Zero
            ).is_number:
                raise error("unsupported", "a priority that is not a number is not supported")
            changes = {own.getVariable(): own.getMath() for own in event.getListOfEventAssignments() if own.isSetMath()}
            if any(names_in(quantities.volume(sid)) & changes.keys() for sid in changes):
                raise error(
                    "unsupported", "setting a concentration and its compartment's size at once is not supported"
                )
            assignments = [
                Assignment(quantities.symbol(sid), quantities.math.number(node) * quantities.volume(sid))
                for sid, node in changes.items()
            ]
            trigger = event.getTrigger()
            if assignments and trigger is not None and trigger.isSetMath():
                read = Event(tuple(assignments), condition=quantities.math.condition(trigger.getMath()), span=span)
                yield _Read(
                    read,
                    priority,
                    not trigger.getInitialValue(),
                    event.getUseValuesFromTriggerTime(),
                    trigger.getPersistent(),
                )


def _merged(events: list[_Read]) -> list[_Read]:
    """Events with one trigger, whose values are all computed first, are one event."""
    merged: dict[object, _Read] = {}
    for number, own in enumerate(events):
        key = (own.event.condition, own.at_start) if own.early_values and own.persistent else number
        assignments = {
            a.place: a for a in (*(merged[key].event.assignments if key in merged else ()), *own.event.assignments)
        }
        merged[key] = replace(own, event=replace(own.event, assignments=tuple(assignments.values())))
    return list(merged.values())


def _require_independent(model: Model, first: _Read, second: _Read) -> None:
    times = [_time_of(own.event.condition) for own in (first, second)]
    if None not in times and times[0] != times[1]:
        return
    written = {assignment.place.name for assignment in first.event.assignments}
    if (
        second.early_values
        and None not in times
        and written & model.needed(*(a.expression for a in second.event.assignments))
    ):
        raise error(
            "unsupported",
            "simultaneous events that use one another's earlier values are not supported",
            second.event.span,
        )
    if not second.persistent and first.priority != second.priority and written & model.needed(second.event.condition):
        raise error(
            "unsupported", "an event that one of higher priority can cancel is not supported", second.event.span
        )


def _time_of(condition: Basic) -> Expr | None:
    """The c of a trigger `t >= c` or `t > c`."""
    if (
        isinstance(condition, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt)
        and condition.gts == TIME
        and condition.lts.is_number
    ):
        return condition.lts
    return None


def _timed(event: Event) -> Event:
    time = _time_of(event.condition)
    return (
        replace(event, time=time, condition=None)
        if time is not None and time > 0 and isinstance(event.condition, sympy.Ge | sympy.Le)
        else event
    )


def _at_start(event: Event) -> Event | None:
    if (holds := sympy.S(event.condition).xreplace({TIME: sympy.S.Zero})) is sympy.false:
        return None
    assignments = (replace(a, expression=Piecewise((a.expression, holds), (a.place, True))) for a in event.assignments)
    return replace(event, assignments=tuple(assignments), time=sympy.S.Zero, condition=None)
