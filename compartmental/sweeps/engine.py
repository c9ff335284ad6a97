"""A model compiled for sweeps, and one chunk of runs through it."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Basic

from compartmental import limits
from compartmental.diagnostics import ComputationError, SpecError
from compartmental.model.accumulate import with_accumulators
from compartmental.model.evaluate import Array
from compartmental.model.intervals import has_intervals, solve_with_intervals
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.native import sizes
from compartmental.native.arguments import entry, packed
from compartmental.native.model_code import ModelCode
from compartmental.native.sizes import BURST, LANES
from compartmental.simulation.chatter import chatter_text
from compartmental.simulation.complements import with_complements
from compartmental.simulation.pacing import with_pacer
from compartmental.simulation.signs import Trial, find_signs, runnable, trial_of_values
from compartmental.simulation.switches import Switched, state_steps, state_tests
from compartmental.simulation.trajectory import column_names
from compartmental.sweeps.kernels import driver, state

Failures = dict[int, str]  # when and why, by run
_REASONS = {
    state.UNDEFINED: "a value or a rate is undefined",
    state.STALLED: "the step size fell to zero: the solution blows up, or a rate is singular",
    state.TOO_MANY_STEPS: "the solver needs too many steps",
    state.TOO_MANY_EVENTS: f"more than {limits.EVENTS:,} events fire",
    state.BLOWN_UP: "the solution blows up",
    state.STIFF: "the run is stiff, and the model too large for the stiff method",
}
_EXPLICIT_STEPS = 300_000
_MOST_CROSSINGS = 20_000  # of switches in one run. Sliding along them is faster than more.
_STRICT_ATOL, _LAX = 1e-10, 1e-4  # a larger atol trades accuracy in troughs for speed, down to this relative error
MOST_STIFF = 1500  # compartments: each lane keeps a dense Jacobian
_OPTIONAL = ("outputs", "conditions", "effects", "jumps", "events")  # fields of a job, whose code is left out at 0


@dataclass(frozen=True)
class Plan:
    """All that a chunk needs besides its values. It is what a Dask worker receives."""

    model: Model
    varied: tuple[str, ...]
    columns: tuple[str, ...]
    times: Array
    rtol: float
    atol: float


class SweepCode(ModelCode):
    """With the switches as events, and with each compartment's sign."""

    def __init__(self, model: Model, varied: tuple[str, ...]) -> None:
        self.whole = with_pacer(with_accumulators(with_complements(model)))
        signs, switched = find_signs(self.whole), Switched(self.whole, self.switching())
        self.is_switched = bool(switched.switches)
        solved = self.extended(runnable(switched.with_events() if self.is_switched else self.whole, signs), switched)
        super().__init__(solved, varied, lanes=True)
        self.signs = np.pad(signs.non_negative + 1.0 * signs.positive, (0, self.size - len(signs.positive)))

    def switching(self) -> list[Basic]:
        """The comparisons at which the solver is to stop."""
        return state_tests(self.whole)

    def extended(self, model: Model, switched: Switched) -> Model:
        """For code that solves more than the model. Further compartments come last."""
        return model

    def needs_python(self, ends: Array) -> Array:
        """Which runs ended in a way that `one_by_one` can get past."""
        hard = (state.STALLED, state.STIFF, state.CHATTER + len(self.model.events) - 1) if self.is_switched else ()
        return np.isin(ends, (state.COMEBACK, *hard))


def solve(plan: Plan, values: Array, out: Array | None, cancelled: Array) -> tuple[Array, Failures]:
    """Trajectories as (column, run, point), and the runs that failed. `values` is (varied, run)."""
    out = np.empty((len(plan.columns), values.shape[1], len(plan.times))) if out is None else out
    if not has_intervals(plan.model):
        return out, _fill(plan, values, out, cancelled)
    failures = Failures()

    def parts(model: Model, columns: list[str]) -> list[Array]:
        solved = np.empty((len(columns), *out.shape[1:]))
        failures.update(_fill(replace(plan, model=model, columns=tuple(columns)), values, solved, cancelled))
        return list(solved)

    out[:] = solve_with_intervals(plan.model, plan.columns, parts)
    return out, failures


@functools.lru_cache(maxsize=16)
def model_code(model: Model, varied: tuple[str, ...]) -> SweepCode:
    return SweepCode(model, varied)


def _fill(plan: Plan, values: Array, out: Array, cancelled: Array) -> Failures:
    failures = Failures()
    for model, members in _by_signs(plan, values):
        failures |= _fill_alike(plan, model_code(model, plan.varied), values, members, out, cancelled)
    return dict(sorted(failures.items()))


def _by_signs(plan: Plan, values: Array) -> Iterator[tuple[Model, Array]]:
    """The runs in which the same compartments can reach zero, each time with a model that has such values."""
    if (trial := _trial(plan.model)) is None:
        yield plan.model, np.arange(values.shape[1])
        return
    p = np.repeat(trial.numeric.parameters[:, None], 1 + values.shape[1], axis=1)  # the spec's own values come first
    places = list(map(plan.model.parameter_names.index, plan.varied))
    p[places, 1:] = np.where(np.isfinite(values), values, p[places, :1])
    verdicts = trial(p).reshape(-1, p.shape[1])
    left = np.ones(p.shape[1], bool)
    while left.any():
        first = int(np.argmax(left))
        alike = (verdicts == verdicts[:, [first]]).all(axis=0)
        left &= ~alike
        if alike[1:].any():
            changes = {name: own for name, own in zip(plan.varied, p[places, first], strict=True) if np.isfinite(own)}
            yield plan.model.after(changes) if first else plan.model, np.flatnonzero(alike[1:])


