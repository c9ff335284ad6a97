"""Integration from one stop to the next: events, jumps in the rates, and conditions that turn true."""

import collections
import types
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate

from compartmental import limits
from compartmental.codegen.jumps import NUDGE
from compartmental.codegen.numpy_target import numpy_module
from compartmental.diagnostics import ComputationError, error
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.simulation import solvers

_LOOKS = 8  # at a condition within one step, so that a short spell is not missed
_MOST_CRAWLING = 20_000  # steps that together cover less than a millionth of the run


def load_module(model: Model) -> Any:
    """The generated code. A spec's text reaches it only as identifiers, literals and comments."""
    module = types.ModuleType("generated")
    exec(compile(numpy_module(model), "<generated>", "exec"), module.__dict__)
    return module


class Run:
    """Fills `states` and `parameters` at the output times. It can be used again from another state."""

    def __init__(self, model: Model, method: str, rtol: float, atol: float | Array, step: float | None = None) -> None:
        self.model, self.method, self.rtol, self.atol, self.step = model, method, max(rtol, 3e-14), atol, step
        self.code = load_module(model)
        self._watching = any(event.condition is not None for event in model.events)
        self._band = self._find_band()

    def solve(self, times: Array, start: Array | None = None) -> Array:
        """The states at these rising times, as (n, points)."""
        self.times, self.states, self.filled = times, np.empty((len(self.model.state_names), len(times))), 0
        self.t, self.p = 0.0, self.code.parameters()
        self.changes: list[tuple[int, Array]] = [(0, self.p)]  # from which output on these parameters hold
        self.negative: tuple[str, float] | None = None
        self._fired = self._steps = 0
        self._mark = 0.0
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a failure is reported once, by `_failure`
            self.y = self.code.initial_state(self.p) if start is None else start
            self._highest, self._signed = np.abs(self.y), self.y < 0
            self._held = self.code.triggered(0.0, self.y, self.p)
            self._march(self._schedule())
        return self.states

    def _schedule(self) -> collections.deque[tuple[float, int]]:
        try:
            return collections.deque(self.code.event_times(self.times[-1], self.p))
        except ValueError as problem:
            raise error("too-large", str(problem), hint="Give the event a longer, positive period.") from None

    def _march(self, due: collections.deque[tuple[float, int]]) -> None:
        while True:
            close = self.t + _margin(self.t)
            while due and due[0][0] <= close:
                self._fire(due.popleft()[1], self.t)
            self._react(self.t)
            self._record(lambda times: self.y[:, None], close, inclusive=True)
            if self.filled == len(self.times):
                return
            self._react(close)  # for a condition such as `t > 30`, which is not yet true at 30
            self._advance(min(due[0][0] if due else np.inf, self.code.next_jump(self.t, self.p), self.times[-1]))

    def _fire(self, event: int, t: float) -> None:
        self.y, p = self.code.apply_event(event, t, self.y, self.p)
        self.p = self.p if np.array_equal(p, self.p, equal_nan=True) else p
        self._fired += 1
        if self._fired > limits.EVENTS:
            raise ComputationError(f"more than {limits.EVENTS:,} events fire before t = {t:.6g}")

    def _react(self, t: float) -> None:
        """Fire the events whose conditions have turned true, and those that they set off in turn."""
        for _ in range(1000 if self._watching else 0):
            holds = self.code.triggered(t, self.y, self.p)
            turned, self._held = holds & ~self._held, holds
            if not turned.any():
                return
            for event in np.flatnonzero(turned):
                self._fire(int(event), t)
        if self._watching:
            raise ComputationError(f"events set one another off without end at t = {t:.6g}")

    def _advance(self, stop: float) -> None:
        """To the stop, or to the first moment before it at which a condition turns true."""
        if not np.isfinite(self.code.rhs(self.t + _margin(self.t), self.y, self.p) + self.y).all():
            raise self._failure()
        low, high = self.t + _margin(self.t), stop - _margin(stop)
        solver, unsort = self._solver(stop, lambda t: min(max(t, low), high))
        while solver.status == "running":
            solver.step()
            y = solver.y[unsort]
            if solver.status == "failed" or not np.isfinite(y).all() or solver.t == self.t:
                raise self._failure()
            dense = _lazily(solver, unsort)
            turn = self._first_turn(dense, self.t, solver.t, low, high) if self._watching else None
            end, y = (solver.t, y) if turn is None else (turn, dense(np.array([turn]))[:, 0])
            self._record(dense, end - _margin(end) if turn is not None or end == stop else end, inclusive=False)
            self._watch(dense, end, y)
            self.t, self.y = end, y
            if turn is not None:
                return

    def _solver(self, stop: float, clamp: Callable[[float], float]) -> tuple[Any, Any]:
        """Rates are taken strictly between two stops, so that a jump at either end is not felt."""
        code, p, order = self.code, self.p, slice(None) if self._band is None else self._band[0]
        unsort = slice(None) if self._band is None else np.argsort(self._band[0])

        def rhs(t: float, y: Array) -> Array:
            return np.asarray(code.rhs(clamp(t), y[unsort], p)[order])

        if self.method == "rk4" or stop - self.t < 1e3 * _margin(stop):
            return solvers.RungeKutta4(rhs, self.t, self.y[order], stop, self.step or 2 * stop), unsort
        method, options = (
            solvers.METHODS[self.method],
            dict[str, Any](rtol=self.rtol, atol=np.broadcast_to(self.atol, len(self.y))[order]),
        )
        if self._band is not None:
            options |= {"lband": self._band[1], "uband": self._band[1]}
        elif len(self.y) > solvers.DENSE_UP_TO and method in ("LSODA", "BDF", "Radau"):
            method = "DOP853"  # a dense Jacobian would not fit in memory
        elif method in ("LSODA", "BDF", "Radau"):
            options["jac"] = lambda t, y: np.nan_to_num(code.jacobian(clamp(t), y, p), posinf=0, neginf=0)
        return getattr(scipy.integrate, str(method))(rhs, self.t, self.y[order], stop, **options), unsort

    def _find_band(self) -> tuple[Array, int] | None:
        size = len(self.model.state_names)
        if self.method != "lsoda" or not solvers.BANDED_FROM <= size <= 5 * solvers.DENSE_UP_TO:
            return None
        y, p = np.random.default_rng(0).uniform(1, 2, (size, 1)), self.code.parameters()

        def columns(which: Array) -> Array:
            with np.errstate(all="ignore"):
                moved = self.code.rhs(0.0, y + np.c_[np.zeros(size), np.arange(size)[:, None] == which], p)
            return np.asarray(np.where(np.isclose(moved[:, 1:], moved[:, :1], rtol=1e-12, atol=0), 0, 1))

        return solvers.band(columns, size)

    def _first_turn(
        self, dense: Callable[[Array], Array], start: float, end: float, low: float, high: float
    ) -> float | None:
        found = None
        for _ in range(20):
            times = np.linspace(start, end, _LOOKS + 1)[1:]
            holds = self.code.triggered(np.clip(times, low, high), dense(times), self.p)
            before = np.column_stack([self._held, holds[:, :-1]])
            turns = np.flatnonzero((holds & ~before).any(axis=0))
            if not len(turns):
                self._held = holds[:, -1] if found is None else self._held
                return found
            self._held, found = before[:, turns[0]], float(times[turns[0]])
            start, end = times[turns[0] - 1] if turns[0] else start, found
            if end - start < _margin(end) / 4:
                break
        return found

    def _record(self, dense: Callable[[Array], Array], until: float, *, inclusive: bool) -> None:
        if self.times[min(self.filled, len(self.times) - 1)] <= until:
            count = int(np.searchsorted(self.times, until, "right" if inclusive else "left"))
            if count > self.filled:
                self.states[:, self.filled : count] = dense(self.times[self.filled : count])
                self.changes += [] if self.changes[-1][1] is self.p else [(self.filled, self.p)]
                self.filled = count

    def _watch(self, dense: Callable[[Array], Array], end: float, y: Array) -> None:
        """Note the first compartment to go below zero by more than the solver's error, and stop a run that crawls."""
        self._highest = np.maximum(self._highest, y)
        if self.negative is None and y.min() < 0:
            below = np.flatnonzero((y < -100 * (self.atol + self.rtol * self._highest)) & ~self._signed)
            times = np.linspace(self.t, end, 1001)
            for i in (i for i in below[:1] if ":" not in self.model.state_names[i]):
                self.negative = self.model.state_names[i], float(times[np.argmax(dense(times)[i] < 0)])
        self._steps += 1
        if self._steps % _MOST_CRAWLING == 0:
            if end - self._mark < 1e-6 * self.times[-1] or self._steps > limits.STEPS:
                raise self._failure()
            self._mark = end

    def _failure(self) -> ComputationError:
        rates, names = self.code.rhs(self.t + _margin(self.t), self.y, self.p), self.model.state_names
        when = f"at t = {self.t:.6g}" + (
            f", after {self.negative[0]} went below zero at t = {self.negative[1]:.6g}" if self.negative else ""
        )
        largest = int(np.argmax(np.nan_to_num(np.abs(self.y), nan=0)))
        if abs(self.y[largest]) > 1e9 * max(np.abs(self.states[:, 0]).max(), 1):
            return ComputationError(f"{names[largest]} blows up {when}, where it has reached {self.y[largest]:.3g}")
        if not np.isfinite(rates + self.y).all():
            name = names[int(np.argmin(np.isfinite(rates + self.y)))]
            return ComputationError(f"{name} or its rate of change is undefined {when}; look for a division by zero")
        fastest = names[int(np.argmax(np.abs(rates) / (self.atol + np.abs(self.y))))]
        return ComputationError(
            f"the solver cannot get past {fastest} {when}: its rate is singular there, or switches back and forth"
        )


def _margin(t: float) -> float:
    return NUDGE * (abs(t) + 1e-6)


def _lazily(solver: Any, unsort: Any) -> Callable[[Array], Array]:
    """The last step's interpolant, made only if it is needed."""
    made: list[Any] = []

    def dense(times: Array) -> Array:
        made[:] = made or [solver.dense_output()]
        return np.asarray(made[0](times)[unsort])

    return dense
