"""R0 under periodic forcing (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

It is the λ for which x' = (F(t)/λ - V(t))x has 1 as its largest Floquet multiplier, along the periodic
disease-free solution.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.optimize
import sympy

from compartmental.algebra import spectra
from compartmental.algebra.budget import DEFAULT_SECONDS
from compartmental.analysis.equilibria.disease_free import DiseaseFreeStates, Found
from compartmental.analysis.reproduction.in_time import matrices_along, structure_in_time
from compartmental.analysis.structure.roles import Structure
from compartmental.analysis.structure.smoothness import roughness
from compartmental.diagnostics import ComputationError, error
from compartmental.model.evaluate import Array
from compartmental.model.functions import Mod
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.simulation.run import Run

_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MOST_NUMBERS = 8_000_000
_WORK_PER_SECOND = 400_000  # of the budget; a unit is an entry of a matrix on the grid


@dataclass(frozen=True)
class Periodic:
    period: float
    value: float | None
    multiplier: float | None = None  # by which infection grows in one period, if a float can hold it
    reason: str = ""


def periodic_r0(original: Model, frozen: DiseaseFreeStates, found: Found, period: float) -> Periodic:
    """The search for the periodic solution starts from the disease-free state of the frozen model."""
    original.require_values()
    model, structure = structure_in_time(_recurring(original, period), (np.arange(16) * period / 16).tolist())
    numeric, run = NumericModel(model), Run(model, "lsoda", 1e-11, 1e-13)
    moved = {int(i) for event in model.events for a in event.assignments for i in numeric.positions(a.place, a.domain)}
    if not moved.isdisjoint(structure.infected):
        raise error(
            "unsupported", "a periodic R0 cannot include events that move infected individuals", model.events[0].span
        )
    _require_periodic(numeric, period)
    problem = frozen.problem
    start = frozen.start(problem.given) if found.vector is None else found.vector
    try:
        repeating = None if structure.imported.any() else _periodic_start(run, structure, start, period)
        if repeating is None:
            return Periodic(period, None, reason="no periodic solution without infection was found")
        times = (np.arange(16) + 0.5) * period / 16
        for t, y in zip(times, run.solve(times, repeating).T, strict=True):
            if fault := roughness(numeric, y, numeric.parameters, structure.live, structure.infected, t):
                return Periodic(period, None, reason=f"{fault} where infection is absent, so there is no linearisation")
        return _refined(run, numeric, structure, repeating, period, problem.budget.seconds)
    except ComputationError as failure:
        return Periodic(period, None, reason=str(failure))


def _recurring(model: Model, period: float) -> Model:
    """With the `every` events, moved so that they recur from time 0. Events that happen once are left out."""
    numeric, events = NumericModel(model), []
    for event in (event for event in model.events if event.period is not None):
        every = float(numeric.evaluate([event.period], 0.0, None, numeric.parameters)[0])
        if not every > 0 or abs(period / every - max(round(period / every), 1)) > 1e-9:
            raise error(
                "bad-option",
                f"an event recurs every {every:g}, which does not divide the period",
                event.span,
                "Give another --period.",
            )
        if any(assignment.place.name in {p.name for p in model.parameters} for assignment in event.assignments):
            raise error(
                "unsupported",
                "a periodic R0 cannot include events that change parameters",
                event.span,
                "Write the rate with mod(t, T).",
            )
        # One due at 0 is taken at the end of the period, so that it fires once in each.
        events.append(replace(event, time=event.period - Mod(-sympy.S(event.time), event.period)))
    return replace(model, events=tuple(events))


def _require_periodic(numeric: NumericModel, period: float) -> None:
    times = (np.arange(37) + 1 / math.pi) * period / 37
    state = np.linspace(1, 2, numeric.size)[:, None].repeat(37, axis=1)
    first, *later = (numeric.rates(times + k * period, state, numeric.parameters) for k in (0, 1, 7))
    if not all(
        np.allclose(first, rates, rtol=1e-6, atol=1e-9 * np.abs(first).max(axis=1, keepdims=True), equal_nan=True)
        for rates in later
    ):
        raise error(
            "bad-option", f"the rates do not repeat with period {period:g}", hint="Give the period of the forcing."
        )


def _periodic_start(run: Run, structure: Structure, start: Array, period: float) -> Array | None:
    """A disease-free state that one period maps to itself, by Anderson's acceleration of that map."""
    members, history = structure.uninfected, list[tuple[Array, Array]]()
    hosts = [own for own in structure.populations if set(own) & set(structure.susceptible)]
    first = start
    for _ in range(60):
        end = run.solve(np.array([0, period]), start)[:, -1].copy()
        end[structure.counters] = 0
        if any(not 1e-6 * first[own].sum() < end[own].sum() < 1e9 * first[own].sum() for own in hosts):
            return None
        if np.allclose(end[members], start[members], rtol=1e-9, atol=1e-11 * np.abs(end).max(initial=1e-300)):
            return end
        history = [*history[-8:], (end, end - start)]
        if len(history) == 1:
            start = end
            continue
        ends, errors = (np.diff(np.array(part), axis=0).T for part in zip(*history, strict=True))
        mixture = np.linalg.lstsq(errors, end - start, rcond=1e-8)[0]
        start = np.maximum(end - ends @ mixture, 0.1 * end)
    return None


