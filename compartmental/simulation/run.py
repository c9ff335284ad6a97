"""Integration from one stop to the next: events, jumps in the rates, switches, and conditions that turn true."""

import collections
import itertools
import types
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.integrate

from compartmental import limits
from compartmental.codegen.jumps import NUDGE
from compartmental.codegen.numpy_target import numpy_module
from compartmental.diagnostics import ComputationError, error
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.simulation import failures, solvers
from compartmental.simulation.chatter import Chatter, chatter_text, event_text
from compartmental.simulation.signs import FLOOR, clear_round_off, find_signs, runnable
from compartmental.simulation.sliding import CannotSlide, Modes
from compartmental.simulation.switches import Switched, state_steps
from compartmental.simulation.troughs import Comeback, Troughs

Dense = Callable[[Array], Array]
_LOOKS = 24  # at a condition within one step, so that a short spell is not missed
_MOST_EXPLICIT = 500  # steps of LSODA, after which it is asked whether stiffness holds them back
_MOST_SHORT = 60  # steps in a row that hardly move the clock, as the first ones after a late stop may
_MOST_CRAWLING = 20_000  # steps that together cover less than a millionth of the run


def load_module(model: Model) -> Any:
    """The generated code. A spec's text reaches it only as identifiers, literals and comments."""
    module = types.ModuleType("generated")
    exec(compile(numpy_module(model), "<generated>", "exec"), module.__dict__)
    return module


