"""Our events, spelled so that SBML's rules fire them at the same times and in the same order.

At one time, `at` and `every` come first. The conditions are looked at after all of those, and again after each round of
`when` events. SBML looks after every single event, which differs only if one changes what another's condition reads.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from compartmental.model.expressions import TIME, symbol
from compartmental.model.functions import Max, Piecewise
from compartmental.model.model import Model
from compartmental.model.records import Event


class Written(NamedTuple):
    name: str
    trigger: Basic
    changes: dict[str, Expr]
    at_start: bool = False  # it fires if its trigger is true at time 0
    persistent: bool = True


class EventPlan:
    """`events` are in falling priority. `helpers` are the parameters that they need, with their starting values."""

    def __init__(self, model: Model) -> None:
        self._model, self._expansion = model, model.expansion(inline=False)
        self.helpers: dict[str, Expr] = {}
        numbered = list(enumerate(model.events, 1))
        conditional = [(number, event) for number, event in numbered if event.condition is not None]
        self.events = [self._timed(number, event) for number, event in numbered if event.condition is None]
        if self._has_cascades():
            self.events += self._in_rounds(conditional)
        else:
            self.events += [Written(f"event:{n}", self._condition(own), self._changes(own)) for n, own in conditional]

    def _has_cascades(self) -> bool:
        events = self._model.events
        written = [{assignment.place.name for assignment in event.assignments} for event in events]
        watched = {k: self._model.needed(own.condition) for k, own in enumerate(events) if own.condition is not None}
        return any(names & own for k, names in watched.items() for j, own in enumerate(written) if j != k)

    def _timed(self, number: int, event: Event) -> Written:
        """What falls before time 0 never fires."""
        first, changes = self._fixed(f"time:{number}", event.time), self._changes(event)
        if event.period is None:
            return Written(f"event:{number}", sympy.And(sympy.Ge(TIME, first), first >= 0), changes, at_start=True)
        period = self._fixed(f"period:{number}", event.period)
        passed = self._helper(f"passed:{number}", Max(0, sympy.ceiling(-first / period)))
        changes[passed.name] = passed + 1
        return Written(f"event:{number}", sympy.Ge(TIME, first + passed * period), changes, at_start=True)

    def _in_rounds(self, conditional: list[tuple[int, Event]]) -> Iterator[Written]:
        """One more event, the last in priority, notes which conditions have turned true since it last looked."""
        notes: dict[str, Expr] = {}
        differences = []
        for number, event in conditional:
            condition = self._condition(event)
            holds = Piecewise((1, condition), (0, True))
            held, due = self._helper(f"held:{number}", holds), self._helper(f"due:{number}", S.Zero)
            notes |= {held.name: holds, due.name: holds * (1 - held)}
            differences += [sympy.And(condition, held < S.Half), sympy.And(~condition, held > S.Half)]
            yield Written(f"event:{number}", due > S.Half, self._changes(event) | {due.name: S.Zero})
        yield Written("event:conditions", sympy.Or(*differences), notes, at_start=True, persistent=False)

    def _condition(self, event: Event) -> Basic:
        return self._expansion.scalar(event.condition)

    def _changes(self, event: Event) -> dict[str, Expr]:
        return {
            self._expansion.scalar(own.place, at).name: self._expansion.scalar(own.expression, at)
            for own in event.assignments
            for at in self._expansion.members(own.domain)
        }

    def _fixed(self, name: str, value: Expr) -> Expr:
        """A time or a period keeps its starting value, whatever events do to the parameters in it."""
        return value if value.is_number else self._helper(name, self._expansion.scalar(value))

    def _helper(self, name: str, start: Expr) -> Expr:
        self.helpers[name] = start
        return symbol(name)
