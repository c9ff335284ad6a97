"""The sympy nodes that a model adds: time, elements of families, sums over an index and running totals.

Every declared name is a plain symbol. A rate is built of these nodes, numbers, `Add`, `Mul`, `Pow`, `Piecewise`,
comparisons, `And`, `Or`, `Not`, and the functions of `functions.py`.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

TIME = sympy.Symbol("t")


def symbol(name: str) -> sympy.Symbol:
    """The symbol of a declared name. A declared `t` is not time: tell them apart with `== TIME`, not by name."""
    return sympy.Symbol(name, finite=True) if name == "t" else sympy.Symbol(name)


def starred(state: sympy.Symbol) -> sympy.Symbol:
    """S*, the value of a compartment at an endemic state."""
    return sympy.Symbol(f"{state.name}*")


@dataclass(frozen=True)
class Index:
    """Labels in order. In a subscript, the label at position i has the value `first + i`.

    `first` is 0 unless the index is a range of numbers such as 1..12.
    """

    name: str
    labels: tuple[str, ...]
    first: int = 0
    numeric: bool = False

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def values(self) -> range:
        return range(self.first, self.first + len(self.labels))

    @cached_property
    def positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def subscript(self, value: int) -> sympy.Expr:
        return sympy.Integer(value) if self.numeric else Label(self.labels[value], self)


class _OfIndex(sympy.Symbol):
    __slots__ = ("index",)
    index: Index

    def __new__(cls, name: str, index: Index) -> Any:
        made = sympy.Symbol.__xnew__(cls, name)
        made.index = index
        return made

    def __getnewargs_ex__(self) -> tuple[tuple[str, Index], dict[str, Any]]:
        return (self.name, self.index), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.index.name, self.index.labels)


class LoopVariable(_OfIndex):
    """The `a` of `for a in age`. It runs over `index.values`."""

    __slots__ = ()


class Label(_OfIndex):
    """The `child` of `S[child]` or of `a == child`. It stands for its position in the index."""

    __slots__ = ()

    @property
    def value(self) -> int:
        return int(self.index.positions[self.name])


class Element(sympy.Expr):
    """`C[a, b]`: a family's symbol, then one whole-number expression for each of its indices.

    A subscript may leave its range only where an enclosing condition on loop variables is false.
    """

    is_commutative = True

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def subscripts(self) -> tuple[sympy.Expr, ...]:
        return tuple(self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.name}[{','.join(map(printer.doprint, self.subscripts))}]"


class Total(sympy.Expr):
    """`sum(body for b in age if condition)`, with the arguments body, condition and the loop variables."""

    is_commutative = True

    @property
    def body(self) -> sympy.Expr:
        return self.args[0]

    @property
    def condition(self) -> sympy.Basic:
        return self.args[1]

    @property
    def variables(self) -> tuple[LoopVariable, ...]:
        return tuple(self.args[2:])

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        return set(self.body.free_symbols | self.condition.free_symbols) - set(self.variables)


class Cumulative(sympy.Expr):
    """`cumulative(x)`: the integral of its argument from time 0. Only outputs have it, never within a `Total`."""

    is_commutative = True
    is_number = False  # even of a constant
    word = "cumulative"


class PerInterval(Cumulative):
    """`per_interval(x)`: the integral of its argument since the previous output time."""

    word = "per_interval"


def reference(name: str, subscripts: Sequence[sympy.Expr]) -> sympy.Expr:
    return Element(symbol(name), *subscripts) if subscripts else symbol(name)


def is_reference(node: sympy.Basic) -> bool:
    return type(node) is sympy.Symbol or isinstance(node, Element)


def nodes(expression: sympy.Basic) -> Iterator[sympy.Basic]:
    """Every distinct subexpression, found without recursion."""
    seen, waiting = {expression}, [expression]
    while waiting:
        node = waiting.pop()
        yield node
        for arg in node.args:
            if arg not in seen:
                seen.add(arg)
                waiting.append(arg)


def names_in(expression: sympy.Basic) -> set[str]:
    """The declared names that an expression uses directly."""
    return {node.name for node in nodes(expression) if type(node) is sympy.Symbol and node != TIME}


def uses_time(expression: sympy.Basic) -> bool:
    return TIME in nodes(expression)


def apart(name: str, taken: Container[str]) -> str:
    """A name of ours, with underscores added until it differs from the user's."""
    return apart(f"{name}_", taken) if name in taken else name


def bind(expression: sympy.Basic, values: dict[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    """Replace loop variables, leaving alone and never capturing those that an inner sum binds."""
    if expression in values:
        return values[expression]
    if not expression.args or not values:
        return expression
    if isinstance(expression, Total):
        values = {old: new for old, new in values.items() if old not in expression.variables}
        incoming = {free.name for new in values.values() for free in new.free_symbols}
        taken = incoming | {node.name for node in nodes(expression) if node.is_Symbol}
        for variable in expression.variables:
            if variable.name in incoming:
                name = next(n for i in range(2, len(taken) + 3) if (n := f"{variable.name}{i}") not in taken)
                values[variable] = LoopVariable(name, variable.index)
    return expression.func(*(bind(arg, values) for arg in expression.args))
