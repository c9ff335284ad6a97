"""A model compiled as a jump process, and one chunk of runs through it."""

import ctypes
import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from compartmental import limits
from compartmental.codegen.jumps import next_jump
from compartmental.codegen.kernel_target import KernelPrinter
from compartmental.codegen.program import Block, Lookup, Program, offsets
from compartmental.diagnostics import ComputationError, error
from compartmental.model.evaluate import Array, Evaluator
from compartmental.model.expressions import TIME, names_in, nodes, uses_time
from compartmental.model.functions import Piecewise
from compartmental.model.intervals import has_intervals, solve_with_intervals
from compartmental.model.model import Model
from compartmental.model.printing import arrow_text
from compartmental.model.records import Let
from compartmental.model.shares import HUGE, with_safe_shares
from compartmental.native.arguments import run
from compartmental.native.model_code import ModelCode, compiled
from compartmental.native.sizes import LANES, rows
from compartmental.stochastic.bounds import HALF_WIDTH, radii
from compartmental.stochastic.dependencies import affected
from compartmental.stochastic.kernels import abreast, driver, state
from compartmental.stochastic.streak import streak_statements

_FEWEST_ABREAST = 5  # runs, from which lanes are quicker than one after another
_FEW_FLOWS = 12  # up to which computing all rates is quicker than keeping track
# Fields of a job whose code is left out at 0.
_OPTIONAL = (
    "refresh",
    "bounds",
    "outputs",
    "conditions",
    "effects",
    "jumps",
    "streak",
    "integrands",
    "events",
    "restless",
)


@dataclass(frozen=True)
class Plan:
    model: Model
    columns: tuple[str, ...]
    times: Array
    leaping: bool
    seed: int


def simulate_chunk(plan: Plan, number: int, runs: int, cancelled: Array) -> Array:
    """As (column, run, point). Each chunk has a stream of random numbers of its own."""
    if has_intervals(plan.model):

        def parts(model: Model, columns: list[str]) -> list[Array]:
            return list(simulate_chunk(replace(plan, model=model, columns=tuple(columns)), number, runs, cancelled))

        return np.array(solve_with_intervals(plan.model, plan.columns, parts))
    chain = _chain(plan.model)
    sources = np.array([chain.code.rows[name] for name in plan.columns], np.int64)
    method = state.LEAPING if plan.leaping else state.TREE if chain.is_sparse else state.DIRECT
    random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(plan.seed, spawn_key=(number,))))
    job = _job(chain, method, plan.times, sources, runs, random, cancelled)
    tasks = chain.tasks if method == state.TREE else _task_tables([], [])
    tables = state.Tables(**chain.changes, **tasks, sources=sources)
    fixed = {name: 0 for name in _OPTIONAL if not getattr(job, name)}
    if method == state.DIRECT and chain.is_plain and runs >= _FEWEST_ABREAST:
        run(abreast.simulate, [job, tables, chain.lanes()], LANES, **fixed)
    else:
        run(driver.simulate, [job, tables], 0, method=method, **fixed)
    notes = job.notes
    if notes[state.STATUS] not in (state.OK, state.CANCELLED):
        raise chain.failure(int(notes[state.STATUS]), int(notes[state.CULPRIT]), float(notes[state.FAILED_AT]))
    return job.result


def goes_abreast(model: Model) -> bool:
    """Whether its exact runs share lanes."""
    return _chain(replace(model, outputs=()) if has_intervals(model) else model).is_plain


def _job(
    chain: "_Chain", method: int, times: Array, sources: Array, runs: int, random: Any, cancelled: Array
) -> state.Job:
    code, events = chain.code, len(chain.model.events)
    return state.Job(
        **chain.functions(method, bool((sources >= code.size).any())),
        **_distributions(),
        generator=random.bit_generator.ctypes.bit_generator.value,
        method=method,
        n=code.size,
        counted=chain.counted,
        own=code.own,
        flows=chain.flows,
        integrands=chain.integrands,
        leaves=chain.leaves,
        events=events,
        restless=chain.is_restless,
        runs=runs,
        points=len(times),
        columns=len(sources),
        start=chain.start,
        result=np.empty((len(sources), runs, len(times))),
        times=np.append(times, math.inf),
        shared=code.shared,
        cancelled=cancelled,
        notes=np.zeros(state.NOTES),
        y=np.zeros(code.size + code.own + 1),
        copy=np.zeros(code.size + code.own + 1),
        tree=np.zeros(2 * chain.leaves + chain.integrands + 1),
        counts=np.zeros(4 * events + 1),
        moments=np.zeros(2 * code.size + code.outputs + 1),
        draws=np.full(state.STOP + 1, float(state.DRAWS)),  # no draw is left
        streams=random.bit_generator.random_raw(4 * state.STREAMS).view(np.int64),
        work=np.zeros(chain.kept + code.work)[chain.kept :],  # last, since compiling a function can raise it
    )


