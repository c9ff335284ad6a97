"""SBML's events as ours.

Events that cannot affect one another, or only by their order, are each one of ours. The others go through a queue.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy

from compartmental.algebra.graphs import strong_components
from compartmental.diagnostics import Diagnostic, error
from compartmental.model.expressions import TIME
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.records import Assignment, Event
from compartmental.sbml.event_queue import Queue
from compartmental.sbml.event_records import Change, SbmlEvent
from compartmental.sbml.quantities import Quantities


def with_events(quantities: Quantities, model: Model) -> Model:
    """With the file's events, and the parameters that their queue needs."""
    read = sorted(_read(quantities, model), key=lambda own: -own.priority)
    pairs = [(a, b) for a, b in itertools.combinations(read, 2) if a.may_coincide(b) and a.interacts(b)]
    queue, events = Queue(model.families), list[Event]()
    for group in _groups(read, pairs):
        if _are_one(group):
            events += _in_order([_merged(group)])
        elif any(_needs_queue(a, b) for a, b in pairs if a in group):
            events += queue.events(group)
        else:
            events += _in_order(group)
    return replace(
        model,
        events=tuple(events),
        parameters=(*model.parameters, *queue.parameters),
        warnings=(*model.warnings, *_left_to_chance(pairs)),
    )


def _read(quantities: Quantities, model: Model) -> Iterator[SbmlEvent]:
    for number, event in enumerate(quantities.sbml.getListOfEvents(), 1):
        with quantities.at(event, f"event `{event.getId() or number}`") as span:
            delay = event.getDelay().getMath() if event.isSetDelay() else None
            if delay is not None and quantities.math.number(delay) != 0:
                raise error("unsupported", "an event with a delay is not supported")
            rank = event.getPriority().getMath() if event.isSetPriority() else None
            priority = sympy.S.Zero if rank is None else quantities.math.number(rank)
            if not priority.is_number:
                raise error("unsupported", "a priority that is not a number is not supported")
            changes, trigger = _changes(quantities, event), event.getTrigger()
            written = {change.place.name for change in changes}
            sizes = model.needed(*(change.size for change in changes))
            if written & sizes:
                raise error(
                    "unsupported", "setting a concentration and its compartment's size at once is not supported"
                )
            if changes and trigger is not None and trigger.isSetMath():
                condition = quantities.math.condition(trigger.getMath())
                yield SbmlEvent(
                    name=event.getId() or f"event{number}",
                    span=span,
                    condition=condition,
                    changes=changes,
                    priority=priority,
                    at_start=not trigger.getInitialValue(),
                    early_values=event.getUseValuesFromTriggerTime(),
                    persistent=trigger.getPersistent(),
                    written=written,
                    watched=model.needed(condition),
                    read=model.needed(*(change.value for change in changes)),
                    sizes=sizes,
                )


def _changes(quantities: Quantities, event: Any) -> tuple[Change, ...]:
    formulas = {own.getVariable(): own.getMath() for own in event.getListOfEventAssignments() if own.isSetMath()}
    return tuple(
        Change(quantities.symbol(sid), quantities.math.number(node), quantities.volume(sid))
        for sid, node in formulas.items()
    )


def _groups(events: list[SbmlEvent], pairs: list[tuple[SbmlEvent, SbmlEvent]]) -> list[list[SbmlEvent]]:
    """The events that the pairs join, in their order. The order between two groups makes no difference."""
    joined: dict[SbmlEvent, list[SbmlEvent]] = {own: [] for own in events}
    for first, second in pairs:
        joined[first].append(second)
        joined[second].append(first)
    return sorted(strong_components(joined), key=lambda group: events.index(group[0]))


def _needs_queue(first: SbmlEvent, second: SbmlEvent) -> bool:
    """Whether one can trigger or cancel the other, or the second needs a value from before the first."""
    is_cascade = first.written & second.watched or second.written & first.watched
    return bool(is_cascade or (second.early_values and first.written & second.read))


def _are_one(group: list[SbmlEvent]) -> bool:
    """Whether they share a trigger that they leave alone, and all their values are computed first."""
    written = set[str]().union(*(own.written for own in group))
    triggers = {(own.condition, own.at_start) for own in group}
    return len(triggers) == 1 and all(own.early_values and not written & (own.watched | own.sizes) for own in group)


def _merged(group: list[SbmlEvent]) -> SbmlEvent:
    last = {change.place: change for own in group for change in own.changes}
    return replace(group[0], changes=tuple(last.values()))


def _in_order(group: list[SbmlEvent]) -> Iterator[Event]:
    """A trigger `t >= c` becomes `at c`, unless that would take it past a `when` that must come first."""
    waiting: list[SbmlEvent] = []
    for own in group:
        assignments = tuple(Assignment(change.place, change.value * change.size) for change in own.changes)
        holds = sympy.S(own.condition).xreplace({TIME: sympy.S.Zero})
        if own.at_start and holds is not sympy.false:
            guarded = (replace(a, expression=Piecewise((a.expression, holds), (a.place, True))) for a in assignments)
            yield Event(tuple(guarded), time=sympy.S.Zero, span=own.span)
        is_timed = own.time is not None and own.time > 0 and isinstance(own.condition, sympy.Ge | sympy.Le)
        if is_timed and not any(own.may_coincide(other) for other in waiting):
            yield Event(assignments, time=own.time, span=own.span)
        else:
            waiting.append(own)
            yield Event(assignments, condition=own.condition, span=own.span)


def _left_to_chance(pairs: list[tuple[SbmlEvent, SbmlEvent]]) -> list[Diagnostic]:
    """For the first two that are sure to fire together, where SBML sets no order and the order matters."""
    for first, second in pairs:
        together = first.condition == second.condition or None not in (first.time, second.time)
        if together and first.priority == second.priority and (first.alters(second) or second.alters(first)):
            message = f"SBML sets no order for events `{first.name}` and `{second.name}`, so they fire in the file's"
            return [Diagnostic("ignored-construct", message, second.span, "Give them different priorities.")]
    return []
