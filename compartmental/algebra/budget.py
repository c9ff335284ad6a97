"""Bounds on algebra. A FLINT call cannot be interrupted, so each is charged by its size before it starts.

Size decides, which gives the same results on every machine. The clock is only a backstop. There are no signals,
threads or processes here, so a budget holds wherever Python runs.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

DEFAULT_SECONDS = 20.0
_WORK_PER_SECOND = 5_000_000  # allowed to one step for each second of the whole budget; a unit is a product of terms
_OVERHEAD = 150  # of any call, in the same units


class TooBig(Exception):
    """A step gave up. The message says why, and can follow "because"."""


@dataclass
class _Step:
    work: float
    deadline: float


_current: ContextVar[_Step | None] = ContextVar("step", default=None)


class Budget:
    """Seconds for all steps together. Time between steps is not counted."""

    def __init__(self, seconds: float = DEFAULT_SECONDS) -> None:
        self.seconds = seconds
        self.spent = 0.0
        self.work = 0.0  # of the steps that have ended

    @contextmanager
    def step(self, share: float = 1.0) -> Iterator[None]:
        outer, start = _current.get(), time.monotonic()
        deadline = outer.deadline if outer else start + self.seconds - self.spent
        allowance = max(self.seconds, DEFAULT_SECONDS) if self.seconds < math.inf else DEFAULT_SECONDS
        allowed = share * _WORK_PER_SECOND * allowance
        token = _current.set(step := _Step(allowed, deadline))
        try:
            yield
        finally:
            _current.reset(token)
            self.work += allowed - step.work if step.work >= 0 else 0
            self.spent += 0 if outer else time.monotonic() - start


def charge(work: float) -> None:
    """Announce work, and raise `TooBig` if the current step cannot afford it."""
    if (step := _current.get()) is None:
        return
    step.work -= work + _OVERHEAD
    if step.work < 0:
        raise TooBig("the algebra grows too large")
    if time.monotonic() > step.deadline:
        raise TooBig("the time budget is used up")
