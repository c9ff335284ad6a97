"""SBML's queue of triggered events, built of our own events and a few parameters.

SBML fires the waiting event of highest priority, and then looks at every trigger again. Our `when` events fire in
rounds. So a trigger only notes that its event is due, one round fires the first that is due, and the next round is
left to the triggers.
"""

import collections
from collections.abc import Iterable, Iterator
from fractions import Fraction

import sympy
from sympy import Expr, S

from compartmental.diagnostics import error
from compartmental.model.expressions import TIME, apart, symbol
from compartmental.model.functions import Piecewise
from compartmental.model.records import Assignment, Event, Parameter
from compartmental.sbml.event_records import SbmlEvent


class Queue:
    """`parameters` are those that the events made so far need."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.parameters: list[Parameter] = []
        self._taken = set(taken)

    def events(self, group: list[SbmlEvent]) -> Iterator[Event]:
        """For events that bear on one another, highest priority first."""
        busy = self._parameter("event_fired", "1 just after an event, while the triggers are looked at")
        ahead = [busy]
        for rank, own in enumerate(group):
            disturbed = set[str]().union(*(other.written for other in group if other is not own))
            due = self._parameter(f"{own.name}_due", f"how often {own.name} waits to fire")
            is_kept = own.early_values and bool(own.read & disturbed)
            if is_kept and own.persistent:
                _require_single(own, group[:rank])
            kept = self._kept_values(own) if is_kept else []
            yield from _triggers(own, due, kept)
            if not own.persistent and own.watched & disturbed:
                yield Event((Assignment(due, S.Zero),), condition=~own.condition, span=own.span)
            values = [a.place for a in kept] or [change.value for change in own.changes]
            changes = [Assignment(c.place, value * c.size) for c, value in zip(own.changes, values, strict=True)]
            is_next = sympy.And(due > 0, sympy.Eq(sympy.Add(*ahead), 0))
            yield Event((*changes, Assignment(due, due - 1), Assignment(busy, S.One)), condition=is_next, span=own.span)
            ahead.append(due)
        yield Event((Assignment(busy, S.Zero),), condition=busy > 0, span=group[0].span)

    def _kept_values(self, event: SbmlEvent) -> list[Assignment]:
        description = f"computed when {event.name} is triggered"
        return [
            Assignment(self._parameter(f"{event.name}_{change.place.name}", description), change.value)
            for change in event.changes
        ]

    def _parameter(self, wanted: str, description: str) -> Expr:
        name = apart(wanted, self._taken)
        self._taken.add(name)
        self.parameters.append(Parameter(name, (Fraction(0),), description=description))
        return symbol(name)


def _triggers(event: SbmlEvent, due: Expr, kept: list[Assignment]) -> Iterator[Event]:
    holds = sympy.S(event.condition).xreplace({TIME: S.Zero})
    if event.at_start and holds is not sympy.false:
        yield Event((Assignment(due, Piecewise((1, holds), (0, True))), *kept), time=S.Zero, span=event.span)
    yield Event((Assignment(due, due + 1), *kept), condition=event.condition, span=event.span)


def _require_single(event: SbmlEvent, ahead: list[SbmlEvent]) -> None:
    """One set of values is kept. Two would be needed if others could turn the trigger off and on while it waits."""
    writers = [own for own in ahead if own.written & event.watched]
    at_one_time = collections.Counter(own.time for own in writers if own.time is not None)
    most = sum(own.time is None for own in writers) + max(at_one_time.values(), default=0)
    can_repeat = any(other is not own and other.written & own.watched for own in writers for other in ahead)
    if most > 1 or can_repeat:
        message = (
            f"event `{event.name}` uses values from its trigger's time, and other events could trigger it again "
            "before it fires; that is not supported"
        )
        hint = "Give it the highest priority, or set useValuesFromTriggerTime to false."
        raise error("unsupported", message, event.span, hint)