def _refined(
    run: Run, numeric: NumericModel, structure: Structure, start: Array, period: float, seconds: float
) -> Periodic:
    """The grid is halved until R0 no longer changes."""
    stops = np.unique([0, period, *run.code.jump_times(period), *(when for when, _ in run.code.event_times(period))])
    counts, before = np.ceil(32 * np.diff(stops) / period).astype(int), math.nan
    beside = np.sort(np.concatenate([stops[:-1] + 1e-9 * np.diff(stops), stops[1:] - 1e-9 * np.diff(stops)]))
    peaks = _largest(*matrices_along(numeric, structure, beside, run.solve(beside, start), numeric.parameters))
    allowed = _WORK_PER_SECOND * max(seconds, DEFAULT_SECONDS)
    while counts.sum() * len(structure.infected) ** 2 < _MOST_NUMBERS and counts.sum() < 2**17:
        edges = _edges(stops, counts)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS).ravel()
        F, V = matrices_along(numeric, structure, times, run.solve(times, start), numeric.parameters)
        growth = functools.partial(_log_multiplier, F, V, np.diff(edges))
        value = _solve(growth) if np.isfinite(F + V).all() else None
        misses_pulse = (peaks > 2 * _largest(F, V) + 1e-9 * np.abs(V).max()).any()  # as two grids in a row may
        if value is not None and abs(value - before) <= 1e-8 * value and not misses_pulse:
            return Periodic(period, value, math.exp(growth(0.0)) if growth(0.0) < 700 else None)
        counts, before = 2 * counts, math.nan if value is None else value
        if value is None and counts.sum() > 4096:
            break
        if counts.sum() * (300 + len(structure.infected) ** 2) > allowed:
            return Periodic(period, None, reason="the time budget is used up; is this the shortest period?")
    return Periodic(period, None, reason="the Floquet multiplier could not be brought to 1 accurately")


def _largest(F: Array, V: Array) -> Array:
    """Each entry's size, at the time when it is largest."""
    return np.stack([np.abs(F).max(axis=0), np.abs(V).max(axis=0)])


def _edges(stops: Array, counts: Array) -> Array:
    """So many cells between each two stops. They crowd towards a stop, where a narrow pulse has its middle."""
    shares = ((1 - np.cos(np.pi * np.arange(count) / count)) / 2 for count in counts)
    parts = (start + length * own for start, length, own in zip(stops, np.diff(stops), shares, strict=False))
    return np.concatenate([*parts, stops[-1:]])


def _log_multiplier(F: Array, V: Array, widths: Array, log_r0: float) -> float:
    return max(_of_block(A, widths[:, None, None]) for A in spectra.even_blocks(F * math.exp(-log_r0) - V))


def _of_block(A: Array, h: Array) -> float:
    """By a commutator-free Magnus method of order four, with each partial product rescaled."""
    near, far = 1 / 4 + math.sqrt(3) / 6, 1 / 4 - math.sqrt(3) / 6
    halves = [h * (near * A[::2] + far * A[1::2]), h * (far * A[::2] + near * A[1::2])]
    exponents = np.stack(halves, axis=1).reshape(A.shape)
    shifts = np.linalg.eigvals(exponents).real.max(axis=1)
    steps, logarithm = scipy.linalg.expm(exponents - shifts[:, None, None] * np.eye(A.shape[1])), float(shifts.sum())
    while len(steps) > 1:
        paired = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:paired:2] @ steps[:paired:2], steps[paired:]])
        sizes = np.maximum(np.abs(steps).max(axis=(1, 2), keepdims=True), 1e-300)
        steps, logarithm = steps / sizes, logarithm + float(np.log(sizes).sum())
    return logarithm + math.log(max(float(spectra.radius(steps[0])), 1e-300))


def _solve(growth: Callable[[float], float]) -> float | None:
    side = math.copysign(1, growth(0.0))
    for inner, outer in itertools.pairwise((0, 1, 2, 4, 8, 16, 32)):
        if side * growth(side * outer) <= 0:
            return math.exp(scipy.optimize.brentq(growth, side * inner, side * outer, xtol=1e-12))
    return 0.0 if side < 0 else None
