"""Specs that are valid and probably not what was meant."""

import math
from collections.abc import Iterator, Sequence

import sympy
from sympy import Basic, Expr

from compartmental import limits
from compartmental.diagnostics import Diagnostic
from compartmental.language.names import Names
from compartmental.model.expressions import Element, Total, bind, is_reference
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.model.records import Flow


def find_warnings(model: Model, flows: Sequence[tuple[Flow, Expr | None]], names: Names) -> tuple[Diagnostic, ...]:
    found = [warning for flow, per_capita in flows for warning in _of_flow(model, flow, per_capita)]
    for name, declared in names.declared.items():
        if name not in names.used and declared.kind not in ("flow", "output"):
            message = f"the {declared.kind} `{name}` is never used"
            found.append(Diagnostic("unused-name", message, names.source.span(declared.token)))
    for event in model.events:
        if event.date and event.period is None and event.time is not None and event.time.is_negative:
            found.append(Diagnostic("before-start", f"{event.date} is before t = 0, so this never happens", event.span))
    return tuple(sorted(found, key=lambda warning: warning.line or 0)[: limits.DIAGNOSTICS])


def _of_flow(model: Model, flow: Flow, per_capita: Expr | None) -> Iterator[Diagnostic]:
    if per_capita is not None:
        source = flow.sources[0].place
        if 1 <= _Order(model, source).of(per_capita) < math.inf:
            message = f"`per capita` multiplies by {formula(source)}, which the rate already has as a factor"
            yield Diagnostic("double-counted-source", message, flow.span)
        return
    for place, count in flow.changes.items():
        if count < 0 and _Order(model, place).of(flow.rate) <= 0:
            yield Diagnostic("outflow-from-empty", f"this flow goes on when {formula(place)} is empty", flow.span)


class _Order:
    """The power of a compartment with which an expression goes to zero; infinite where that cannot be told."""

    def __init__(self, model: Model, place: Expr) -> None:
        self.lets = model.definitions
        self.place = place
        self.known: dict[Basic, float] = {}

    def of(self, node: Basic, depth: int = 0) -> float:
        if node == self.place:
            return 1
        if node == 0 or depth > limits.NESTING:
            return math.inf
        if node not in self.known:
            self.known[node] = self._compound(node, depth + 1)
        return self.known[node]

    def _compound(self, node: Basic, depth: int) -> float:
        if is_reference(node) and node.name in self.lets:
            let = self.lets[node.name]
            return self.of(bind(let.expression, dict(zip(let.variables, node.args[1:], strict=True))), depth)
        if isinstance(node, Total):
            return self.of(node.body, depth)
        if isinstance(node, sympy.Piecewise):
            guarded = any(condition.has(self.place) for _, condition in node.args)
            return math.inf if guarded else min(self.of(value, depth) for value, _ in node.args)
        if isinstance(node, Element) or not node.args:
            return 0
        orders = [self.of(arg, depth) for arg in node.args]
        if math.inf in orders and not node.is_Add and not isinstance(node, sympy.Max):
            return math.inf
        if node.is_Mul:
            return sum(orders)
        if node.is_Pow:
            return orders[0] * float(node.exp) if node.exp.is_number else math.inf if orders[0] else 0
        if node.is_Add and min(orders) > 0:
            return min(orders)
        if isinstance(node, sympy.Min | sympy.Max):
            return max(orders) if isinstance(node, sympy.Min) else min(orders)
        # Terms may cancel, as in 1 - exp(-k*I).
        return math.inf if node.xreplace({self.place: sympy.S.Zero}) == 0 else 0
