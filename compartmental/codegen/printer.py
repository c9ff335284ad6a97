"""Expressions in an infix language. A target says how it spells names, calls and conditions."""

import math
from collections.abc import Sequence

import sympy
from sympy import Basic, Expr

from compartmental.codegen.program import Lookup, Program
from compartmental.model.expressions import TIME, Element, Label, LoopVariable, Total
from compartmental.model.functions import BY_NODE, Function
from compartmental.model.printing import is_negated, negated, ordered_factors, ordered_terms

SUM, PRODUCT, POWER, ATOM = range(4)
_LONGEST_RUN = 50  # of terms; compilers recurse once for each operator of a run


def literal(value: float | sympy.Expr) -> str:
    return repr(float(value))


class Printer:
    """Conditions and choices come out in brackets or as calls, so they bind as atoms do."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.order = program.model.order

    def name(self, name: str) -> str:
        raise NotImplementedError

    def element(self, node: Element) -> str:
        raise NotImplementedError

    def loop_variable(self, node: LoopVariable) -> str:
        raise NotImplementedError

    def total(self, node: Total) -> str:
        raise NotImplementedError

    def lookup(self, node: Lookup) -> str:
        raise NotImplementedError

    def call(self, function: Function, arguments: Sequence[str]) -> str:
        raise NotImplementedError

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        raise NotImplementedError

    def choice(self, condition: str, first: str, second: str) -> str:
        raise NotImplementedError

    def logic(self, operator: str, parts: Sequence[str]) -> str:
        """`operator` is and, or, not, or true or false with no parts."""
        raise NotImplementedError

    def text(self, node: Basic, needed: int = SUM) -> str:
        text, binds = self._print(node)
        return text if binds >= needed else f"({text})"

    def _print(self, node: Basic) -> tuple[str, int]:
        if not isinstance(node, Expr):
            return self._condition(node), ATOM
        if node.is_number:
            value = float(node) if node.is_extended_real else math.nan
            return literal(value) if math.isfinite(value) else self.name("not:a_number"), SUM if value < 0 else ATOM
        if node.is_Add:
            return self._sum(ordered_terms(node, self.order)), SUM
        if is_negated(node):
            return "-" + self.text(negated(node), PRODUCT), SUM
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            above, below = ([self.text(factor, POWER) for factor in side] for side in ordered_factors(node, self.order))
            bottom = "" if not below else f" / ({_run(' * ', below)})" if below[1:] else f" / {below[0]}"
            return (_run(" * ", above) or "1.0") + bottom, PRODUCT
        if node.is_Pow:
            return self.power(node.base, node.exp)
        return self._atom(node), ATOM

    def _sum(self, terms: Sequence[Expr]) -> str:
        if len(terms) > _LONGEST_RUN:
            return _run(
                " + ", [f"({self._sum(terms[i : i + _LONGEST_RUN])})" for i in range(0, len(terms), _LONGEST_RUN)]
            )
        rest = (
            f" - {self.text(negated(term), PRODUCT)}" if is_negated(term) else f" + {self.text(term)}"
            for term in terms[1:]
        )
        return self.text(terms[0]) + "".join(rest)

    def _atom(self, node: Expr) -> str:
        if isinstance(node, LoopVariable):
            return self.loop_variable(node)
        if isinstance(node, Label):
            return literal(node.value)
        if node.is_Symbol:
            return "t" if node == TIME else self.name(node.name)
        for kind, method in ((Element, self.element), (Total, self.total), (Lookup, self.lookup)):
            if isinstance(node, kind):
                return method(node)
        if isinstance(node, sympy.Piecewise):
            text = self.text(node.args[-1][0] if node.args[-1][1] is sympy.true else sympy.nan)
            for value, condition in reversed(node.args):
                text = text if condition is sympy.true else self.choice(self.text(condition), self.text(value), text)
            return text
        function, arguments = BY_NODE[type(node)], [self.text(argument) for argument in node.args]
        while function.arity is None and len(arguments) > 2:
            arguments = [*arguments[2:], self.call(function, arguments[:2])]
        return self.call(function, arguments)

    def _condition(self, node: Basic) -> str:
        if node.is_Relational:
            return f"({self.text(node.lhs)} {node.rel_op} {self.text(node.rhs)})"
        if isinstance(node, sympy.ITE):
            return self.text(node.to_nnf())
        return self.logic(type(node).__name__.removeprefix("Boolean").lower(), [self.text(part) for part in node.args])


def _run(operator: str, parts: Sequence[str]) -> str:
    while len(parts) > _LONGEST_RUN:
        parts = [f"({operator.join(parts[i : i + _LONGEST_RUN])})" for i in range(0, len(parts), _LONGEST_RUN)]
    return operator.join(parts)
