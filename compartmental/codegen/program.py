"""What every target computes, as blocks of assignments. Families stay families.

Names made here have a colon in them, so they cannot collide with a spec's. Printers turn them into identifiers.
"""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import sympy
from sympy import Basic, Expr
from sympy.core.symbol import Str

from compartmental.codegen.sharing import Sharing
from compartmental.model.derivative import differential
from compartmental.model.expressions import (
    TIME,
    Cumulative,
    Element,
    Index,
    Label,
    LoopVariable,
    is_reference,
    names_in,
    reference,
    symbol,
)
from compartmental.model.functions import Piecewise
from compartmental.model.gather import collected, gathered
from compartmental.model.model import Model
from compartmental.model.records import ONCE, Assignment, Domain, Family, Flow, Let

_MOST_ENTRIES = 4000  # of a Jacobian that is written entry by entry


class Lookup(sympy.Expr):
    """An input at the current time: its `value`, its `slope`, or the time of its `next` row."""

    is_commutative = True

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def kind(self) -> str:
        return str(self.args[1].name)


def lookup(name: str, kind: str) -> Lookup:
    return Lookup(Str(name), Str(kind))


@dataclass(frozen=True)
class Write:
    """`array[position] = expression` for each member of the domain. `earliest` keeps the least value after t."""

    array: str
    position: Expr  # counted from 0, in the loop variables
    expression: Basic
    domain: Domain = ONCE
    mode: Literal["set", "add", "earliest"] = "set"
    label: str = ""  # what is written, for a comment
    whole: slice | None = None  # where the domain fills this range in order


@dataclass(frozen=True)
class Block:
    lets: list[Let]  # each after those that it uses
    writes: list[Write]

    @cached_property
    def reads(self) -> set[str]:
        return set().union(*map(names_in, self.expressions))

    @property
    def expressions(self) -> list[Basic]:
        return [let.expression for let in self.lets] + [write.expression for write in self.writes]


