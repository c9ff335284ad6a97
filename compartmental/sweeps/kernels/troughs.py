"""Relative accuracy in deep troughs, by the rules of `simulation/troughs.py`.

What falls too low for a float is held up, which can only hasten its return. If it does return, the run is given up.
"""

from typing import Any

from compartmental.native.lanes import fabs, fmax, fmin, load, splat, store, where
from compartmental.native.translate import kernel
from compartmental.simulation.signs import FLOOR, LOST
from compartmental.sweeps.kernels import state as s
from compartmental.sweeps.kernels.state import Job, put

_HELD = FLOOR / 2  # the tolerance that marks a compartment as held up
_GENTLE = 12.5  # a higher power of time than LSODA needs, since these steps grow much faster
_LOWEST, _BACK = 1e-5 * FLOOR, 1e4 * LOST


@kernel
def begin(job: Job, mask: Any) -> None:
    for i in range(job.n):
        y = load(job.y, i)
        put(job.floors, i, mask, job.settings[1])
        put(job.slack, i, mask, where((y >= 0.0) * (job.signs[i] >= s.NON_NEGATIVE), _slack(job, y), -1.0))


@kernel
def set_out(job: Job, mask: Any) -> None:
    """What is filled from nothing has no scale of its own yet, unless it is filled directly."""
    span = load(job.clock, s.STOP)
    for i in range(job.n):
        if job.signs[i] == s.POSITIVE:
            y, floor = load(job.y, i), load(job.floors, i)
            is_settled = (y > 0.0) * (load(job.slopes, i) * span < 1e6 * y) + (load(job.slopes, i) > 0.0)
            tight = where(y < _BACK, fmin(floor, FLOOR), FLOOR)
            put(job.floors, i, mask, where(is_settled, tight, job.settings[1]))


@kernel
def follow(job: Job, accepted: Any, last_stage: int, end: Any) -> Any:
    """After an attempt, before `new` replaces `y`. Gives the lanes in which something that was held up has returned."""
    elapsed = end - load(job.clock, s.LOW)
    shortest = 1e-11 * (load(job.clock, s.T) + 1e-6 * load(job.clock, s.STOP))
    is_stuck, is_back = load(job.clock, s.H) < shortest, splat(0.0)  # as where an inflow sets in
    for i in range(job.n):
        new, slack = load(job.new, i), load(job.slack, i)
        put(job.slack, i, accepted * (slack > 0.0), fmax(slack, _slack(job, new)))
        if job.signs[i] == s.POSITIVE:
            floor = load(job.floors, i)
            is_gentle = load(job.slopes, last_stage * job.n + i) * elapsed < _GENTLE * new
            is_settled = accepted * (new > 0.0) * fmax(new < 1.5 * load(job.y, i), is_gentle)
            floor = where(is_settled, fmin(floor, FLOOR), floor)
            floor = where(accepted * (floor == FLOOR) * (fabs(new) < LOST), _HELD, floor)
            is_back = is_back + accepted * (floor == _HELD) * (fabs(new) > _BACK)
            store(job.new, i, where(floor == _HELD, fmax(new, _LOWEST), new))
            store(job.floors, i, where(is_stuck, job.settings[1], floor))
    return is_back


@kernel
def cleared(value: Any, slack: Any) -> Any:
    """Without round-off below zero. It takes lanes, bursts and floats."""
    return value - value * ((value < LOST) * (value > -slack))


@kernel
def _slack(job: Job, y: Any) -> Any:
    return 100.0 * (job.settings[1] + job.settings[0] * y)
