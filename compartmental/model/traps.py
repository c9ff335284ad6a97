"""What is valid at the given values and probably not meant. New values need a new look."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy

from compartmental import limits
from compartmental.diagnostics import TRAPS, Diagnostic
from compartmental.model.expressions import names_in
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.records import Event

_MOST_EVENTS, _LOOKS = 300, 400  # events that are compared, and times of each


def with_traps(model: Model) -> Model:
    """With these among its warnings."""
    kept = [warning for warning in model.warnings if warning.code not in TRAPS]
    return replace(model, warnings=(*kept, *find_traps(model)))


def find_traps(model: Model) -> list[Diagnostic]:
    initial = {value for compartment in model.compartments for value in compartment.initial}
    if not model.events and all(value.is_Rational and value.p >= 0 for value in initial):
        return []
    numeric = NumericModel(model)
    found = [*_negative_starts(numeric)]
    if not (model.files and model.files[0].lower().endswith((".xml", ".sbml"))):  # SBML states both on purpose
        found += [*_true_at_start(numeric), *_stale_reads(numeric)]
    return found[: limits.DIAGNOSTICS]


def _negative_starts(numeric: NumericModel) -> Iterator[Diagnostic]:
    state, position = numeric.initial_state(numeric.parameters), 0
    for compartment in numeric.model.compartments:
        own, position = state[position : position + compartment.size], position + compartment.size
        for k in np.flatnonzero(own < -1e-12 * np.nanmax(np.abs(state), initial=0))[:1]:
            yield Diagnostic("negative-start", f"`{compartment.elements[k]}` starts at {own[k]:.6g}", compartment.span)


def _true_at_start(numeric: NumericModel) -> Iterator[Diagnostic]:
    """Not for one that would change nothing, such as the lifting of a measure that is not yet in force."""
    p = numeric.parameters
    y = numeric.initial_state(p)
    for event in (event for event in numeric.model.events if event.condition is not None):
        (holds,) = numeric.evaluate([Piecewise((sympy.S.One, event.condition), (0, True))], 0.0, y, p)
        evaluator = numeric.evaluator(0.0, y, p, set(numeric.model.definitions))
        with np.errstate(all="ignore"):
            gaps = [evaluator.at_members(own.expression - own.place, own.domain) for own in event.assignments]
        if holds and any((np.abs(gap) > 0).any() for gap in gaps):
            message = "this condition holds from the start, so the event does not fire until it has been false"
            yield Diagnostic("true-at-start", message, event.span)


def _stale_reads(numeric: NumericModel) -> Iterator[Diagnostic]:
    events = numeric.model.events[:_MOST_EVENTS]
    times = [_times(numeric, event) for event in events]
    warned: set[object] = set()
    for (first, early), (second, late) in itertools.combinations(zip(events, times, strict=True), 2):
        together = early & late or (first.condition is not None and first.condition == second.condition)
        if together and second.span not in warned and (read := _written(numeric, first) & _read(numeric, second)):
            warned.add(second.span)
            line = f" on line {first.span.line}" if first.span else ""
            message = f"this event reads `{min(read)}` after the event{line} has changed it at the same time"
            yield Diagnostic("event-order", message, second.span)


def _times(numeric: NumericModel, event: Event) -> set[float]:
    if event.time is None:
        return set()
    (first,) = numeric.evaluate([event.time], 0.0, None, numeric.parameters)
    period = 0.0 if event.period is None else numeric.evaluate([event.period], 0.0, None, numeric.parameters)[0]
    start = first % period if first < 0 < period else first
    return {float(f"{time:.11g}") for k in range(_LOOKS) if 0 <= (time := start + k * period) < math.inf}


def _written(numeric: NumericModel, event: Event) -> set[str]:
    expansion = numeric.model.expansion(inline=False)
    return {expansion.scalar(own.place, at).name for own in event.assignments for at in expansion.members(own.domain)}


def _read(numeric: NumericModel, event: Event) -> set[str]:
    """What an event reads, unless it only updates it: one `beta = beta/2` after another gives what anyone expects."""
    expansion, found = numeric.model.expansion(inline=True), set[str]()
    for own in event.assignments:
        for at in itertools.islice(expansion.members(own.domain), _LOOKS):
            found |= names_in(expansion.scalar(own.expression, at))
    return found - _written(numeric, event)
