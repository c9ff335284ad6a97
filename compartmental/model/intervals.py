"""Outputs with `per_interval`. A solver records running totals, and their differences are taken afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from sympy import Basic, Expr

from compartmental.model.evaluate import Array, Evaluator
from compartmental.model.expressions import Cumulative, PerInterval, symbol
from compartmental.model.model import Model
from compartmental.model.records import Let

Solver = Callable[[Model, list[str]], Sequence[Array]]  # gives the named columns, with time as the last axis


def solve_with_intervals(model: Model, columns: Sequence[str], solver: Solver) -> list[Array]:
    """The named columns. The solver gets a model in which each such output is replaced by its parts."""
    formulas = [_Formula(output) for output in model.outputs if output.expression.has(PerInterval)]
    plain = [output for output in model.outputs if not output.expression.has(PerInterval)]
    places = {name: (own, k) for own in formulas for k, name in enumerate(own.output.elements)}
    needs = [[part.elements[places[c][1]] for part in places[c][0].parts] if c in places else [c] for c in columns]
    names = [name for own in needs for name in own]
    split = replace(model, outputs=(*plain, *(part for own in formulas for part in own.parts)))
    solved = dict(zip(names, solver(split, names), strict=True))
    return [
        places[column][0].value([solved[name] for name in own]) if column in places else solved[column]
        for column, own in zip(columns, needs, strict=True)
    ]


def has_intervals(model: Model) -> bool:
    return any(output.expression.has(PerInterval) for output in model.outputs)


class _Formula:
    """An output as a formula in parts that a solver can give, element by element."""

    def __init__(self, output: Let) -> None:
        self.output = output
        self.parts: list[Let] = []
        self._differenced: set[str] = set()
        self._expression = self._split(output.expression)

    def value(self, columns: list[Array]) -> Array:
        arrays = {}
        for part, column in zip(self.parts, columns, strict=True):
            is_total = part.name in self._differenced
            arrays[part.name] = (np.diff(column, prepend=column[..., :1]) if is_total else column).ravel()
        with np.errstate(all="ignore"):
            return Evaluator({}, arrays).value(self._expression).reshape(columns[0].shape)

    def _split(self, node: Basic) -> Basic:
        if not node.free_symbols and not node.has(Cumulative):
            return node
        if not isinstance(node, PerInterval) and (node.has(PerInterval) or not isinstance(node, Expr)):
            return node.func(*map(self._split, node.args))
        name = f"part:{self.output.name}_{len(self.parts)}"
        self._differenced |= {name} if isinstance(node, PerInterval) else set()
        expression = Cumulative(*node.args) if isinstance(node, PerInterval) else node
        self.parts.append(replace(self.output, name=name, expression=expression))
        return symbol(name)
