"""Expressions in Python: on plain floats, and on numpy arrays where a family is one array.

An array has one leading axis for each loop variable in scope, then the batch axes of the call.
"""

import string
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sympy
from sympy import Basic, Expr

from compartmental.codegen.identifiers import Identifiers
from compartmental.codegen.printer import ATOM, POWER, PRODUCT, Printer
from compartmental.codegen.program import Lookup, Program
from compartmental.model.expressions import Element, Label, LoopVariable, Total
from compartmental.model.functions import Function, Piecewise

Scope = tuple[LoopVariable, ...]


class FloatPrinter(Printer):
    """Where numpy would give inf or nan, this raises, and the generated code then falls back on arrays."""

    def __init__(self, program: Program, identifiers: Identifiers) -> None:
        super().__init__(program)
        self.identifiers = identifiers

    def name(self, name: str) -> str:
        return "np.nan" if name == "not:a_number" else self.identifiers(name)

    def lookup(self, node: Lookup) -> str:
        return f"_input_{node.kind}(t, *_INPUTS[{node.name!r}])"

    def call(self, function: Function, arguments: Sequence[str]) -> str:
        if function.name == "mod":
            return f"(({arguments[0]}) % ({arguments[1]}))"
        name = function.name if function.arity is None else f"math.{function.c}"
        return f"{name}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent.is_Integer:
            return f"{self.text(base, ATOM)}**{exponent}", POWER
        return (
            f"math.sqrt({self.text(base)})"
            if exponent is sympy.S.Half
            else f"math.pow({self.text(base)}, {self.text(exponent)})",
            ATOM,
        )

    def choice(self, condition: str, first: str, second: str) -> str:
        return f"({first} if {condition} else {second})"

    def logic(self, operator: str, parts: Sequence[str]) -> str:
        return (
            f"(not {parts[0]})"
            if operator == "not"
            else f"({f' {operator} '.join(parts)})"
            if parts
            else operator.title()
        )


class ArrayPrinter(FloatPrinter):
    def __init__(self, program: Program, identifiers: Identifiers) -> None:
        super().__init__(program, identifiers)
        self.scope: Scope = ()
        self.constants: dict[str, str] = {}  # arrays of positions, computed once when the module loads
        self._batch = ", *ones"

    @contextmanager
    def within(self, scope: Scope) -> Iterator[None]:
        outer, self.scope = self.scope, scope
        yield
        self.scope = outer

    def whole(self, expression: Basic, scope: Scope) -> str:
        """With every axis at its full length, so that it can be subscripted."""
        with self.within(scope):
            text = self.text(expression)
        if set(scope) <= expression.free_symbols:
            return text
        return f"({text}) + np.zeros(({', '.join(str(len(v.index)) for v in scope)}, *ones))"

    def positions(self, position: Expr, size: int) -> str:
        """Whole numbers for each member of the scope. One that a condition leaves out may be far off, or undefined."""
        if position.is_Integer:
            return str(min(max(position, 0), size - 1))
        self._batch = ""
        text = f"np.fmin(np.fmax({self.text(position)}, 0), {size - 1}).astype(int)"
        self._batch = ", *ones"
        return self.constants.setdefault(text, f"_POSITIONS_{len(self.constants) + 1}")

    def call(self, function: Function, arguments: Sequence[str]) -> str:
        return f"np.{function.numpy}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent is sympy.S.Half:
            return f"np.sqrt({self.text(base)})", ATOM
        return f"{self.text(base, ATOM)}**{exponent if exponent.is_Integer else self.text(exponent, ATOM)}", POWER

    def choice(self, condition: str, first: str, second: str) -> str:
        return f"np.where({condition}, {first}, {second})"

    def logic(self, operator: str, parts: Sequence[str]) -> str:
        if operator == "not":
            return f"np.logical_not({parts[0]})"
        return f"({(' & ' if operator == 'and' else ' | ').join(parts)})" if parts else operator.title()

    def loop_variable(self, node: LoopVariable) -> str:
        values, later = node.index.values, len(self.scope) - 1 - self.scope.index(node)
        return f"np.arange({values.start}.0, {values.stop}).reshape(-1{', 1' * later}{self._batch})"

    def element(self, node: Element) -> str:
        axes, name = self.program.axes[node.name], self.name(node.name)
        subscripts = [
            sympy.Integer(s.value) if isinstance(s, Label) else s - axis.first
            for s, axis in zip(node.subscripts, axes, strict=True)
        ]
        looping = [s for s in node.subscripts if not s.is_Integer and not isinstance(s, Label)]
        if looping != [variable for variable in self.scope if variable in looping]:
            return (
                f"{name}[{', '.join(self.positions(s, len(axis)) for s, axis in zip(subscripts, axes, strict=True))}]"
            )
        picked = [
            self.positions(s, len(axis)) if s.is_Integer else ":" for s, axis in zip(subscripts, axes, strict=True)
        ]
        return self._spread(name if len(looping) == len(axes) else f"{name}[{', '.join(picked)}]", looping)

    def total(self, node: Total) -> str:
        """A product is split by the loop variables of its factors, so a contact sum becomes a matrix product."""
        body = Piecewise((node.body, node.condition), (0, True))
        outer = [variable for variable in self.scope if variable not in node.variables]
        outside, groups = list[Expr](), defaultdict[Scope, list[Expr]](list)
        for factor in sympy.Mul.make_args(body):
            own = tuple(variable for variable in (*outer, *node.variables) if variable in factor.free_symbols)
            (groups[own] if set(own) & set(node.variables) else outside).append(factor)
        present = {variable for own in groups for variable in own}
        outside += [sympy.Integer(len(variable.index)) for variable in node.variables if variable not in present]
        kept = [variable for variable in outer if variable in present]
        parts = [self.text(sympy.Mul(*outside), PRODUCT)] if outside else []
        parts += [self._spread(self._contraction(groups, kept), kept)] if groups else []
        return f"({' * '.join(parts)})" if outside else parts[0]

    def _contraction(self, groups: dict[Scope, list[Expr]], kept: list[LoopVariable]) -> str:
        scopes = sorted(groups, key=len, reverse=True)
        operands = [self.whole(sympy.Mul(*groups[scope]), scope) for scope in scopes]
        letters = dict(
            zip(dict.fromkeys(v for scope in (kept, *scopes) for v in scope), string.ascii_lowercase, strict=False)
        )
        inputs, output = ["".join(letters[v] for v in scope) for scope in scopes], "".join(letters[v] for v in kept)
        if (inputs, output) == (["ab", "b"], "a"):
            return f"_matvec({', '.join(operands)})"
        if len(operands) == 1:
            summed = tuple(k for k, letter in enumerate(inputs[0]) if letter not in output)
            return f"({operands[0]}).sum(axis={summed if summed[1:] else summed[0]})"
        return f'_contract("{",".join(f"{own}..." for own in inputs)}->{output}...", {", ".join(operands)})'

    def _spread(self, text: str, variables: Sequence[Basic]) -> str:
        """Give an array over some of the scope's variables an axis of length one for each later one that it lacks."""
        first = min((self.scope.index(variable) for variable in variables), default=len(self.scope))
        axes = [":" if variable in variables else "None" for variable in self.scope[first:]]
        return f"{text}[{', '.join(axes)}]" if "None" in axes else text
