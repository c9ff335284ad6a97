"""Events, for the lanes that a mask picks out. The rules are those of `simulation/run.py`."""

import math
from typing import Any

from compartmental import limits
from compartmental.native.lanes import bits, fmin, load, splat, store, where
from compartmental.native.runtime import margin
from compartmental.native.translate import kernel
from compartmental.sweeps.kernels.state import (
    END,
    EVENT,
    FIRED,
    JUMP,
    LAST_EVENT,
    MARK,
    TURNS,
    Job,
    T,
    below,
    evaluate,
    inside,
    interpolate,
    put,
)

_LOOKS = 24  # at a condition within one step, which is about three times as long as one of LSODA
_TURNS = 128  # between two looks for chatter


@kernel
def _fire(job: Job, event: int, t: Any, mask: Any) -> None:
    for i in range(job.n + job.own):
        store(job.stage, i, load(job.y, i))
    store(job.clock, EVENT, event)
    evaluate(job, job.effects, t, job.y, job.stage, below(job.clock, EVENT))
    for i in range(job.n + job.own):
        put(job.y, i, mask, load(job.stage, i))
    store(job.clock, FIRED, load(job.clock, FIRED) + mask)


@kernel
def _next_time(job: Job, event: int) -> Any:
    first, count = job.n + job.own + 2 * event, load(job.counts, event)
    return load(job.y, first) + where(count, count * load(job.y, first + 1), 0.0)


@kernel
def fire_timed(job: Job, t: Any, mask: Any) -> None:
    for event in range(job.events):
        due = mask * (_next_time(job, event) <= t + margin(t))
        if bits(due):
            _fire(job, event, t, due)
            store(job.counts, event, load(job.counts, event) + due)


@kernel
def next_stop(job: Job, t: Any) -> Any:
    stop = load(job.clock, END)
    for event in range(job.events):
        stop = fmin(stop, _next_time(job, event))
    if job.jumps:
        store(job.clock, JUMP, math.inf)
        evaluate(job, job.jumps, t + margin(t), job.y, below(job.clock, JUMP), job.y)
        stop = fmin(stop, load(job.clock, JUMP))
    return stop


@kernel
def note_conditions(job: Job, t: Any, mask: Any) -> None:
    """A condition that is true at the start has not turned true."""
    evaluate(job, job.conditions, t, job.y, below(job.counts, 2 * job.events), job.y)
    for event in range(job.events):
        put(job.counts, job.events + event, mask, load(job.counts, 2 * job.events + event))


@kernel
def react(job: Job, t: Any, mask: Any) -> None:
    """Fire the events whose conditions have turned true, and those that they set off in turn."""
    held, turned = below(job.counts, job.events), below(job.counts, 3 * job.events)
    fired = splat(0.0)
    for _ in range(1000):
        for event in range(job.events):
            store(turned, event, load(held, event))
        note_conditions(job, t, mask)
        fired = splat(0.0)
        for event in range(job.events):
            due = mask * (load(held, event) > load(turned, event))
            if bits(due):
                _fire(job, event, t, due)
                put(job.clock, LAST_EVENT, due, event)
                fired = fired + due
        if not bits(fired):
            return
    put(job.clock, FIRED, fired, limits.EVENTS + 1.0)


@kernel
def is_chattering(job: Job, turned: Any) -> Any:
    """After a step. Whether conditions turn so fast that the limit on events would be reached."""
    t, turns = load(job.clock, T), load(job.clock, TURNS) + turned
    is_due, covered = turns >= _TURNS, t - load(job.clock, MARK)
    store(job.clock, TURNS, where(is_due, 0.0, turns))
    put(job.clock, MARK, is_due, t)
    return is_due * (covered * job.settings[2] < _TURNS * (load(job.clock, END) - t))


@kernel
def _has_turned(job: Job, terms: int, h: Any, s: Any, mask: Any) -> Any:
    """Whether a condition has turned true by the fraction s of the step. Where none has, what holds is noted."""
    held, holds, turned = below(job.counts, job.events), below(job.counts, 2 * job.events), splat(0.0)
    interpolate(job, terms, s, job.point)
    evaluate(job, job.conditions, inside(job, load(job.clock, T) + s * h), job.point, holds, job.point)
    for event in range(job.events):
        turned = turned + (load(holds, event) > load(held, event))
    for event in range(job.events):
        put(held, event, mask * (turned == 0.0), load(holds, event))
    return mask * (turned > 0.0)


@kernel
def first_turn(job: Job, terms: int, h: Any, mask: Any) -> Any:
    """The fraction of the step at which a condition first turns true, or 2 where none does."""
    high = splat(2.0)
    for look in range(1, _LOOKS + 1):
        high = where(_has_turned(job, terms, h, splat(look / _LOOKS), mask * (high > 1.5)), look / _LOOKS, high)
    found, low = high < 1.5, high - 1.0 / _LOOKS
    for _ in range(48 if bits(found) else 0):
        middle = 0.5 * (low + high)
        turned = _has_turned(job, terms, h, middle, found)
        low, high = where(turned, low, middle), where(turned, middle, high)
    return where(found, high, 2.0)
