"""Takes runs through their lanes: steps, outputs and stops. A lane that finishes takes the next run at once."""

import math
from typing import Any

from compartmental import limits
from compartmental.model.shares import HUGE
from compartmental.native.lanes import bits, fabs, fmax, fmin, load, lowest, splat, sqrt, store, unrolled, where, width
from compartmental.native.runtime import margin
from compartmental.native.translate import kernel
from compartmental.sweeps.kernels import dop853, events, rodas, troughs
from compartmental.sweeps.kernels import state as s
from compartmental.sweeps.kernels.outputs import record, record_step
from compartmental.sweeps.kernels.state import Job, evaluate, inside, interpolate, put

_STIFF_STEPS, _WORTH_SWITCHING = 25, 1500  # steps at the edge of stability, and steps that would remain


@kernel
def by_dop853(job: Job) -> None:
    _integrate(job, dop853)


@kernel
def by_rodas(job: Job) -> None:
    _integrate(job, rodas)


@kernel
def _step(job: Job, method: Any) -> Any:
    """Gives the lanes that have reached a stop."""
    t, size, terms = load(job.clock, s.T), load(job.clock, s.H), method.TERMS
    stop, active = load(job.clock, s.STOP), load(job.clock, s.ACTIVE)
    arrives = 1.01 * size >= stop - t
    h = where(arrives, stop - t, size)
    error = method.attempt(job, h)
    accepted, root = active * (error <= 1.0), error
    for _ in unrolled(range(method.ROOTS)):
        root = sqrt(root)
    grown = h * fmax(0.2, where(root == root, fmin(0.9 / root, 6.0), 0.0))
    store(job.clock, s.H, where(accepted * arrives, fmax(grown, size), grown))
    end, stops = where(arrives, stop, t + h), accepted * arrives
    turn = splat(2.0)
    if job.conditions:
        turn = events.first_turn(job, terms, h, accepted)
        if bits(turn < 1.0):
            interpolate(job, terms, turn, job.point)
            for i in range(job.n):
                put(job.new, i, turn < 1.0, load(job.point, i))
        end, stops = where(turn < 1.0, t + turn * h, end), fmax(stops, turn < 1.5)
    is_back = troughs.follow(job, accepted, method.LAST_STAGE, end)
    record_step(job, terms, 1.0 / h, where(accepted, end - stops * margin(end), -1.0))
    for i in range(job.n):
        put(job.y, i, accepted, load(job.new, i))
        put(job.slopes, i, accepted, load(job.slopes, method.LAST_STAGE * job.n + i))
    put(job.clock, s.T, accepted, end)
    _end(job, bits(is_back), s.COMEBACK)
    if job.conditions:
        _end(job, bits(events.is_chattering(job, turn < 1.5)), s.CHATTER)
    _watch(job, method.IS_EXPLICIT)
    return stops * load(job.clock, s.ACTIVE)


@kernel
def _integrate(job: Job, method: Any) -> None:
    taken, stopped = 0, splat(0.0)
    while not job.cancelled[0]:
        if bits(stopped):
            _at_stop(job, stopped)
        idle = bits(1.0 - load(job.clock, s.ACTIVE))
        if idle and taken < job.runs:
            taken = _begin(job, idle, taken)
            stopped = stopped + load(job.clock, s.FLAGS)
        if bits(stopped):
            _set_out(job, stopped * load(job.clock, s.ACTIVE))
        if not bits(load(job.clock, s.ACTIVE)) and taken == job.runs:
            return
        stopped = _step(job, method)


@kernel
def _begin(job: Job, idle: int, taken: int) -> int:
    """Put the next runs into the idle lanes, and mark those in FLAGS."""
    length = job.n + job.own + 2 * job.events
    store(job.clock, s.FLAGS, 0.0)
    while idle and taken < job.runs:
        lane, run = lowest(idle), int(job.members[taken])
        idle, taken = idle & (idle - 1), taken + 1
        for i in range(length):
            job.y[i * width() + lane] = job.starts[run * length + i]
        for event in range(job.events):
            job.counts[event * width() + lane] = 0.0
        for row in (s.T, s.H, s.DUE, s.POINT, s.STEPS, s.STIFFNESS, s.FIRED, s.TURNS, s.MARK):
            job.clock[row * width() + lane] = 0.0
        job.clock[s.RUN * width() + lane] = run
        job.clock[s.END * width() + lane] = job.times[run * job.spacing + job.points - 1]
        job.clock[s.ACTIVE * width() + lane] = job.clock[s.FLAGS * width() + lane] = 1.0
    troughs.begin(job, load(job.clock, s.FLAGS))
    if job.conditions:
        events.note_conditions(job, splat(0.0), load(job.clock, s.FLAGS))
    _at_stop(job, load(job.clock, s.FLAGS))
    return taken


