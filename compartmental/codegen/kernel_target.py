"""Blocks as kernels of pointers, on single floats or on lanes of runs."""

import math
from collections.abc import Collection, Sequence

from sympy import Expr

from compartmental.codegen.loops import LoopPrinter, Storage
from compartmental.codegen.printer import ATOM
from compartmental.codegen.program import Lookup, Program, offsets
from compartmental.model.functions import Function
from compartmental.model.records import Let

_KINDS = ("value", "slope", "next")


class KernelPrinter(LoopPrinter):
    """Only the parameters in `own` can differ between runs or change in one. They are in p, and the rest in `shared`.

    `shared` has every parameter at its usual position, and then the tables of the inputs.
    """

    def __init__(self, program: Program, own: Collection[str], *, lanes: bool) -> None:
        model, self.lanes = program.model, lanes
        self.own = offsets([p for p in model.parameters if p.name in own])
        storage: Storage = {
            p.name: ("p", self.own[p.name]) if p.name in own else ("shared", program.offsets[p.name])
            for p in model.parameters
        }
        super().__init__(program, storage)
        self.in_place = False  # whether a scalar is read where it is used, not once at the start

    def function(self, lines: Sequence[str]) -> str:
        """Every function of a model has these arguments."""
        opening = [
            f"t = {self.load('time', '0')}",
            f"lanes = {'width()' if self.lanes else 1}",
            "dy, v, work = out, extra, shifted(scratch, lanes)",
        ]
        return "\n    ".join(["def model(time, y, p, shared, scratch, out, extra):", *opening, *lines])

    def effects(self) -> list[str]:
        """Event number extra[0] writes to `out`, which holds a copy of the state and then of p."""
        lines = [f"new_y, new_p = out, shifted(out, {self.program.size} * lanes)"]
        for number, block in enumerate(self.program.effects(self.own)):
            lines += [f"if extra[0] == {number}:", *(f"    {line}" for line in self.statements(block) or ["pass"])]
        return lines

    def tasks(self, formulas: Sequence[Let], places: Storage, listed: str | None) -> list[str]:
        """Compute formulas into their places, where they stay between calls: all of them, or only the members listed.

        A list has pairs of a formula's number and a member's, and ends with a negative number. The array
        `kept` lies just before the scratch space, so that no other function disturbs it.
        """
        self.lines, self._held, self.in_place = (
            [f"kept = shifted(scratch, -{sum(let.size for let in formulas)})"],
            dict(places),
            True,
        )
        if listed is None:
            for let in formulas:
                self.write(
                    self.program.fill(places[let.name][0], let, let.expression, let.variables, places[let.name][1])
                )
        else:
            self.emit("at = 0")
            with self.nested(f"while {listed}[at] >= 0.0:"):
                self.emit(f"which, member, at = int({listed}[at]), int({listed}[at + 1]), at + 2")
                self._choose(formulas, places, range(len(formulas)))
        self.in_place = False
        return self.lines

    def _choose(self, formulas: Sequence[Let], places: Storage, numbers: range) -> None:
        if len(numbers) > 1:
            half = len(numbers) // 2
            for opening, part in ((f"if which < {numbers[half]}:", numbers[:half]), ("else:", numbers[half:])):
                with self.nested(opening):
                    self._choose(formulas, places, part)
            return
        let, (array, start) = formulas[numbers[0]], places[formulas[numbers[0]].name]
        for k, axis in enumerate(let.axes):
            self.emit(f"j{k} = member // {math.prod(let.shape[k + 1 :])} % {len(axis)} + {axis.first}")
        with self.bound({variable: f"j{k}" for k, variable in enumerate(let.variables)}):
            self.emit(self.store(array, f"{start} + member", self.text(let.expression)))

    def name(self, name: str) -> str:
        place = self._held.get(name) or self.storage.get(name)
        return self.load(place[0], str(place[1])) if self.in_place and place else super().name(name)

    def declare(self, name: str, value: str) -> str:
        return f"{name} = {value}"

    def load(self, array: str, position: str) -> str:
        return f"load({array}, {position})" if self.lanes and array != "shared" else f"{array}[{position}]"

    def store(self, array: str, position: str, value: str) -> str:
        return f"store({array}, {position}, {value})" if self.lanes else f"{array}[{position}] = {value}"

    def loop(self, variable: str, values: range) -> str:
        return f"for {variable} in {values}:"

    def branch(self, condition: str) -> str:
        return f"if {condition}:"

    def clamp(self, value: str, highest: int) -> str:
        return f"clamped({value}, {highest})"

    def accumulate(self, name: str, value: str | None) -> str:
        return f"{name} += {value}" if value else f"{name} = {'splat(0.0)' if self.lanes else '0.0'}"

    def lookup(self, node: Lookup) -> str:
        inputs = self.program.model.inputs
        number = [series.name for series in inputs].index(node.name)
        start = len(self.program.model.parameter_names) + sum(2 * len(series.times) for series in inputs[:number])
        table = (
            f"shared, {start}, {len(inputs[number].times)}, "
            f"{inputs[number].interpolation == 'linear'}, {_KINDS.index(node.kind)}"
        )
        return f"lookup_lanes(t, scratch, {table})" if self.lanes else f"lookup(t, {table})"

    def call(self, function: Function, arguments: Sequence[str]) -> str:
        return f"{function.c}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent in (2, 3, 4):
            return f"({' * '.join([self.text(base, ATOM)] * int(exponent))})", ATOM
        return super().power(base, exponent)

    def choice(self, condition: str, first: str, second: str) -> str:
        return f"where({condition}, {first}, {second})"

    def logic(self, operator: str, parts: Sequence[str]) -> str:
        if operator in ("not", "or"):
            return f"(1.0 - {parts[0]})" if operator == "not" else f"(0.0 + {' + '.join(parts)} > 0.0)"
        return f"(1.0 * {' * '.join(parts)})" if parts else "1.0" if operator == "true" else "0.0"
