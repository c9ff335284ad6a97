"""The stand-alone numpy module."""

import keyword
from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from compartmental import limits
from compartmental.codegen.identifiers import Identifiers, comment
from compartmental.codegen.jumps import NUDGE, next_jump
from compartmental.codegen.printer import literal
from compartmental.codegen.program import Block, Program, Write
from compartmental.codegen.python_printers import ArrayPrinter, FloatPrinter
from compartmental.codegen.rendering import render
from compartmental.codegen.roots import roots
from compartmental.model.model import Model
from compartmental.model.records import Family

# What the template's functions use besides a model's names. Its helpers all begin with an underscore.
_RESERVED = (
    *keyword.kwlist,
    *(
        "np",
        "math",
        "min",
        "max",
        "float",
        "int",
        "parameters",
        "ArithmeticError",
        "AttributeError",
        "TypeError",
        "ValueError",
    ),
    *("t", "y", "p", "v", "dy", "J", "out", "new_y", "new_p", "ones", "batch", "event", "until", "enumerate", "sorted"),
)


def numpy_module(model: Model) -> str:
    program = Program(model)
    writer = _Writer(program)
    jacobian, needed = program.jacobian(), model.needed(*model.dynamics())
    signed = roots(program)
    return render(
        "numpy.py.jinja",
        model=model,
        program=program,
        writer=writer,
        unset=[
            program.offsets[p.name] + i
            for p in model.parameters
            if p.name in needed
            for i, v in enumerate(p.values)
            if v is None
        ],
        most_events=limits.EVENTS,
        nudge=NUDGE,
        rhs_on_floats=None if program.has_families or program.size > 500 else writer.on_floats(program.rhs()),
        rhs=writer.body(program.rhs()),
        jacobian=jacobian and writer.body(jacobian),
        tangent=None if jacobian else writer.body(program.tangent()),
        initial=writer.body(program.initial()),
        outputs=writer.body(program.outputs()),
        conditions=writer.body(program.conditions()),
        roots=writer.body(signed),
        root_count=len(signed.writes),
        schedule=writer.body(program.schedule()),
        effects=[writer.body(block) for block in program.effects()],
        jumps=writer.body(next_jump(program)),
        choices=any(
            expression.has(sympy.Piecewise)
            for expression in (*model.dynamics(), *(let.expression for let in program.lets.values()))
        ),
    )


class _Writer:
    def __init__(self, program: Program) -> None:
        self.program, self.model = program, program.model
        self.name = Identifiers(
            self.model.families, _RESERVED, lambda name: f"x{name}" if name.startswith("_") else name
        )
        self.arrays = ArrayPrinter(program, self.name)

    def on_floats(self, block: Block) -> dict[str, object]:
        printer = FloatPrinter(self.program, self.name)
        return {
            "lets": [f"{self.name(let.name)} = {printer.text(let.expression)}" for let in block.lets],
            "results": [(printer.text(write.expression), write.label) for write in block.writes],
            "states": self.targets(self.model.compartments),
            "parameters": self.targets(self.model.parameters),
        }

    def numbers(self, values: Sequence[Any]) -> list[str]:
        """With nan for a value that is missing, or that a formula gives."""
        return [
            literal(value) if value is not None and getattr(value, "is_number", True) else "np.nan" for value in values
        ]

    def targets(self, families: Sequence[Family], prefix: str = "") -> str:
        names = ", ".join(self.name(prefix + family.name) for family in families)
        return f"{names}," if len(families) == 1 else names

    def view(self, family: Family, array: str) -> str:
        start = self.program.offsets[family.name]
        if not family.axes:
            return f"{array}[{start}]"
        flat = f"{array}[{start}:{start + family.size}]"
        return f"{flat}.reshape({family.shape} + {array}.shape[1:])" if family.axes[1:] else flat

    def body(self, block: Block) -> list[str]:
        """Statements that read y, p and v, and fill the block's arrays."""
        lines = [f"{self.name(let.name)} = {self.arrays.whole(let.expression, let.variables)}" for let in block.lets]
        lines += [line for write in block.writes for line in self._write(write)]
        ones = ["ones = (1,) * (p.ndim - 1)"] if any("*ones" in line for line in lines) else []
        return [*self._unpacked(block), *ones, *lines] if lines else []

    def _unpacked(self, block: Block) -> Iterator[str]:
        groups = (
            (self.model.compartments, "y", ""),
            (self.model.compartments, "v", "d:"),
            (self.model.parameters, "p", ""),
        )
        for families, array, prefix in groups:
            read = [family for family in families if prefix + family.name in block.reads]
            if read and not self.program.has_families and len(families) <= 40:
                yield f"{self.targets(families, prefix)} = {array}"
            else:
                yield from (f"{self.name(prefix + family.name)} = {self.view(family, array)}" for family in read)

    def _write(self, write: Write) -> Iterator[str]:
        scope, printer = write.domain.variables, self.arrays
        note = f"  # {comment(write.label)}" if write.label else ""
        with printer.within(scope):
            value, where = printer.text(write.expression), printer.text(write.domain.condition)
            if write.mode == "earliest":
                yield f"out = _earliest(t, out, {value})"
            elif write.array == "J":
                yield f"J[{', '.join(map(str, divmod(int(write.position), self.program.size)))}] = {value}{note}"
            elif not scope:
                operator = "+=" if write.mode == "add" else "="
                yield f"{write.array}[{printer.positions(write.position, 2**52)}] {operator} {value}{note}"
            elif write.whole:
                shaped = f".reshape({write.domain.shape} + batch)[...]" if scope[1:] else ""
                yield f"{write.array}[{write.whole.start}:{write.whole.stop}]{shaped} = {value}{note}"
            else:
                positions = printer.positions(write.position, 2**52)
                yield (
                    f"_scatter({write.array}, {write.domain.shape}, {positions}, "
                    f"{where}, {value}, add={write.mode == 'add'}){note}"
                )
