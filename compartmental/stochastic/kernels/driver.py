"""Takes each run through its outputs, events and jumps in the rates, by the rules of `simulation/run.py`."""

import math
from typing import Any

from compartmental import limits
from compartmental.native.lanes import shifted
from compartmental.native.runtime import kernel, margin
from compartmental.stochastic.kernels import methods
from compartmental.stochastic.kernels import state as s
from compartmental.stochastic.kernels.state import Job, Tables, evaluate, fail


@kernel
def simulate(job_words: Any, table_words: Any, random: Any) -> None:
    job, tables = s.unpack(job_words), s.unpack_tables(table_words)
    for run in range(job.runs):
        _begin(job)
        t, point = 0.0, 0
        while job.notes[s.STATUS] == s.OK:
            _fire_timed(job, random, t)
            _react(job, random, t)
            while job.times[point] <= t + margin(t):
                _record(job, tables, run, point)
                point += 1
            if point == job.points:
                break
            _react(job, random, t + margin(t))
            t = _advance(job, tables, random, t, _next_stop(job, t, job.times[point]))
        if job.notes[s.STATUS] != s.OK:
            return


@kernel
def _advance(job: Job, tables: Tables, random: Any, t: float, stop: float) -> float:
    if job.cancelled[0]:
        fail(job, s.CANCELLED, 0, t)
    if job.notes[s.JUMPS] > limits.JUMPS:
        fail(job, s.EXPLOSION, 0, t)
    if job.notes[s.STATUS] != s.OK:
        return t
    if job.method == s.LEAPING:
        return methods.by_leaping(job, tables, random, t, stop)
    if job.method == s.TREE:
        return methods.by_tree(job, tables, random, t, stop)
    return methods.exactly(job, tables, random, t, stop, 1 << 12)


@kernel
def _begin(job: Job) -> None:
    for i in range(job.n + job.own):
        job.y[i] = job.start[i]
    for event in range(job.events):
        job.counts[event] = 0.0
    job.notes[s.FIRED], job.notes[s.JUMPS], job.notes[s.WINDOW] = 0.0, 0.0, job.times[1]
    if job.conditions:
        evaluate(job, job.conditions, 0.0, shifted(job.counts, job.events), job.y)


@kernel
def _record(job: Job, tables: Tables, run: int, point: int) -> None:
    if job.outputs:
        evaluate(job, job.outputs, job.times[point], job.moments, job.y)
    for column in range(job.columns):
        source = tables.sources[column]
        job.result[(column * job.runs + run) * job.points + point] = (
            job.y[source] if source < job.n else job.moments[source - job.n]
        )


@kernel
def _next_time(job: Job, event: int) -> float:
    first, count = job.n + job.own + 2 * event, job.counts[event]
    return float(job.start[first] + (count * job.start[first + 1] if count else 0.0))


@kernel
def _next_stop(job: Job, t: float, stop: float) -> float:
    for event in range(job.events):
        stop = min(stop, _next_time(job, event))
    if job.jumps:
        job.notes[s.SPARE] = stop
        evaluate(job, job.jumps, t + margin(t), shifted(job.notes, s.SPARE), job.y)
        stop = job.notes[s.SPARE]
    return max(stop, t)


@kernel
def _fire(job: Job, random: Any, event: int, t: float) -> None:
    """Fractions are rounded at random, with one draw for all counts, which keeps both their means and their total."""
    for i in range(job.n + job.own):
        job.copy[i] = job.y[i]
    job.notes[s.SPARE] = event
    evaluate(job, job.effects, t, job.copy, shifted(job.notes, s.SPARE))
    carry = 1e-6 + (1 - 2e-6) * random.random()
    for i in range(job.n + job.own):
        job.y[i] = job.copy[i]
        if i < job.counted:
            whole = float(math.floor(job.copy[i])) if abs(job.copy[i]) < 1e18 else -1.0
            carry += job.copy[i] - whole
            job.y[i], carry = (whole + 1.0, carry - 1.0) if carry >= 1.0 else (whole, carry)
            if not -1e-9 < job.copy[i] < 1e18:
                fail(job, s.NEGATIVE_EVENT, i, t)
    job.notes[s.FIRED] += 1
    if job.notes[s.FIRED] > limits.EVENTS:
        fail(job, s.TOO_MANY_EVENTS, 0, t)


@kernel
def _fire_timed(job: Job, random: Any, t: float) -> None:
    for event in range(job.events):
        if _next_time(job, event) <= t + margin(t):
            _fire(job, random, event, t)
            job.counts[event] += 1


@kernel
def _react(job: Job, random: Any, t: float) -> None:
    """Fire the events whose conditions have turned true, and those that they set off in turn."""
    held, before, again = shifted(job.counts, job.events), shifted(job.counts, 3 * job.events), job.conditions != 0
    while again and job.notes[s.STATUS] == s.OK:
        for event in range(job.events):
            before[event] = held[event]
        evaluate(job, job.conditions, t, held, job.y)
        again = False
        for event in range(job.events):
            if held[event] > before[event]:
                _fire(job, random, event, t)
                again = True
