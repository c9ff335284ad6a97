"""The self-contained C99 file."""

from collections.abc import Sequence

from compartmental import limits
from compartmental.codegen.identifiers import ascii_name
from compartmental.codegen.jumps import NUDGE, next_jump
from compartmental.codegen.loops import LoopPrinter
from compartmental.codegen.printer import literal
from compartmental.codegen.program import Lookup, Program
from compartmental.codegen.rendering import render
from compartmental.codegen.roots import roots
from compartmental.model.functions import Function
from compartmental.model.model import Model


def c_file(model: Model) -> str:
    program = Program(model)
    printer, jacobian = _CPrinter(program), program.jacobian()
    blocks = {
        "rhs": program.rhs(),
        "jacobian": jacobian or program.tangent(),
        "initial": program.initial(),
        "outputs": program.outputs(),
        "conditions": program.conditions(),
        "roots": roots(program),
        "schedule": program.schedule(),
        "jumps": next_jump(program),
    }
    bodies = {name: printer.statements(block) for name, block in blocks.items()}
    name = ascii_name(model.name).strip("_")
    return render(
        "c.c.jinja",
        model=model,
        program=program,
        prefix=name
        if name[:1].isalpha() and not name.startswith("m_") and name not in ("m", "cmp")
        else f"model_{name}",
        effects=[printer.statements(block) for block in program.effects()],
        by_entry=jacobian is not None,
        work=printer.work,
        nudge=NUDGE,
        root_count=len(blocks["roots"].writes),
        most_events=limits.EVENTS,
        numbers=lambda values: [
            literal(v) if v is not None and getattr(v, "is_number", True) else "NAN" for v in values
        ],
        strings=lambda names: [_string(name) for name in names],
        **bodies,
    )


def _string(text: str) -> str:
    """A literal in ASCII. Octal escapes end after three digits, whatever follows."""
    return (
        '"' + "".join(chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in text.encode()) + '"'
    )


class _CPrinter(LoopPrinter):
    closing = "}"

    def declare(self, name: str, value: str) -> str:
        return f"const double {name} = {value};"

    def store(self, array: str, position: str, value: str) -> str:
        return f"{array}[{position}] = {value};"

    def loop(self, variable: str, values: range) -> str:
        return f"for (long {variable} = {values.start}; {variable} < {values.stop}; {variable}++) {{"

    def branch(self, condition: str) -> str:
        return f"if ({condition}) {{"

    def clamp(self, value: str, highest: int) -> str:
        return f"(long) fmin(fmax({value}, 0.0), {highest}.0)"

    def accumulate(self, name: str, value: str | None) -> str:
        return f"double {name} = 0.0;" if value is None else f"{name} += {value};"

    def lookup(self, node: Lookup) -> str:
        number = [series.name for series in self.program.model.inputs].index(node.name)
        return f"cmp_input_{node.kind}(t, &cmp_inputs[{number}])"

    def call(self, function: Function, arguments: Sequence[str]) -> str:
        return f"{'cmp_mod' if function.name == 'mod' else function.c}({', '.join(arguments)})"

    def choice(self, condition: str, first: str, second: str) -> str:
        return f"({condition} ? {first} : {second})"

    def logic(self, operator: str, parts: Sequence[str]) -> str:
        if operator == "not":
            return f"(!{parts[0]})"
        return f"({(' && ' if operator == 'and' else ' || ').join(parts)})" if parts else str(int(operator == "true"))
