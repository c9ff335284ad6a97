"""libSBML's syntax trees to sympy."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy import Basic, Expr

from compartmental import limits
from compartmental.diagnostics import error
from compartmental.language import numbers
from compartmental.model.expressions import TIME
from compartmental.model.functions import FUNCTIONS, Abs, Piecewise
from compartmental.model.values import exact
from compartmental.optional import optional

RELATIONS = {"eq": sympy.Eq, "neq": sympy.Ne, "lt": sympy.Lt, "leq": sympy.Le, "gt": sympy.Gt, "geq": sympy.Ge}
# SBML's name for each function of the language that it has too.
NAMES = {
    name: name.replace("a", "arc", 1) if name in ("asin", "acos", "atan") else name
    for name in FUNCTIONS
    if name != "mod"
} | {"log": "ln", "ceil": "ceiling"}


def _truncated(x: Expr) -> Expr:
    return Piecewise((sympy.floor(x), x >= 0), (sympy.ceiling(x), True))


def _factorial(x: Expr) -> Expr:
    """It is defined on whole numbers only. Beyond 40, Stirling's series is exact to rounding."""
    return Piecewise(
        *((sympy.factorial(n), x < n + sympy.S.Half) for n in range(1, 41)),
        (
            sympy.sqrt(2 * sympy.pi * x)
            * sympy.exp(x * sympy.log(x) - x + 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)),
            True,
        ),
    )


_FUNCTIONS: dict[str, Callable[..., Expr]] = {theirs: FUNCTIONS[ours].node for ours, theirs in NAMES.items()} | {
    "plus": sympy.Add,
    "times": sympy.Mul,
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": lambda a, b: a / b,
    "power": numbers.power,
    "root": lambda a, b=None: numbers.power(a, sympy.S.Half) if b is None else numbers.power(b, 1 / a),
    "log": lambda a, b=None: sympy.log(a) / sympy.log(10) if b is None else sympy.log(b) / sympy.log(a),
    "quotient": lambda a, b: _truncated(a / b),
    "rem": lambda a, b: a - b * _truncated(a / b),
    "factorial": _factorial,
    "sec": lambda x: 1 / sympy.cos(x),
    "csc": lambda x: 1 / sympy.sin(x),
    "cot": lambda x: sympy.cos(x) / sympy.sin(x),
    "sech": lambda x: 1 / sympy.cosh(x),
    "csch": lambda x: 1 / sympy.sinh(x),
    "coth": lambda x: 1 / sympy.tanh(x),
    "arcsec": lambda x: sympy.acos(1 / x),
    "arccsc": lambda x: sympy.asin(1 / x),
    "arccot": lambda x: sympy.atan(1 / x),
    "arcsinh": lambda x: sympy.log(x + sympy.sqrt(x**2 + 1)),
    "arccosh": lambda x: sympy.log(x + sympy.sqrt(x**2 - 1)),
    "arctanh": lambda x: sympy.log((1 + x) / (1 - x)) / 2,
    "arcsech": lambda x: sympy.log((1 + sympy.sqrt(1 - x**2)) / x),
    "arccsch": lambda x: sympy.log(1 / x + sympy.sqrt(1 + x**2) / Abs(x)),
    "arccoth": lambda x: sympy.log((x + 1) / (x - 1)) / 2,
}
_LOGIC: dict[str, Callable[..., Basic]] = {
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "xor": lambda *parts: functools.reduce(lambda a, b: (a & ~b) | (b & ~a), parts, sympy.false),
    "implies": lambda a, b: ~a | b,
}
CONSTANTS = {"pi": sympy.pi, "exponentiale": sympy.E, "true": sympy.true, "false": sympy.false}


