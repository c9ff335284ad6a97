"""What runs of the ordinary solver tell before any search: the sizes of things, the times of events, a first mesh."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy

from compartmental.control.courses import ATOL, Ramps, tolerance
from compartmental.control.functions import Functions
from compartmental.control.mesh import NUDGE, SLIVER, STAGES, Mesh, with_breaks
from compartmental.control.plan import Plan
from compartmental.control.pontryagin import Pontryagin
from compartmental.control.records import Frame, Guess, Trial
from compartmental.diagnostics import ComputationError, error
from compartmental.model.evaluate import Array
from compartmental.model.printing import formula
from compartmental.simulation.signs import find_signs

_FEWEST, _MOST = 32, 1000  # intervals of the first mesh, breaks aside
_MOST_HALVINGS = 8
_SAMPLE = np.unique(np.r_[np.linspace(0, 1, 801), np.geomspace(1e-6, 0.02, 60)])
_SHAPES = [(0.5, 0.5), (1.0, 1.0), (1.0, 0.0), (0.0, 1.0)]  # of the range, at first and at last


class Setting:
    """`idle` has each control at its given value."""

    def __init__(self, conditions: Pontryagin, until: float) -> None:
        self.conditions, self.problem, self.until = conditions, conditions.problem, until
        problem = self.problem
        self.functions = functions = Functions(problem)
        self.given = np.array([float(problem.given[u]) for u in problem.controls])
        self.low = np.array([-np.inf if own.low is None else float(own.low) for own in problem.ranges.values()])
        self.high = np.array([np.inf if own.high is None else float(own.high) for own in problem.ranges.values()])
        self.ramps = Ramps(problem, until)
        self._steps = functions.function(functions.vector(map(_side_of, problem.steps)))
        self._sides = [
            functions.function(functions.vector(getattr(own.stated, side) for own in problem.keeps))
            for side in ("left", "right")
        ]
        self.idle = self._trial(self.given, self.given)
        self._cannot_empty = np.zeros(len(self.idle.y), bool)
        signs = find_signs(self.ramps.run.model, zeros_stay=False)  # a control may be 0 there
        self._cannot_empty[: len(problem.states)] = signs.positive[: len(problem.states)]
        if (atol := tolerance(self.idle.y)) < ATOL:
            self.ramps.run.atol = atol
            self.idle = self._trial(self.given, self.given)
        self._stops = list(self.ramps.run.stops)
        self.require_no_step(self.idle)

    def starts(self, is_free: Array, count: int) -> list[Trial]:
        """The given values, the middle and the top of the ranges, a fall and a rise; then ramps drawn at random."""
        reach, random = np.maximum(np.abs(self.given), 1), np.random.default_rng(0)
        low = np.where(np.isfinite(self.low), self.low, self.given - reach)
        high = np.where(np.isfinite(self.high), self.high, self.given + reach)
        found = [self.idle]
        for k in range(count - 1):
            shares = _SHAPES[k] if k < len(_SHAPES) else random.uniform(size=(2, len(low)))
            ends = np.array([np.where(is_free, low + own * (high - low), self.given) for own in shares])
            with suppress(ComputationError):  # a start need not be a sensible plan
                found.append(self._affordable(ends))
        return found

    def frame(self, is_free: Array, trials: list[Trial]) -> Frame:
        problem = self.problem
        is_positive = self._cannot_empty & np.all([own.y[:, 1:].min(axis=1) > 0 for own in trials], axis=0)
        # Of a constraint's two sides, the limit is the smaller, unless it is zero.
        sides = np.max([np.abs(self.sides(own)).max(axis=2) for own in trials], axis=0)
        sizes = np.where(sides.min(axis=0) > 1e-12 * sides.max(axis=0), sides.min(axis=0), sides.max(axis=0))
        return Frame(
            self.functions,
            self.idle.y[:, 0],
            np.where(is_free, self.low, self.given),
            np.where(is_free, self.high, self.given),
            is_positive,
            np.array([own.kind == "linear" for own in self.conditions.characterisation.values()]),
            range(len(problem.keeps)),
            np.where(sizes > 0, sizes, 1.0),
            self._kink_sizes(trials),
        )

    def objective(self, trial: Trial) -> float:
        return float(self.functions.at(self.functions.objective, trial.y[:, -1:], trial.u[:, -1:], trial.t[-1:])[0, 0])

    def sides(self, trial: Trial) -> Array:
        """Of each constraint at each time, as (2, keeps, times)."""
        return np.nan_to_num(
            [self.functions.at(own, trial.y, trial.u, trial.t) for own in self._sides], posinf=0, neginf=0
        )

    def excess(self, trial: Trial) -> Array:
        """How far each constraint is broken at each time. A budget counts at the last only."""
        found = self.functions.at(self.functions.excess, trial.y, trial.u, trial.t)
        for row, keep in zip(found, self.problem.keeps, strict=True):
            row[:] = np.abs(row) if keep.is_equality else row
            row[:-1] = -np.inf if keep.is_budget else row[:-1]
        return found

    def leeway(self, frame: Frame) -> Array:
        """By how much each constraint may be broken between the points at which it is imposed.

        A straight control cannot follow a curved limit as closely as a compartment can.
        """
        shares = [1e-4 if self.problem.reads_control(own) else 1e-5 for own in self.problem.keeps]
        return np.asarray(shares * frame.keep_sizes)

    def require_no_step(self, trial: Trial) -> None:
        """A derivative says nothing of a jump, so a plan that meets one cannot be judged by derivatives."""
        sides = self.functions.at(self._steps, trial.y, trial.u, trial.t)[:, 1:]
        for step, row in zip(self.problem.steps, sides, strict=True):
            if len(changed := np.flatnonzero(row != row[0])):
                text, time = formula(step, self.problem.model.order), trial.t[1 + changed[0]]
                message = f"`{text}` switches with the state or a control near t = {time:.4g}, as an event would"
                hint = "Optimal control needs continuous formulas. Use `min`, `max` or `tanh`, or a `keep`."
                raise error("unsupported", message, hint=hint)

    def mesh(self, trials: list[Trial]) -> Mesh:
        """Fine where any trial changes quickly, and nowhere so coarse that the method would damp an outbreak."""
        sizes = 1e-300 + np.max([np.abs(own.y).max(axis=1, keepdims=True) for own in trials], axis=0)
        change = np.max([np.abs(np.diff(np.arcsinh(own.y / (0.02 * sizes)))).max(axis=0) for own in trials], axis=0)
        rates = np.concatenate([self._rates(own) for own in trials])
        growth = np.maximum(rates.real, np.abs(rates.imag) + np.minimum(rates.real, 0)).max()
        even = np.clip(growth * self.until / 1.5, _FEWEST, _MOST)
        counted = np.r_[0, np.cumsum(np.maximum(even * np.diff(_SAMPLE), change / 0.6))]
        levels = np.linspace(0, counted[-1], int(min(counted[-1], _MOST)) + 2)
        mesh = with_breaks(np.interp(levels, counted, _SAMPLE * self.until), *self._breaks())
        return mesh.graded(1 / max(np.abs(rates).max(), 1e-300))  # a stiff model may start far from where it settles

    def guess(self, trial: Trial, mesh: Mesh, trials: list[Trial]) -> Guess:
        times = mesh.times(STAGES)
        is_ramp = len(trial.plan.t) == 2
        y = self.ramps.course(trial.plan, times) if is_ramp else Plan(trial.t, trial.y).at(times)
        largest = np.max([np.abs(own.y).max(axis=1) for own in trials], axis=0)
        u_sizes = np.max([np.abs(own.plan.values).max(axis=1) for own in trials], axis=0)
        u_sizes = np.where(np.isfinite(self.high - self.low), self.high - self.low, np.maximum(u_sizes, 1))
        return Guess(y, trial.plan.at(mesh.nodes), self.sizes(y, largest, 1e-3), u_sizes, self.spread(trials))

    def sizes(self, y: Array, largest: Array, floor: float) -> Array:
        """For each interval, from the values at its stages. Only what cannot reach zero has a size that follows it."""
        largest = np.where(largest > 0, largest, 1.0)[:, None]
        first = np.abs(self.idle.y[:, :1])
        local = np.maximum(np.abs(y).reshape(len(y), -1, 3).max(axis=2), np.c_[first, np.abs(y[:, 2:-1:3])])
        least = np.where(first > 0, np.minimum(floor * largest, first), floor * largest)
        return np.where(self._cannot_empty[:, None], np.maximum(local, least), largest)

    def spread(self, trials: list[Trial]) -> float:
        """How much the objective can be expected to change."""
        values = np.array([self.objective(own) for own in trials])
        values = values[np.isfinite(values)]
        return float(np.ptp(values) if np.ptp(values) > 1e-7 * np.abs(values).max() else np.abs(values).max()) or 1.0

    def _kink_sizes(self, trials: list[Trial]) -> Array:
        """How far the trials go on the nearer side of each kink, or on the only side that they visit."""
        gaps = (own.args[0] - (own.args[1] if own.args[1:] else 0) for own in self.problem.kinks)
        function = self.functions.function(self.functions.vector(gaps))
        values = np.nan_to_num(np.hstack([self.functions.at(function, own.y, own.u, own.t) for own in trials]))
        nearer = np.minimum(values.max(axis=1), -values.min(axis=1))
        return np.where(nearer > 0, nearer, 0.1 * np.abs(values).max(axis=1))

    def _affordable(self, ends: Array) -> Trial:
        """Drawn towards the given values while it spends far more than they do, and than a constraint allows."""
        limits = np.abs(self.sides(self.idle)).max(axis=(0, 2))
        is_met = self.excess(self.idle).max(axis=1) <= 0
        for _ in range(_MOST_HALVINGS):
            trial = self._trial(*ends)
            if not (is_met & (self.excess(trial).max(axis=1) > 0.3 * limits)).any():
                break
            ends = (ends + self.given) / 2
        return trial

    def _trial(self, first: Array, last: Array) -> Trial:
        plan, times = Plan(np.array([0, self.until]), np.c_[first, last]), _SAMPLE * self.until
        trial = Trial(plan, times, self.ramps.course(plan, times))
        if not np.isfinite(self.objective(trial)):
            raise ComputationError("the objective is not a finite number with the controls at their given values")
        return trial

    def _rates(self, trial: Trial) -> Array:
        """The eigenvalues of the Jacobian, at some of the times."""
        count, some = len(self.problem.states), slice(None, None, 20 if len(self.problem.states) < 60 else 200)
        matrices = self.functions.matrices(self.functions.jacobian, trial.y[:, some], trial.u[:, some], trial.t[some])
        return np.linalg.eigvals(np.nan_to_num(matrices[:, :count, :count], posinf=0, neginf=0)).ravel()

    def _breaks(self) -> tuple[Array, dict[float, list[int]]]:
        """The times at which a formula only bends, and those at which one jumps or an event fires."""
        found = {time: events for time, events in _merged(self._stops, self.until) if time > 0}
        times, middle = np.array(list(found)), self.idle.y.mean(axis=1, keepdims=True) + 0.1 * self.idle.y[:, -1:]
        y, u = (np.repeat(own, len(times), axis=1) for own in (middle, np.clip(0.3, self.low, self.high)[:, None]))
        is_jump = np.array([bool(own) for own in found.values()])
        for function in (self.functions.rhs, self.functions.excess):
            before, after = (
                self.functions.at(function, y, u, times + side * 9 * NUDGE * self.until) for side in (-1, 1)
            )
            is_jump |= ~np.isclose(before, after, rtol=1e-4, atol=0, equal_nan=True).all(axis=0) & (times < self.until)
        return times[~is_jump], {time: found[time] for time in times[is_jump]}


def _merged(stops: list[tuple[float, int | None]], until: float) -> Iterator[tuple[float, list[int]]]:
    """Stops that are too near to tell apart are one, at the last of them or at an end of the horizon."""
    near, events = 20 * SLIVER * until, list[int]()
    for (time, event), (following, _) in zip(stops, [*stops[1:], (np.inf, None)], strict=True):
        events += [] if event is None else [event]
        if following - time > near:
            yield 0.0 if time < near else until if time > until - near else time, events
            events = []


def _side_of(step: sympy.Basic) -> sympy.Basic:
    """What stays the same while a step is not met."""
    return sympy.floor(step.args[0] / step.args[1]) if isinstance(step, sympy.Mod) else step
