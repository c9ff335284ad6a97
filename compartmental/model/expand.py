"""Families written out as scalars: `S[a]` becomes the plain symbol named `S[child]`, and a sum its terms."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy
from sympy import Basic, Expr

from compartmental.model.elements import element_name
from compartmental.model.expressions import Element, Label, LoopVariable, Total, nodes, symbol
from compartmental.model.functions import Piecewise
from compartmental.model.records import ONCE, Domain, Family, Flow, Let, Term

Binding = Mapping[LoopVariable, int]


class Expansion:
    def __init__(self, families: Mapping[str, Family], inline: bool) -> None:
        self._families = families
        self._inline = inline
        self._written: dict[tuple[str, tuple[int, ...]], Expr] = {}
        self._sums: dict[tuple[Total, frozenset[tuple[LoopVariable, int]]], Expr] = {}
        self._ranks = {name: i for i, name in enumerate(families)}

    def scalar(self, expression: Basic, binding: Binding | None = None) -> Basic:
        """The expression at one value of each free loop variable."""
        if self._inline:
            self._write_lets_for(expression)
        return self._scalar(expression, binding or {})

    def members(self, domain: Domain, outer: Binding | None = None) -> Iterator[Binding]:
        for values in itertools.product(*(axis.values for axis in domain.axes)):
            binding = {**(outer or {}), **dict(zip(domain.variables, values, strict=True))}
            if self._scalar(domain.condition, binding) is sympy.true:
                yield binding

    def flows(self, flows: Iterable[Flow]) -> list[Flow]:
        """One flow for each member of each family, in order."""
        return [self._member(flow, binding) for flow in flows for binding in self.members(flow.domain)]

    def lets(self, lets: Iterable[Let]) -> dict[str, Expr]:
        """The expression of each element of each let or output, in order."""
        return {
            name: self.scalar(let.expression, binding)
            for let in lets
            for name, binding in zip(let.elements, self.members(Domain(let.variables)), strict=True)
        }

    def equations(self, flows: Iterable[Flow], names: Iterable[str]) -> dict[str, Expr]:
        terms: dict[str, list[Expr]] = {name: [] for name in names}
        for flow in self.flows(flows):
            for place, count in flow.changes.items():
                terms[place.name].append(count * flow.rate)
        return {name: sympy.Add(*parts) for name, parts in terms.items()}

    def _member(self, flow: Flow, binding: Binding) -> Flow:
        sources, targets = (
            tuple(Term(self._scalar(place, binding), count) for place, count in side)
            for side in (flow.sources, flow.targets)
        )
        return replace(flow, sources=sources, targets=targets, rate=self.scalar(flow.rate, binding), domain=ONCE)

    def _write_lets_for(self, expression: Basic) -> None:
        """Write out scalar lets from the bottom up, so that a long chain needs no deep recursion."""
        needed: dict[str, Let] = {}
        waiting = [expression]
        while waiting:
            for node in nodes(waiting.pop()):
                let = self._families.get(node.name) if type(node) is sympy.Symbol else None
                if isinstance(let, Let) and let.name not in needed and (let.name, ()) not in self._written:
                    needed[let.name] = let
                    waiting.append(let.expression)
        for name in sorted(needed, key=self._ranks.__getitem__):
            if not needed[name].axes:
                self._reference(name, ())

    def _scalar(self, node: Basic, binding: Binding) -> Basic:
        if isinstance(node, LoopVariable):
            return sympy.Integer(binding[node])
        if isinstance(node, Label):
            return sympy.Integer(node.value)
        if node.is_Symbol:
            return self._reference(node.name, ()) if node == symbol(node.name) else node
        if isinstance(node, Element):
            return self._reference(node.name, tuple(int(self._scalar(s, binding)) for s in node.subscripts))
        if isinstance(node, Total):
            return self._total(node, binding)
        if isinstance(node, sympy.Piecewise):
            return self._piecewise(node, binding)
        args = tuple(self._scalar(arg, binding) for arg in node.args)
        return node if args == node.args else node.func(*args)

    def _total(self, node: Total, binding: Binding) -> Expr:
        free = node.free_symbols
        key = (node, frozenset(item for item in binding.items() if item[0] in free))
        if key not in self._sums:
            members = self.members(Domain(node.variables, node.condition), binding)
            self._sums[key] = sympy.Add(*(self._scalar(node.body, inner) for inner in members))
        return self._sums[key]

    def _piecewise(self, node: sympy.Piecewise, binding: Binding) -> Expr:
        pieces = []
        for value, condition in node.args:
            # The condition goes first: where it is false, a subscript in the value may be out of range.
            if (holds := self._scalar(condition, binding)) is not sympy.false:
                pieces.append((self._scalar(value, binding), holds))
            if holds is sympy.true:
                break
        return Piecewise(*pieces)

    def _reference(self, name: str, values: tuple[int, ...]) -> Expr:
        if (name, values) not in self._written:
            family = self._families.get(name)
            if self._inline and isinstance(family, Let):
                written = self._scalar(family.expression, dict(zip(family.variables, values, strict=True)))
            else:
                # A subscript is out of range only in a branch that cannot be taken.
                pairs = zip(family.axes if family else (), values, strict=True)
                labels = tuple(axis.labels[min(max(value - axis.first, 0), len(axis) - 1)] for axis, value in pairs)
                written = symbol(element_name(name, labels))
            self._written[name, values] = written
        return self._written[name, values]