@functools.cache
def _distributions() -> dict[str, int]:
    """The addresses of numpy's C functions, found as its guide to extending with CFFI finds them."""
    library = ctypes.CDLL(np.random._generator.__file__)
    names = {"uniform": "standard_uniform", "exponential": "standard_exponential", "poisson": "poisson"}
    return {field: ctypes.cast(library[f"random_{name}"], ctypes.c_void_p).value or 0 for field, name in names.items()}


class _Chain:
    """Every member of a flow's loops has a place among the rates. One that a condition leaves out has rate zero."""

    def __init__(self, original: Model) -> None:
        self.code = ModelCode(with_safe_shares(original), (), lanes=False)
        self.program, self.model, self.printer = self.code.program, self.code.model, self.code.printer
        self.printer.storage[HALF_WIDTH.name], self.program.axes[HALF_WIDTH.name] = ("extra", 0), ()
        self.rates = [
            Let(
                f"rate:{k}",
                Piecewise((flow.rate, flow.domain.condition), (0, True)),
                flow.domain.variables,
                axes=flow.domain.axes,
            )
            for k, flow in enumerate(self.model.flows)
        ]
        self.flows = sum(rate.size for rate in self.rates[: len(original.flows)])
        self.integrands = sum(rate.size for rate in self.rates) - self.flows
        self.leaves = 2 ** math.ceil(math.log2(max(self.flows, 2)))
        self.start = self.code.starts(np.zeros((0, 1)))[0]
        self.start[: self.code.size] = np.round(self.start[: self.code.size])
        self.counted = len(original.state_names)
        self.is_smooth = _varies_smoothly(self.program, self.model)
        if self.integrands and self.is_smooth:
            raise error(
                "unsupported",
                "with rates that vary smoothly in time, `cumulative` can only count a named flow",
                hint="Name the flow with `as`.",
            )
        self.stops = next_jump(self.program, steady_state=True)
        self.is_restless = bool(self.stops.reads & {compartment.name for compartment in self.model.compartments})
        self.is_sparse = self.flows > _FEW_FLOWS and not (self.is_smooth or self.integrands or self.is_restless)
        is_steady = not (self.model.events or self.stops.writes or self.is_smooth or self.integrands)
        self.is_plain = is_steady and 0 < self.flows <= _FEW_FLOWS

    def functions(self, method: int, outputs: bool) -> dict[str, int]:
        address, statements, tasks = self.code.address, self.printer.statements, self.printer.tasks
        if method == state.TREE:
            rates = address("all_rates", lambda: tasks(self._formulas, self._places, None))
            refresh = address("refresh", lambda: tasks(self._formulas, self._places, "extra"))
        else:
            rates, refresh = address("rates", lambda: statements(self._block(self.rates)) or ["pass"]), 0
        return {
            "rates": rates,
            "refresh": refresh,
            "bounds": address("bounds", lambda: statements(self._block(self._bounds()))) if self.is_smooth else 0,
            "outputs": address("outputs") if outputs else 0,
            "conditions": address("conditions"),
            "effects": address("effects"),
            "jumps": address("jumps", lambda: statements(self.stops)),
            "streak": address("streak", self._streak) if method == state.DIRECT else 0,
        }

    def lanes(self) -> abreast.Lanes:
        address, work = self._on_lanes
        counts = (abreast.CLOCK_ROWS, self.code.size + self.code.own, self.flows, work)
        return abreast.Lanes(address, *(rows(count, LANES) for count in counts))

    @functools.cached_property
    def _on_lanes(self) -> tuple[int, int]:
        """The address of the rates, and the rows of scratch space that they need."""
        printer = KernelPrinter(self.program, self.printer.own, lanes=True)
        return compiled(printer.function(printer.statements(self._block(self.rates))), LANES), printer.work + 1

    @functools.cached_property
    def changes(self) -> dict[str, Array]:
        places, flows, counts = self.code.numeric.stoichiometry
        evaluator = Evaluator({}, {})
        present = np.concatenate(
            [
                np.zeros(0, bool),
                *(evaluator.over(f.domain.condition, f.domain.variables).ravel() for f in self.model.flows),
            ]
        )
        slots = np.flatnonzero(present)[flows]
        order = np.argsort(slots, kind="stable")
        return {
            "first_change": np.searchsorted(slots[order], np.arange(len(present) + 1)).astype(np.int64),
            "place": places[order].astype(np.int64),
            "change": counts[order],
        }

    @functools.cached_property
    def _jumps(self) -> list[list[tuple[int, float]]]:
        first, places, counts = (self.changes[name].tolist() for name in ("first_change", "place", "change"))
        return [list(zip(places[a:b], counts[a:b], strict=True)) for a, b in itertools.pairwise(first)]

    @functools.cached_property
    def tasks(self) -> dict[str, Array]:
        tasks, touched, starts = list[list[int]](), list[list[int]](), offsets(self.rates)
        for stale in affected(self.program, self._formulas, self._jumps):
            tasks.append([*itertools.chain(*stale), -1])
            leaves = [
                self.leaves + starts[self._formulas[k].name] + member
                for k, member in stale
                if self._formulas[k].name in starts
            ]
            touched.append(
                sorted({leaf >> up for leaf in leaves for up in range(1, self.leaves.bit_length())}, reverse=True)
            )
        return _task_tables(tasks, touched)

    @functools.cached_property
    def kept(self) -> int:
        return sum(let.size for let in self._formulas)

    def failure(self, status: int, culprit: int, t: float) -> Exception:
        if status == state.NEGATIVE_EVENT:
            return ComputationError(
                f"an event makes {self.model.state_names[culprit]} negative or undefined at t = {t:.6g}"
            )
        if status == state.TOO_MANY_EVENTS:
            return ComputationError(f"more than {limits.EVENTS:,} events fire before t = {t:.6g}")
        if status == state.EXPLOSION:
            return ComputationError(
                f"a run explodes or needs more than {limits.JUMPS:,} "
                f"jumps by t = {t:.6g}; for large counts use the method tau"
            )
        first, places = self.changes["first_change"], self.changes["place"]
        slot = culprit if status == state.BAD_RATE else int(np.searchsorted(first, culprit, "right")) - 1
        flow = self.model.flows[int(np.searchsorted(np.cumsum([rate.size for rate in self.rates]), slot, "right"))]
        where = f"the flow `{arrow_text(flow)}`" + (f" (line {flow.span.line})" if flow.span else "")
        if status == state.BAD_RATE:
            return ComputationError(
                f"the rate of {where} is negative or undefined at t = {t:.6g}; a jump needs a rate from 0 to {HUGE:g}"
            )
        return ComputationError(
            f"{where} would take {self.model.state_names[places[culprit]]} below zero at t = {t:.6g}"
        )

    @functools.cached_property
    def _formulas(self) -> list[Let]:
        needed = self.model.needed(*(flow.rate for flow in self.model.flows))
        self.program.axes |= {rate.name: rate.axes for rate in self.rates}
        return [*(let for name, let in self.program.lets.items() if name in needed), *self.rates]

    @functools.cached_property
    def _places(self) -> dict[str, tuple[str, int]]:
        lets = offsets(self._formulas[: -len(self.rates)])
        return {name: ("kept", start) for name, start in lets.items()} | {
            name: ("out", start) for name, start in offsets(self.rates).items()
        }

    def _streak(self) -> list[str]:
        """Nothing, if the model is large or there is more to do after each jump."""
        watched = any(event.condition is not None for event in self.model.events)
        if watched or self.is_smooth or self.is_restless or self.integrands or not self.flows or self.code.size > 64:
            return []
        changes = [{place: sum(n for at, n in own if at == place) for place, _ in own} for own in self._jumps]
        return streak_statements(self.printer.statements(self._block(self.rates)), self.code.size, changes)

    def _bounds(self) -> list[Let]:
        radius = radii(self.program)
        return [replace(rate, expression=rate.expression + radius(rate.expression)) for rate in self.rates]

    def _block(self, rates: list[Let]) -> Block:
        starts = offsets(rates)
        return self.program.block(
            [self.program.fill("out", rate, rate.expression, rate.variables, starts[rate.name]) for rate in rates]
        )


