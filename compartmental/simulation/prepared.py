"""Code that is made once, for all the models that differ in values alone."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol

import numpy as np

from compartmental.diagnostics import Diagnostic
from compartmental.model.accumulate import with_accumulators
from compartmental.model.evaluate import Array
from compartmental.model.intervals import has_intervals, solve_with_intervals
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.traps import find_traps
from compartmental.simulation import grid
from compartmental.simulation.complements import fractions, with_complements
from compartmental.simulation.pacing import with_pacer
from compartmental.simulation.signs import Trial, trial_of_values
from compartmental.simulation.trajectory import Trajectory, column_names

_MOST_KEPT = 32  # kinds of run, for one spec


class Solved(NamedTuple):
    rows: Array  # the compartments with the accumulators, then the outputs
    stretches: list[tuple[int, int, Array]]
    negative: tuple[str, float] | None  # the first compartment to go below zero, and when


class Solver(Protocol):
    def __call__(self, times: Array, start: Array, p: Array) -> Solved: ...


Maker = Callable[[Model], Solver]  # of a model with its accumulators


def trajectory(model: Model, times: Array, options: Hashable, make: Maker) -> Trajectory:
    """The code may rest on which values are zero or negative, on the compartments' signs, and on nothing else."""
    patterns = [own.pattern for own in model.compartments] + [own.pattern for own in model.parameters]
    key = (options, _signs(model), *patterns)
    if key not in model.kin and len(model.kin) >= _MOST_KEPT:
        model.kin.clear()
    idle = model.kin.setdefault(key, [])
    try:
        prepared = idle.pop()  # so that no two threads share one
    except IndexError:
        prepared = _Prepared(model, make)
    try:
        return prepared.run(model, times)
    finally:
        idle.append(prepared)


def _signs(model: Model) -> bytes:
    if (trial := model.kin.get(Trial, ...)) is ...:
        trial = model.kin[Trial] = trial_of_values(model)
    return b"" if trial is None else trial(_values(model)[:, None]).tobytes()


def _values(model: Model) -> Array:
    return np.array([value for own in model.parameters for value in own.floats])


class _Prepared:
    def __init__(self, model: Model, make: Maker) -> None:
        model.require_values()
        self._make, self._names, self._has_intervals = make, column_names(model), has_intervals(model)
        is_formula = any(math.isnan(value) for own in model.compartments for value in own.floats)
        self._numeric = NumericModel(model) if is_formula else None
        self._solver: Solver | None = None

    def run(self, model: Model, times: Array) -> Trajectory:
        grid.check_storage(len(times) * len(self._names), "Ask for fewer points.")
        p = _values(model)
        start = np.array([value for own in model.compartments for value in own.floats])
        if self._numeric is not None:
            start = np.where(np.isnan(start), self._numeric.initial_state(p), start)
        found: list[Solved] = []

        def solve(plain: Model, wanted: list[str]) -> list[Array]:
            if self._solver is None:
                self._prepare(plain, wanted)
            assert self._solver is not None
            whole = np.concatenate([start, 1 - start[self._fractions], self._accumulators])
            found.append(self._solver(times, whole, p))
            return [found[0].rows[k] for k in self._sources]

        columns = solve_with_intervals(model, self._names, solve) if self._has_intervals else solve(model, self._names)
        warnings = find_traps(model) if model.events or not start.min() >= 0 else []
        if negative := found[0].negative:
            warnings.append(Diagnostic("negative-state", f"{negative[0]} goes below zero at t = {negative[1]:.6g}"))
        named = dict(zip(self._names, columns, strict=True))
        return Trajectory(times, named, model, tuple(found[0].stretches), tuple(warnings))

    def _prepare(self, plain: Model, wanted: list[str]) -> None:
        whole = with_pacer(with_accumulators(with_complements(plain)))
        rows = {name: k for k, name in enumerate(column_names(whole))}
        self._sources = [rows[name] for name in wanted]
        self._fractions = np.array([rows[name] for own in fractions(plain) for name in own.elements], int)
        self._accumulators = np.zeros(len(whole.state_names) - len(plain.state_names) - len(self._fractions))
        self._solver = self._make(whole)