class Program:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.lets: dict[str, Let] = {
            i.name: Let(i.name, lookup(i.name, "value")) for i in model.inputs
        } | model.definitions
        self.axes: dict[str, tuple[Index, ...]] = {name: family.axes for name, family in model.families.items()}
        self.axes |= {f"d:{c.name}": c.axes for c in model.compartments}
        self.offsets = offsets(model.compartments) | offsets(model.parameters)
        self.size = sum(compartment.size for compartment in model.compartments)
        self.has_families = any(self.axes.values()) or bool(model.indices)
        self._flows_named = Counter(flow.name for flow in model.flows)

    def define(self, name: str, expression: Expr, variables: tuple[LoopVariable, ...] = ()) -> Expr:
        """A new let, and a reference to it."""
        while name in self.lets and (self.lets[name].expression, self.lets[name].variables) != (expression, variables):
            name += "_"
        self.axes[name] = Domain(variables).axes
        self.lets[name] = Let(name, expression, variables, axes=self.axes[name])
        return reference(name, variables)

    def position(self, place: Expr, start: int | None = None) -> Expr:
        flat = sympy.S.Zero
        for subscript, axis in zip(place.args[1:], self.axes[place.name], strict=True):
            flat = flat * len(axis) + (subscript.value if isinstance(subscript, Label) else subscript) - axis.first
        return flat + (self.offsets[place.name] if start is None else start)

    def block(self, writes: Sequence[Write]) -> Block:
        """The writes with the lets that they need, and with repeated subexpressions computed once."""
        lets = self._needed(write.expression for write in writes)
        share = Sharing(Block(lets, list(writes)).expressions)
        ordered: list[Let] = []
        for let in lets:
            rewritten = replace(let, expression=share.rewrite(let.expression))
            ordered += [*share.take(), rewritten]
        writes = [replace(write, expression=share.rewrite(write.expression)) for write in writes]
        return Block(ordered + share.take(), writes)

    def derived(
        self, prefix: str, of_leaf: Callable[[Expr], Expr], expressions: Sequence[Basic]
    ) -> Callable[[Expr], Expr]:
        """The chain rule through the lets that these expressions need. Each let's differential becomes a let."""
        known: dict[str, Expr] = {}

        def leaf(node: Expr) -> Expr:
            if (
                isinstance(node, Lookup)
                or node.name not in known
                or isinstance(node, LoopVariable | Label)
                or node == TIME
            ):
                return of_leaf(node)
            return known[node.name] if known[node.name].is_number else reference(f"{prefix}{node.name}", node.args[1:])

        for let in self._needed(expressions):
            value = differential(let.expression, leaf, leaves=(Element, Lookup))
            known[let.name] = value if value.is_number else self.define(f"{prefix}{let.name}", value, let.variables)
        return lambda expression: differential(expression, leaf, leaves=(Element, Lookup))

    @cached_property
    def changes(self) -> list[Write]:
        """One whole write for each compartment, then the flows that reach only some of a family's elements."""
        own = {c.name: variables_of(c) for c in self.model.compartments}
        terms: dict[str, list[Expr]] = defaultdict(list)
        partial = []
        for flow in self.model.flows:
            rate = self._rate(flow)
            for place, count in flow.changes.items():
                if (term := gathered(place, count * rate, flow.domain, own[place.name])) is not None:
                    terms[place.name].append(term)
                else:
                    partial.append(Write("dy", self.position(place), count * rate, flow.domain, "add", place.name))
        return [
            self.fill("dy", c, collected(terms[c.name], reference(c.name, own[c.name]), self.model.order), own[c.name])
            for c in self.model.compartments
        ] + partial

    def fill(
        self,
        array: str,
        family: Family,
        expression: Expr,
        variables: tuple[LoopVariable, ...],
        start: int | None = None,
    ) -> Write:
        start = self.offsets[family.name] if start is None else start
        flat = sympy.S.Zero
        for variable in variables:
            flat = flat * len(variable.index) + variable - variable.index.first
        return Write(
            array, flat + start, expression, Domain(variables), "set", family.name, slice(start, start + family.size)
        )

    def rhs(self) -> Block:
        return self.block(self.changes)

    def tangent(self) -> Block:
        """The Jacobian times a direction, whose families are called `d:S`."""
        states = {compartment.name for compartment in self.model.compartments}

        def direction(node: Expr) -> Expr:
            is_state = is_reference(node) and node != TIME and node.name in states
            return reference(f"d:{node.name}", node.args[1:]) if is_state else sympy.S.Zero

        d = self.derived("d:", direction, [write.expression for write in self.changes])
        return self.block([replace(write, expression=d(write.expression)) for write in self.changes])

    def jacobian(self) -> Block | None:
        """The non-zero entries by row-major position, for a model that is small and has no families."""
        if (
            self.has_families
            or self.size * len(self.model.flows) > 10 * _MOST_ENTRIES
            or self.size * len(self.lets) > 10 * _MOST_ENTRIES
        ):
            return None
        writes, equations = [], [write.expression for write in self.changes]
        for j, compartment in enumerate(self.model.compartments):
            state = symbol(compartment.name)
            d = self.derived(f"by_{compartment.name}:", functools.partial(_is_same, state), equations)
            for i, write in enumerate(self.changes):
                if (entry := d(write.expression)) != 0:
                    writes.append(
                        Write("J", sympy.Integer(i * self.size + j), entry, label=f"{write.label}, {compartment.name}")
                    )
            if len(writes) > _MOST_ENTRIES:
                return None
        return self.block(sorted(writes, key=lambda write: write.position))

    def initial(self) -> Block:
        """The initial values that are formulas. The others are data."""
        writes = []
        for compartment in self.model.compartments:
            if compartment.rule and not all(value.is_number for value in compartment.initial):
                writes.append(self.fill("y", compartment, compartment.rule.expression, compartment.rule.variables))
                continue
            for i, (name, value) in enumerate(zip(compartment.elements, compartment.initial, strict=True)):
                if not value.is_number:
                    writes.append(Write("y", sympy.Integer(self.offsets[compartment.name] + i), value, label=name))
        return self.block(writes)

    @cached_property
    def reported(self) -> list[Let]:
        """The outputs that are functions of the state, and so need no integral."""
        return [output for output in self.model.outputs if not output.expression.has(Cumulative)]

    def outputs(self) -> Block:
        starts = offsets(self.reported)
        return self.block([self.fill("out", o, o.expression, o.variables, starts[o.name]) for o in self.reported])

    def conditions(self) -> Block:
        """For each event, 1 if it has a condition and that holds."""
        held = (sympy.false if event.condition is None else event.condition for event in self.model.events)
        return self.block([Write("out", sympy.Integer(k), Piecewise((1, c), (0, True))) for k, c in enumerate(held)])

    def schedule(self) -> Block:
        """The first time and the period of each event, side by side. They are left alone where there is none."""
        parts = (part for event in self.model.events for part in (event.time, event.period))
        return self.block([Write("out", sympy.Integer(k), part) for k, part in enumerate(parts) if part is not None])

    def effects(self, moved: Mapping[str, int] | None = None) -> list[Block]:
        """For each event, its writes to copies of the state and the parameters, whose starts may be `moved`."""
        states = {compartment.name for compartment in self.model.compartments}

        def write(assignment: Assignment) -> Write:
            name = assignment.place.name
            position = self.position(assignment.place, (moved or {}).get(name))
            array = "new_y" if name in states else "new_p"
            return Write(array, position, assignment.expression, assignment.domain, label=name)

        return [self.block([write(assignment) for assignment in event.assignments]) for event in self.model.events]

    def _rate(self, flow: Flow) -> Expr:
        """A rate that several equations use is computed once, under the flow's name."""
        if flow.name and self._flows_named[flow.name] == 1:
            return reference(flow.name, flow.domain.variables)
        if (
            len(flow.changes) < 2
            or not flow.rate.args
            or len(flow.domain.variables) > 1
            or isinstance(flow.rate, Element)
        ):
            return flow.rate
        ends = ("_".join(place.name for place, _ in side) for side in (flow.sources, flow.targets))
        return self.define("flow:" + "_to_".join(ends), flow.rate, flow.domain.variables)

    def _needed(self, expressions: Iterable[Basic]) -> list[Let]:
        names = set().union(*map(names_in, expressions))
        for name, let in reversed(self.lets.items()):
            if name in names:
                names |= names_in(let.expression)
        return [let for name, let in self.lets.items() if name in names]


def offsets(families: Sequence[Family]) -> dict[str, int]:
    starts = itertools.accumulate((family.size for family in families), initial=0)
    return dict(zip((family.name for family in families), starts, strict=False))


def variables_of(family: Family) -> tuple[LoopVariable, ...]:
    return tuple(LoopVariable(f"own:{'ijklmn'[k % 6]}{k // 6 or ''}", axis) for k, axis in enumerate(family.axes))


def _is_same(first: Expr, second: Expr) -> Expr:
    return sympy.Integer(int(first == second))