class Run:
    """Fills `states` at the output times. It can be used again, from another state or with other parameters.

    A `floor` is a depth below which troughs are not followed.
    """

    def __init__(
        self, model: Model, method: str, rtol: float, atol: float, step: float | None = None, floor: float | None = None
    ) -> None:
        self.model, self.method, self.rtol, self.atol, self.step = model, method, max(rtol, 3e-14), atol, step
        self.signs, self._floor = find_signs(model), floor
        switched = Switched(model)
        # Fixed steps are for repeating other people's runs, so they take each rate as it comes.
        self.is_switched = is_switched = bool(switched.switches) and method != "rk4"
        self.code = load_module(runnable(switched.model if is_switched else model, self.signs))
        self._modes = None
        if is_switched:
            gauge = load_module(runnable(switched.gauge(), self.signs))
            self._modes = Modes(switched, self.code, gauge, self.rtol, atol)
        self._texts = [switch.text for switch in switched.switches for _ in range(switch.mode.size)]
        self._watching = any(event.condition is not None for event in model.events)
        self._band = solvers.find_band(self.code, len(model.state_names)) if method == "lsoda" else None
        self._unsort = None if self._band is None else np.argsort(self._band[0])

    def solve(self, times: Array, start: Array | None = None, values: Mapping[str, float] | None = None) -> Array:
        """The states at these rising times, as (n, points)."""
        return self.solve_at(times, start, self.code.parameters(values))

    def solve_at(self, times: Array, start: Array | None, p: Array) -> Array:
        """With all the parameters. Those of the switches may be left out."""
        p = np.concatenate([p, np.zeros(len(self.code.PARAMETERS) - len(p))])
        followed = None if self._floor else np.zeros_like(self.signs.positive)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a failure is reported once, by `_failure`
            while True:
                self._begin(times, None if start is None else start.copy(), p.copy(), followed)
                try:
                    self._march(self._schedule())
                    break
                except Comeback as comeback:
                    followed = self._troughs.with_members(comeback)
                except CannotSlide as refusal:
                    raise self._cannot_slide(refusal.args[0]) from None
        for i in np.flatnonzero(self.signs.non_negative & ~self._signed & (self.states.min(axis=1) < 1e-200)):
            clear_round_off(self.states[i], 0.0, self.atol + self.rtol * self._highest[i])
        return self.states

    def outputs(self) -> Array:
        """At the output times of the last run, as (m, points)."""
        with np.errstate(all="ignore"):
            return np.hstack([self.code.outputs(self.times[a:b], self.states[:, a:b], p) for a, b, p in self._spans()])

    def stretches(self) -> list[tuple[int, int, Array]]:
        """From which output to which each set of the model's parameters holds."""
        return [(start, end, p[: len(self.model.parameter_names)]) for start, end, p in self._spans()]

    def _spans(self) -> list[tuple[int, int, Array]]:
        ends = [start for start, _ in self._changes[1:]] + [len(self.times)]
        return [(start, end, p) for (start, p), end in zip(self._changes, ends, strict=True)]

    def _begin(self, times: Array, start: Array | None, p: Array, followed: Array | None) -> None:
        self.times, self.states, self.filled = times, np.empty((len(self.model.state_names), len(times))), 0
        self.t, self.p = 0.0, p
        self.y = self.code.initial_state(p) if start is None else start
        self.negative: tuple[str, float] | None = None
        self.first_jump: tuple[float, str] | None = None  # when a switch first made a rate jump, and its condition
        self._changes: list[tuple[int, Array]] = [(0, p)]  # from which output on these parameters hold
        self.stops: list[tuple[float, int | None]] = []  # where a rate may jump or bend, and where each event fired
        self._fired = self._steps = 0
        self._is_stiff = False
        self._mark, self._loosened, self._last_event = 0.0, -1.0, 0
        self._highest, self._signed = np.abs(self.y), self.y < 0
        self._chatter = Chatter(float(times[-1]))
        self._troughs = Troughs(self.signs.positive & (self.method != "rk4"), self.atol, self._floor or FLOOR, followed)
        if self._modes is not None:
            self._modes.reset()
        self._choose_modes(0.0)
        self._held = self.code.triggered(0.0, self.y, self.p)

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
            self._choose_modes(close)
            self._react(self.t)
            self._record(lambda times: np.repeat(self.y[:, None], len(times), axis=1), close, inclusive=True)
            if self.filled == len(self.times):
                return
            self._react(close)  # for a condition such as `t > 30`, which is not yet true at 30
            stop = min(due[0][0] if due else np.inf, self.code.next_jump(self.t, self.p), self.times[-1])
            with solvers.lsoda_turn():
                self._advance(stop)
            self.stops += [(stop, None)] if self.t == stop else []

    def _choose_modes(self, t: float) -> None:
        if self._modes is None:
            return
        before, self.p = self.p, self._modes.chosen(t, self.y, self.p, _margin(t))
        if self.first_jump is None and (self._modes.is_sliding or (t > _margin(0) and self._jumps(t, before))):
            self.first_jump = t, self._texts[self._modes.last]

    def _jumps(self, t: float, before: Array) -> bool:
        old, new = (self.code.rhs(t, self.y, p) for p in (before, self.p))
        return bool(np.abs(new - old).max() > 1e-6 * np.abs(old).max())

    def _fire(self, event: int, t: float) -> None:
        self.y, p = self.code.apply_event(event, t, self.y, self.p)
        self.p = self.p if np.array_equal(p, self.p, equal_nan=True) else p
        self._troughs.note_inflow(self.y)
        self._choose_modes(t + _margin(t))
        self._fired, self._last_event = self._fired + 1, event
        self.stops.append((t, event))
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
            last = event_text(self.model, self._last_event)
            raise ComputationError(f"events set one another off without end at t = {t:.6g}: {last}")

    def _advance(self, stop: float) -> None:
        """To the stop, or to the first moment before it at which a condition turns true or a switch is met."""
        low, high = self.t + _margin(self.t), stop - _margin(stop)
        slopes = self._rhs(low, self.y)
        if not failures.is_defined(slopes, self.y).all():
            raise self._failure()
        if self._loosened != self.t:
            self._troughs.set_out(self.y, slopes, stop)
        self._short_steps = 0
        solver, order, tolerances = self._solver(stop, lambda t: min(max(t, low), high))
        steps, size = itertools.count(1), 0.0
        try:
            while solver.status == "running" and self._take_step(solver, order, stop, low, high):
                if next(steps) % _MOST_EXPLICIT == 0:
                    if self._misses_stiffness(solver, stop):
                        self._is_stiff = True
                        break
                    if self._is_in_a_rut(solver, size):
                        break
                    size = getattr(solver, "step_size", 0.0)
                # Each of scipy's solvers reads the array of tolerances anew at every step.
                tolerances[:] = self._troughs.tolerances[order]
        finally:
            solvers.release(solver)

    def _misses_stiffness(self, solver: Any, stop: float) -> bool:
        """After a stop, LSODA starts with explicit steps. Where all that is fast has settled, it may keep to them."""
        if (
            not isinstance(solver, scipy.integrate.LSODA)
            or solver.njev
            or self._band
            or len(self.y) > solvers.DENSE_UP_TO
        ):
            return False
        rates, sizes = -self.jacobian(self.t, self.y, self.p).diagonal(), np.abs(self.y)
        # A decay that is being followed needs its short steps under any method.
        is_followed = (sizes > self._troughs.tolerances) & (np.abs(self._rhs(self.t, self.y)) > 0.1 * rates * sizes)
        fastest = rates[~is_followed].max(initial=0.0)
        return bool(solver.step_size * fastest > 0.1 and stop - self.t > 3 * _MOST_EXPLICIT * solver.step_size)

    def _is_in_a_rut(self, solver: Any, earlier_size: float) -> bool:
        """Where a root has run out, LSODA keeps to the tiny steps that its steep slope needed, until it starts anew."""
        return isinstance(solver, scipy.integrate.LSODA) and abs(solver.step_size - earlier_size) < 1e-4 * earlier_size

    def _take_step(self, solver: Any, order: Any, stop: float, low: float, high: float) -> bool:
        """False if the solver must start again."""
        solver.step()
        unsort = order if isinstance(order, slice) else self._unsort
        y = solver.y[unsort]
        is_short = solver.t - self.t <= 1e-13 * self.t and solver.status == "running"
        self._short_steps = self._short_steps + 1 if is_short else 0
        is_slow = self._short_steps > _MOST_SHORT
        is_stuck = solver.status == "failed" or not np.isfinite(y).all() or (is_slow and solver.t == self.t)
        if is_stuck or is_slow:
            if self._loosened != self.t and self._troughs.loosen():
                self._loosened = self.t
                return False
            if is_stuck:
                raise self._failure()
        if solver.t == self.t:
            return True
        dense = _lazily(solver, unsort)
        turn = self._first_turn(dense, self.t, solver.t, low, high) if self._watching or self._modes else None
        end, y = (solver.t, y) if turn is None else (turn, dense(np.array([turn]))[:, 0])
        self._troughs.note_inflow(y)
        self._record(dense, end - _margin(end) if turn is not None or end == stop else end, inclusive=False)
        self._watch(dense, end, y)
        self._troughs.tighten(self.y, y, (end - low) / (self.t - low) if self.t > low else 1.0)
        self._troughs.look(y, lambda: self.code.jacobian(min(end, high), y, self.p))
        rescaled = self._troughs.rescaled(y)
        self.t, self.y = end, y if rescaled is None else rescaled
        if turn is not None:
            self._require_progress()
        return turn is None and rescaled is None

    def _rhs(self, t: float, y: Array) -> Array:
        return np.asarray(self.code.rhs(t, y, self.p)) if self._modes is None else self._modes.rhs(t, y, self.p)

    def jacobian(self, t: float, y: Array, p: Array) -> Array:
        matrix = np.nan_to_num(self.code.jacobian(t, y, p), posinf=0, neginf=0)
        # Pivoting on the row of a large compartment would drown a tiny one in its round-off.
        matrix[np.abs(y) < 1e-20 * np.abs(y)[:, None]] *= 0
        return np.asarray(matrix)

    def _solver(self, stop: float, clamp: Callable[[float], float]) -> tuple[Any, Any, Array]:
        """Rates are taken strictly between two stops, so that a jump at either end is not felt."""
        is_sliding = self._modes is not None and self._modes.is_sliding
        band = None if is_sliding else self._band
        order, unsort = (slice(None), slice(None)) if band is None else (band[0], self._unsort)
        tolerances = self._troughs.tolerances[order].copy()

        def rhs(t: float, y: Array) -> Array:
            return self._rhs(clamp(t), y[unsort])[order]

        if self.method == "rk4" or stop - self.t < 1e3 * _margin(stop):
            return solvers.RungeKutta4(rhs, self.t, self.y[order], stop, self.step or 2 * stop), order, tolerances
        method = "Radau" if self._is_stiff else solvers.METHODS[self.method]
        options = dict[str, Any](rtol=self.rtol, atol=tolerances)
        if band is not None:
            options |= {"lband": band[1], "uband": band[1]}
        elif len(self.y) > solvers.DENSE_UP_TO and method in ("LSODA", "BDF", "Radau"):
            method = "DOP853"  # a dense Jacobian would not fit in memory
        elif method in ("LSODA", "BDF", "Radau") and not is_sliding:
            options["jac"] = lambda t, y: self.jacobian(clamp(t), y, self.p)
        stepper = solvers.Bdf if method == "BDF" else getattr(scipy.integrate, str(method))
        return stepper(rhs, self.t, self.y[order], stop, **options), order, tolerances

    def _first_turn(self, dense: Dense, start: float, end: float, low: float, high: float) -> float | None:
        found = None
        for _ in range(20):
            times = np.linspace(start, end, _LOOKS + 1)[1:]
            inside, states = np.clip(times, low, high), dense(times)
            holds = self.code.triggered(inside, states, self.p)
            before = np.column_stack([self._held, holds[:, :-1]])
            has_turned = (holds & ~before).any(axis=0)
            if self._modes is not None:
                has_turned |= self._modes.have_changed(inside, states, self.p).any(axis=0)
            turns = np.flatnonzero(has_turned)
            if not len(turns):
                self._held = holds[:, -1] if found is None else self._held
                return found
            self._held, found = before[:, turns[0]], float(times[turns[0]])
            start, end = times[turns[0] - 1] if turns[0] else start, found
            if end - start < _margin(end) / 4:
                break
        return found

    def _record(self, dense: Dense, until: float, *, inclusive: bool) -> None:
        if self.times[min(self.filled, len(self.times) - 1)] <= until:
            count = int(np.searchsorted(self.times, until, "right" if inclusive else "left"))
            if count > self.filled:
                times = self.times[self.filled : count]
                states = dense(times)
                self.states[:, self.filled : count] = self._troughs.true_values(states)
                if self._modes is not None and self._modes.is_sliding:
                    points = enumerate(zip(times, states.T, strict=True), self.filled)
                    self._changes += [(k, self._modes.solved(t, y, self.p)) for k, (t, y) in points]
                elif self._changes[-1][1] is not self.p:
                    self._changes.append((self.filled, self.p))
                self.filled = count

    def _watch(self, dense: Dense, end: float, y: Array) -> None:
        """Note the first compartment to go below zero by more than the solver's error, and stop a run that crawls."""
        self._highest = np.maximum(self._highest, y)
        if self.negative is None and y.min() < 0:
            below = np.flatnonzero((y < -100 * (self.atol + self.rtol * self._highest)) & ~self._signed)
            times = np.linspace(self.t, end, 1001)
            for i in (i for i in below[:1] if ":" not in self.model.state_names[i]):
                self.negative = self.model.state_names[i], float(times[np.argmax(dense(times)[i] < 0)])
        self._steps += 1
        if self._steps % _MOST_CRAWLING == 0:
            share = (end - self._mark) / self.times[-1]
            if share * limits.STEPS < _MOST_CRAWLING and self.method != "rk4" and (steps := state_steps(self.model)):
                raise failures.cannot_slide(f"`{formula(steps[0], self.model.order)}` makes a rate jump", self.t)
            if share < 1e-6 or self._steps > limits.STEPS:
                raise self._failure()
            self._mark = end

    def _require_progress(self) -> None:
        """After a stop that was not planned."""
        turned = self.code.triggered(self.t, self.y, self.p) & ~self._held
        self._last_event = int(np.argmax(turned)) if turned.any() else self._last_event
        changed = {own.place.name for own in self.model.events[self._last_event].assignments} if turned.any() else set()
        if self._chatter.is_endless(self.t, back_and_forth=changed.isdisjoint(c.name for c in self.model.compartments)):
            if not turned.any() and self._modes is not None:
                raise self._cannot_slide(self._modes.last)
            raise ComputationError(f"at t = {self.t:.6g}, {chatter_text(self.model, self._last_event)}")

    def _cannot_slide(self, switch: int) -> ComputationError:
        return failures.cannot_slide(f"the condition `{self._texts[switch]}` switches", self.t)

    def _failure(self) -> ComputationError:
        slopes, when = self.code.rhs(self.t + _margin(self.t), self.y, self.p), f"at t = {self.t:.6g}"
        if self.negative:
            when += f", after {self.negative[0]} went below zero at t = {self.negative[1]:.6g}"
        return failures.stalled(self.model.state_names, when, self.states[:, 0], self.y, slopes, self.atol)


def _margin(t: float) -> float:
    return NUDGE * (abs(t) + 1e-6)


def _lazily(solver: Any, unsort: Any) -> Dense:
    """The last step's interpolant, made only if it is needed."""
    made: list[Any] = []

    def dense(times: Array) -> Array:
        made[:] = made or [solver.dense_output()]
        return np.asarray(made[0](times)[unsort])

    return dense
