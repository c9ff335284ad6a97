"""Common subexpressions. Unlike sympy's `cse`, this knows that a sum binds its loop variables."""

import itertools
from collections import Counter
from collections.abc import Sequence

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import Element, LoopVariable, Total, nodes, symbol
from compartmental.model.records import Let


class Sharing:
    """Gives names to the scalar subexpressions that occur twice, and to sums that do not depend on any loop."""

    def __init__(self, expressions: Sequence[Basic]) -> None:
        self._numbers = itertools.count(1)
        self._uses = Counter(arg for node in nodes(sympy.Tuple(*expressions)) for arg in node.args)
        self._named: dict[Basic, Basic] = {}
        self._pending: list[Let] = []

    def take(self) -> list[Let]:
        taken, self._pending = self._pending, []
        return taken

    def rewrite(self, node: Basic, nested: bool = False) -> Basic:
        if not node.args or isinstance(node, Element):
            return node
        if node not in self._named:
            args = tuple(self.rewrite(arg, nested=True) for arg in node.args)
            rebuilt = node if args == node.args else node.func(*args)
            if self._is_worth_a_name(node, nested):
                self._pending.append(Let(f"common:x{next(self._numbers)}", rebuilt))
                rebuilt = symbol(self._pending[-1].name)
            self._named[node] = rebuilt
        return self._named[node]

    def _is_worth_a_name(self, node: Basic, nested: bool) -> bool:
        if not isinstance(node, Expr) or (self._uses[node] < 2 and not (nested and isinstance(node, Total))):
            return False
        trivial = len(node.args) == 2 and -1 in node.args and not any(arg.args for arg in node.args)
        return not trivial and not node.is_number and not any(isinstance(s, LoopVariable) for s in node.free_symbols)
