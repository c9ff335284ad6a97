"""A model's functions as machine code, each compiled when it is first needed, and the data that they read."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import sympy

from compartmental.codegen.jumps import next_jump
from compartmental.codegen.kernel_target import KernelPrinter
from compartmental.codegen.program import Program
from compartmental.model.accumulate import with_accumulators
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.native import machine, runtime
from compartmental.native.translate import Kernel
from compartmental.native.values import FLOAT


class ModelCode:
    """`varied` are the parameter elements that differ between runs."""

    def __init__(self, original: Model, varied: Sequence[str], *, lanes: bool) -> None:
        self.model = model = with_accumulators(original)
        self.program, self.numeric = Program(model), NumericModel(model)
        self._varied_families = {name.partition("[")[0] for name in varied}
        changed = self._varied_families | {a.place.name for e in model.events for a in e.assignments}
        # Scalars are always a run's own, so that varying another one needs no new code.
        own = [p for p in model.parameters if not p.axes or p.name in changed]
        self.printer = KernelPrinter(self.program, {p.name for p in own}, lanes=lanes)
        self._own = np.array([self.program.offsets[p.name] + i for p in own for i in range(p.size)], int)
        position = {name: i for i, name in enumerate(model.parameter_names)} if varied else {}
        self._varied = np.array([position[name] for name in varied], int)
        outputs = [name for output in model.outputs for name in output.elements]
        self.rows = {name: i for i, name in enumerate([*model.state_names, *outputs])}
        self.size, self.own, self.outputs = self.program.size, len(self._own), len(outputs)
        tables = [np.array(part, float) for series in model.inputs for part in (series.times, series.values)]
        self.shared = np.concatenate([self.numeric.parameters, *tables, [0.0]])
        self._addresses: dict[tuple[str, int], int] = {}
        self._lock = threading.Lock()

    @property
    def work(self) -> int:
        """Rows of scratch space that the functions compiled so far need."""
        return self.printer.work + 1

    def address(self, name: str, statements: Callable[[], list[str]] | None = None, width: int = 0) -> int:
        """Of a function of the model, or 0 if there is nothing for it to do. Without lanes, `width` is 0."""
        with self._lock:
            if (name, width) not in self._addresses:
                lines = statements() if statements else self._statements(name)
                self._addresses[name, width] = compiled(self.printer.function(lines), width) if lines else 0
            return self._addresses[name, width]

    def starts(self, values: Array) -> Array:
        """For each run: its state, its own parameters, then each event's first time and period."""
        p = np.repeat(self.numeric.parameters[:, None], values.shape[1], axis=1)
        p[self._varied] = values
        return np.ascontiguousarray(self._with_schedule(self._initial(p), p).T)

    def start_of(self, state: Array, p: Array) -> Array:
        """The same for one run, from its state and all its parameters."""
        if not self.model.events:
            return np.concatenate([state, p[self._own]])
        return self._with_schedule(state[:, None], p[: len(self.numeric.parameters), None])[:, 0]

    def _with_schedule(self, initial: Array, p: Array) -> Array:
        if not self.model.events:
            return np.concatenate([initial, p[self._own]])
        never = sympy.oo
        schedule = self.numeric.evaluate(
            [never if part is None else part for e in self.model.events for part in (e.time, e.period)], 0.0, None, p
        )
        first, period = schedule[::2], schedule[1::2]
        is_sound = ((period > 0) & ~np.isnan(first)).all(axis=0)
        with np.errstate(all="ignore"):
            # What falls before time 0 never fires.
            first[:] = np.where(first >= 0, first, np.where(period < math.inf, first % period, math.inf))
        return np.concatenate([np.where(is_sound, initial, math.nan), p[self._own], schedule])

    def _initial(self, p: Array) -> Array:
        return (
            self.numeric.initial_state(p)
            if self._constant_initial is None
            else self._constant_initial + np.zeros(p.shape[1])
        )

    @cached_property
    def _constant_initial(self) -> Array | None:
        is_constant = self.numeric.initial_needs.isdisjoint(self._varied_families)
        return self.numeric.initial_state(self.numeric.parameters)[:, None] if is_constant else None

    def _statements(self, name: str) -> list[str]:
        program, events = self.program, self.model.events
        if name == "effects":
            return self.printer.effects() if events else []
        if name == "conditions" and all(event.condition is None for event in events):
            return []
        return self.printer.statements(next_jump(program) if name == "jumps" else getattr(program, name)())


def compiled(source: str, width: int) -> int:
    return machine.address(source, Kernel("model", lambda: source, runtime.NAMES, fuses=False), [FLOAT] * 7, width)