@kernel
def _at_stop(job: Job, mask: Any) -> None:
    t = load(job.clock, s.T)
    if job.events:
        events.fire_timed(job, t, mask)
    if job.conditions:
        events.react(job, t, mask)
    limit = where(mask, t + margin(t), -1.0)
    while bits(load(job.clock, s.DUE) <= limit):
        for i in range(job.n):
            store(job.point, i, load(job.y, i))
        record(job, bits(load(job.clock, s.DUE) <= limit))
    _end(job, bits(mask * (load(job.clock, s.DUE) == math.inf)), s.OK)
    if job.conditions:
        events.react(job, t + margin(t), mask)


@kernel
def _set_out(job: Job, mask: Any) -> None:
    t = load(job.clock, s.T)
    stop = events.next_stop(job, t)
    put(job.clock, s.STOP, mask, stop)
    put(job.clock, s.LOW, mask, t + margin(t))
    put(job.clock, s.HIGH, mask, stop - margin(stop))
    evaluate(job, job.rhs, inside(job, t), job.y, job.stage, job.y)
    size, speed = splat(job.settings[1]), splat(1e-300)
    for i in range(job.n):
        put(job.slopes, i, mask, load(job.stage, i))
        size, speed = size + fabs(load(job.y, i)), speed + fabs(load(job.stage, i))
    put(job.clock, s.H, mask * (load(job.clock, s.H) == 0.0), fmin(fmax(0.05 * size / speed, 1e-6 * stop), 0.02 * stop))
    troughs.set_out(job, mask)
    _end(job, bits(mask * (1.0 - (size + speed < HUGE * (size + 1.0)))), s.UNDEFINED)


@kernel
def _watch(job: Job, explicit: bool) -> None:
    """End the runs that cannot go on, or that the other method should take over."""
    t, h, steps = load(job.clock, s.T), load(job.clock, s.H), load(job.clock, s.STEPS) + 1.0
    store(job.clock, s.STEPS, steps)
    stalled = 1.0 - (h > 1e-15 * t + 1e-200)
    tired, busy = (
        steps > (job.settings[4] + 10.0 * load(job.clock, s.FIRED) if explicit else splat(limits.STEPS / 5)),
        load(job.clock, s.FIRED) > limits.EVENTS,
    )
    stiff = (load(job.clock, s.STIFFNESS) > _STIFF_STEPS) * (load(job.clock, s.END) - t > _WORTH_SWITCHING * h)
    if not bits(load(job.clock, s.ACTIVE) * (stalled + tired + busy + stiff)):
        return
    size = splat(0.0)
    for i in range(job.n):
        size = size + fabs(load(job.y, i))
    _end(job, bits(busy), s.TOO_MANY_EVENTS)
    _end(job, bits(stalled * (size > 1e100)), s.BLOWN_UP)
    _end(job, bits(stalled), s.STIFF if explicit else s.STALLED)
    _end(job, bits(tired + stiff), s.STIFF if explicit else s.TOO_MANY_STEPS)


@kernel
def _end(job: Job, lanes: int, status: int) -> None:
    lanes &= bits(load(job.clock, s.ACTIVE))
    while lanes:
        lane, lanes = lowest(lanes), lanes & (lanes - 1)
        run = int(job.clock[s.RUN * width() + lane])
        event = job.clock[s.LAST_EVENT * width() + lane] if status == s.CHATTER else 0.0
        job.status[2 * run], job.status[2 * run + 1] = status + event, job.clock[s.T * width() + lane]
        job.clock[s.ACTIVE * width() + lane], job.clock[s.DUE * width() + lane] = 0.0, math.inf
        for column in range(job.columns):
            for point in range(int(job.clock[s.POINT * width() + lane]), job.points):
                job.result[column * job.stride + run * job.points + point] = math.nan