@functools.lru_cache(maxsize=16)
def _chain(model: Model) -> _Chain:
    return _Chain(model)


def _task_tables(tasks: list[list[int]], touched: list[list[int]]) -> dict[str, Array]:
    return {
        "first_task": np.cumsum([0, *map(len, tasks)], dtype=np.int64),
        "tasks": np.array([*itertools.chain(*tasks), 0], float),
        "first_touched": np.cumsum([0, *map(len, touched)], dtype=np.int64),
        "touched": np.array([*itertools.chain(*touched), 0], np.int64),
    }


def _varies_smoothly(program: Program, model: Model) -> bool:
    """Whether a rate can change between two stops. A threshold on a curve counts: its crossing may be missed."""
    linear = {series.name for series in model.inputs if series.interpolation == "linear"}

    def by_time(node: sympy.Expr) -> sympy.Expr:
        return sympy.Integer(int(node == TIME or (isinstance(node, Lookup) and node.name in linear)))

    rates = [flow.rate for flow in model.flows]
    slope, needed = program.derived("smooth:", by_time, rates), model.needed(*rates)
    parts = sympy.Tuple(*rates, *(let.expression for name, let in model.definitions.items() if name in needed))
    gaps = [
        node.lhs - node.rhs if node.is_Relational else node.args[0]
        for node in nodes(parts)
        if node.is_Relational or isinstance(node, sympy.floor | sympy.ceiling)
    ]
    return any(slope(rate) != 0 for rate in rates) or any(
        uses_time(slope(gap)) or any(":" in n for n in names_in(slope(gap))) for gap in gaps
    )