class Translator:
    """`meaning` gives what an id stands for. Calls of the model's function definitions are written out."""

    def __init__(self, model: Any, meaning: Callable[[str], Expr], rate_of: Callable[[str], Expr]) -> None:
        self.libsbml, self.meaning, self.rate_of = optional("libsbml"), meaning, rate_of
        self.functions = {definition.getId(): definition for definition in model.getListOfFunctionDefinitions()}
        self._nodes = 0

    def number(self, node: Any, local: Mapping[str, Basic] | None = None) -> Expr:
        return _as_number(self._translate(node, local or {}, 0))

    def condition(self, node: Any) -> Basic:
        return _as_condition(self._translate(node, {}, 0))

    def _translate(self, node: Any, local: Mapping[str, Basic], depth: int) -> Basic:
        self._nodes += 1
        if node is None:
            raise error("bad-sbml", "its formula is missing")
        if depth > 2 * limits.NESTING or self._nodes > limits.FILE_BYTES // 20:
            raise error("too-large", "a formula is nested too deeply, or its functions call one another too often")
        kind = _kind(self.libsbml, node)
        if kind in ("number", "name", "time") or kind in CONSTANTS:
            return self._leaf(kind, node, local)
        if kind == "rateOf" or (kind == "call" and self._is_rate_of(node.getName())):
            if node.getNumChildren() != 1 or not node.getChild(0).isName() or node.getChild(0).getName() in local:
                raise error("unsupported", "`rateOf` is supported only on the id of a species or a parameter")
            return self.rate_of(node.getChild(0).getName())
        args = [self._translate(child, local, depth + 1) for child in _children(node, kind)]
        if kind == "call":
            return self._call(node.getName(), args, depth)
        try:
            return _applied(kind, args)
        except (TypeError, IndexError):
            raise error("bad-sbml", f"`{kind}` has the wrong arguments") from None

    def _is_rate_of(self, name: str) -> bool:
        """Before Level 3 Version 2, tools wrote it as an empty function with this annotation."""
        return name in self.functions and "wiki/Derivative" in self.functions[name].getAnnotationString()

    def _leaf(self, kind: str, node: Any, local: Mapping[str, Basic]) -> Basic:
        if kind == "name":
            return local[node.getName()] if node.getName() in local else self.meaning(node.getName())
        if kind != "number":
            return TIME if kind == "time" else CONSTANTS[kind]
        if not math.isfinite(node.getValue()):
            raise error("unsupported", "infinity and not-a-number are not supported")
        if node.isRational() or node.isInteger():
            return sympy.Rational(node.getNumerator(), node.getDenominator())
        return sympy.Rational(
            exact(float(f"{node.getValue():.15g}") if node.getType() == self.libsbml.AST_REAL_E else node.getValue())
        )

    def _call(self, name: str, args: list[Basic], depth: int) -> Basic:
        definition = self.functions.get(name)
        if definition is None or definition.getNumArguments() != len(args):
            raise error("bad-sbml", f"there is no function `{name}` of {len(args)} arguments")
        names = [definition.getArgument(i).getName() for i in range(len(args))]
        return self._translate(definition.getBody(), dict(zip(names, args, strict=True)), depth + 1)


def _kind(libsbml: Any, node: Any) -> str:
    special = {
        libsbml.AST_NAME: "name",
        libsbml.AST_NAME_TIME: "time",
        libsbml.AST_NAME_AVOGADRO: "number",
        libsbml.AST_FUNCTION: "call",
        libsbml.AST_FUNCTION_DELAY: "delay",
        libsbml.AST_FUNCTION_RATE_OF: "rateOf",
        libsbml.AST_POWER: "power",
    }
    return "number" if node.isNumber() else special.get(node.getType()) or str(node.getName() or node.getOperatorName())


def _children(node: Any, kind: str) -> list[Any]:
    """libSBML stores a long sum or product as a deep tree of pairs."""
    children, waiting = [], [node]
    while waiting:
        own = waiting.pop()
        if own is node or (kind in ("plus", "times") and own.getType() == node.getType()):
            waiting += [own.getChild(i) for i in reversed(range(own.getNumChildren()))]
        else:
            children.append(own)
    return children


def _applied(kind: str, args: list[Basic]) -> Basic:
    if kind == "piecewise":
        pieces = [(_as_number(value), _as_condition(test)) for value, test in zip(args[::2], args[1::2], strict=False)]
        # Where no piece applies SBML leaves the value undefined.
        return Piecewise(*pieces, (_as_number(args[-1]) if len(args) % 2 else 0, True))
    if kind in _LOGIC:
        return _LOGIC[kind](*map(_as_condition, args))
    if kind in RELATIONS:
        return sympy.And(*(RELATIONS[kind](a, b) for a, b in itertools.pairwise(map(_as_number, args))))
    if kind not in _FUNCTIONS:
        raise error("unsupported", f"the function `{kind}` is not supported")
    return _FUNCTIONS[kind](*map(_as_number, args))


def _as_number(value: Basic) -> Expr:
    return value if isinstance(value, Expr) else Piecewise((1, value), (0, True))


def _as_condition(value: Basic) -> Basic:
    return sympy.Ne(value, 0) if isinstance(value, Expr) else value