@functools.lru_cache(maxsize=16)
def _trial(model: Model) -> Trial | None:
    return trial_of_values(model)


def _fill_alike(plan: Plan, code: SweepCode, values: Array, members: Array, out: Array, cancelled: Array) -> Failures:
    starts, status = code.starts(values), np.zeros((values.shape[1], 2))
    _pass(plan, code, "dop853", members, starts, out, status, cancelled)
    if len(stiff := np.flatnonzero(status[:, 0] == state.STIFF)) and code.size <= MOST_STIFF:
        _pass(plan, code, "rodas", stiff, starts, out, status, cancelled)
    ends = status[:, 0]
    is_hard = code.needs_python(ends)
    failures = {
        int(run): f"at t = {status[run, 1]:.6g}, {reason_for(plan.model, int(ends[run]))}"
        for run in np.flatnonzero((ends != state.OK) & ~is_hard)
    }
    if is_hard.any():
        failures |= one_by_one(plan, code.whole, values, np.flatnonzero(is_hard), out, cancelled)
    return failures


def reason_for(model: Model, end: int) -> str:
    if end >= state.CHATTER:
        return chatter_text(model, end - state.CHATTER)
    if end == state.TOO_MANY_STEPS and (steps := state_steps(model)):
        return f"{_REASONS[end]}: `{formula(steps[0], model.order)}` makes a rate jump back and forth"
    return _REASONS[end]


def one_by_one(plan: Plan, whole: Model, values: Array, members: Array, out: Array, cancelled: Array) -> Failures:
    """As `simulate` does it, for the runs that slide along a switch or go through a trough too deep for a float."""
    from compartmental.simulation.run import Run  # scipy's solvers are slow to load

    run, names, failures = Run(whole, "lsoda", plan.rtol, plan.atol), column_names(whole), Failures()
    sources = [names.index(name) for name in plan.columns]
    for member in (member for member in members.tolist() if not cancelled[0]):
        try:
            states = run.solve(plan.times, values=dict(zip(plan.varied, values[:, member], strict=True)))
            out[:, member] = np.concatenate([states, run.outputs()])[sources]
        except (ComputationError, SpecError) as problem:
            failures[member] = str(problem)
    return failures


def _pass(
    plan: Plan, code: SweepCode, method: str, members: Array, starts: Array, out: Array, status: Array, cancelled: Array
) -> None:
    job = blank_job(code, method, plan.columns, plan.rtol, plan.atol, lanes_for(code.size))._replace(
        runs=len(members),
        points=len(plan.times),
        stride=out.strides[0] // out.itemsize,
        members=members.astype(float),
        starts=starts,
        result=out,
        status=status,
        times=np.append(plan.times, [math.inf] * BURST),
        cancelled=cancelled,
    )
    words = packed(job)
    kernel(method, job)(words.ctypes.data)


def kernel(method: str, job: state.Job) -> Callable[[int], None]:
    """For every job with as many lanes as this one, and with the same features."""
    unused = {name: 0 for name in _OPTIONAL if not getattr(job, name)}
    return entry(driver.by_dop853 if method == "dop853" else driver.by_rodas, [state.Job], job.y.shape[1], **unused)


def lanes_for(size: int) -> int:
    """Fewer for a large model, whose slopes would not stay in the processor's cache."""
    return LANES if size <= 12 else LANES // 2


def blank_job(code: SweepCode, method: str, columns: Sequence[str], rtol: float, atol: float, width: int) -> state.Job:
    """With the model's functions and room for its lanes, and no runs yet."""
    n, events, explicit = code.size, len(code.model.events), method == "dop853"
    sources, nothing = np.array([code.rows[name] for name in columns], float), np.zeros(0)
    most_turns = _MOST_CROSSINGS if code.is_switched else limits.EVENTS
    address, rows = functools.partial(code.address, width=width), functools.partial(sizes.rows, width=width)
    return state.Job(
        rhs=address("rhs"),
        tangent=0 if explicit else address("tangent"),
        outputs=address("outputs") if (sources >= n).any() else 0,
        conditions=address("conditions"),
        effects=address("effects"),
        jumps=address("jumps"),
        n=n,
        own=code.own,
        events=events,
        runs=0,
        points=0,
        columns=len(columns),
        stride=0,
        spacing=0,
        members=nothing,
        starts=nothing,
        result=nothing,
        status=nothing,
        times=nothing,
        sources=sources,
        settings=np.array([max(rtol, 1e-14), atol, most_turns, _LAX if atol > _STRICT_ATOL else 0.0, _EXPLICIT_STEPS]),
        signs=code.signs,
        shared=code.shared,
        cancelled=np.zeros(1),
        clock=rows(state.CLOCK_ROWS),
        y=rows(n + code.own + 2 * events),
        counts=rows(4 * events),
        slopes=rows(16 * n),
        stage=rows(n + code.own),
        new=rows(n),
        dense=rows(7 * n),
        point=rows(n + code.outputs),
        floors=rows(n),
        slack=rows(n),
        matrix=rows(0 if explicit else n * n),
        work=rows(code.work),  # last, since compiling a function can raise it
    )
