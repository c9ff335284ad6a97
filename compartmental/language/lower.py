"""Syntax trees to sympy expressions, with every name resolved and every subscript checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import sympy
from lark import Token, Tree
from sympy import Basic, Expr

from compartmental import limits
from compartmental.diagnostics import Diagnostic, SpecError, suggestion
from compartmental.files.dates import is_date
from compartmental.language import numbers
from compartmental.language.dates import dated
from compartmental.language.names import Names
from compartmental.language.parse import Node, is_token, is_tree, names_under, string_of
from compartmental.language.tokens import name_of
from compartmental.model.expressions import (
    TIME,
    Cumulative,
    Element,
    Index,
    Label,
    LoopVariable,
    PerInterval,
    Total,
    nodes,
    symbol,
)
from compartmental.model.functions import FUNCTIONS, Piecewise
from compartmental.model.printing import label_text
from compartmental.model.records import ONCE, Domain

_RELATIONS = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    "≤": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "≥": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
    "≠": sympy.Ne,
}
_ALIASES = {"ln": "log", "ceiling": "ceil"}
_OTHER_FUNCTIONS = ("sqrt", "sum", "cumulative", "per_interval")


@dataclass(frozen=True)
class Scope:
    """Reads expressions in one place of a spec."""

    names: Names
    variables: Mapping[str, LoopVariable] = field(default_factory=dict)
    guard: Basic = sympy.true  # what is known of the loop variables here
    extra: Mapping[str, Expr] = field(default_factory=dict)  # undeclared names that have a meaning here
    output: Callable[[str, tuple[Expr, ...]], Expr] | None = None  # within an output, the value of another
    labelled: bool = False  # within a subscript or a comparison of labels
    dated: bool = False  # where a date stands for its time
    structural: Mapping[str, Expr] = field(default_factory=dict)  # other values for the structural parameters

    def enter(self, loops: Node) -> tuple["Scope", Domain]:
        """The scope within `for a in age if ...`."""
        if loops is None:
            return self, ONCE
        *headers, test = loops.children
        own: dict[str, LoopVariable] = {}
        for token, index in (header.children for header in headers):
            if (name := name_of(token)) in own or (name in self.variables and name[0] != "_") or token == "t":
                raise self._error("duplicate-name", f"`{name}` is already in use here", token, "Choose another letter.")
            own[name] = LoopVariable(name, self.names.index(index))
        inner = replace(self, variables={**self.variables, **own})
        if math.prod(len(v.index) for v in inner.variables.values()) > limits.FAMILY_SIZE or len(inner.variables) > 12:
            raise self._error("too-large", f"these loops have more than {limits.FAMILY_SIZE:,} members", loops)
        condition = sympy.true if test is None else inner.condition(test)
        if not _of_loops(condition):
            hint = "For a condition on values, write `rate if condition else 0`."
            raise self._error(
                "wrong-kind", "the condition of a loop can only use loop variables and labels", test, hint
            )
        return inner._guarded(condition), Domain(tuple(own.values()), condition)

    def number(self, node: Node) -> Expr:
        value = self._lower(node)
        if not isinstance(value, Expr):
            raise self._error("wrong-kind", "a condition is not a number", node, "Write `1 if condition else 0`.")
        return value

    def condition(self, node: Node) -> Basic:
        value = self._lower(node)
        if isinstance(value, Expr):
            raise self._error("wrong-kind", "a condition is needed here", node, "Compare it: `I > 500`.")
        return value

    def place(self, node: Node, *kinds: str) -> Expr:
        """A name or an element that can be changed."""
        token, *subscripts = [node] if isinstance(node, Token) else node.children
        declared = self.names.look_up(token)
        if declared.kind not in kinds:
            raise self._error(
                "wrong-kind", f"`{token}` is declared as {declared.kind}, not as {' or '.join(kinds)}", token
            )
        if name_of(token) in self.names.numbers:
            message = f"`{token}` shapes the model, so it cannot change during a run"
            raise self._error("wrong-kind", message, token, "Change it with --set or in a scenario.")
        return self._reference(token, subscripts)

    def _error(self, code: str, message: str, node: Node, hint: str = "") -> SpecError:
        return self.names.source.error(code, message, node, hint)

    def _guarded(self, condition: Basic) -> "Scope":
        known = [part for part in sympy.And.make_args(condition) if _of_loops(part)]
        return replace(self, guard=sympy.And(self.guard, *known))

    def _lower(self, node: Node) -> Basic:
        try:
            if isinstance(node, Token):
                return self._token(node)
            return getattr(self, f"_{node.data}")(*node.children)
        except SpecError as problem:
            span = self.names.source.span(node)
            raise SpecError(*(d if d.span else replace(d, span=span) for d in problem.diagnostics)) from None

    def _numbers(self, children: tuple[Node, ...]) -> list[Expr]:
        """Every child is tried, so that two typos in one rate are both reported."""
        values: list[Expr] = []
        problems: list[Diagnostic] | None = None
        for child in children:
            try:
                values.append(self.number(child))
            except SpecError as problem:
                problems = [*(problems or []), *problem.diagnostics]
                if len(problems) > limits.DIAGNOSTICS:
                    break
        if problems is not None:
            raise SpecError(*problems)
        return values

    def _token(self, token: Token) -> Expr:
        if token.type == "STRING":
            return self._time_of(token)
        if token.type != "NAME":
            return sympy.Rational(*numbers.literal(token).as_integer_ratio())
        name = name_of(token)
        if name in self.variables and (self.labelled or name not in self.names.declared):
            if not self.labelled and not self.variables[name].index.numeric:
                raise self._error(
                    "wrong-index",
                    f"`{name}` runs over labels, and is not a number",
                    token,
                    f"Use it as a subscript: `S[{name}]`.",
                )
            return self.variables[name]
        if name in self.variables and self.variables[name].index.numeric:
            raise self._error("duplicate-name", f"`{name}` is both a loop variable and a declared name", token)
        if token == "t":
            return TIME
        if name not in self.names.declared and (name in self.extra or name in ("pi", "π")):
            return self.extra.get(name, sympy.pi)
        return self._reference(token, [])

    def _time_of(self, token: Token) -> Expr:
        if not is_date(string_of(token)):
            raise self._error("wrong-kind", "text cannot stand in a formula", token, "Remove the quotation marks.")
        if not self.dated:
            hint = 'Use it as the time of an event, or compare it: `t < "2020-03-09"`.'
            raise self._error("wrong-kind", "a date cannot stand here", token, hint)
        day = dated(self.names.source, token, self.names.clock)
        if self.names.origin is None:
            raise SpecError()  # `time in` has an error of its own
        return self.names.origin.time_of(day)

    def _element(self, token: Token, *subscripts: Node) -> Expr:
        return self._reference(token, list(subscripts))

    def _reference(self, token: Token, subscripts: list[Node]) -> Expr:
        declared, name = self.names.look_up(token), name_of(token)
        if declared.kind == "index" or (declared.kind == "output" and self.output is None):
            hint = "Make it a `let` to use it in the model." if declared.kind == "output" else ""
            raise self._error("wrong-kind", f"the {declared.kind} `{name}` cannot stand here", token, hint)
        if declared.kind == "flow" and declared.axes and not subscripts:
            variables = [LoopVariable(f"_{i + 1}", axis) for i, axis in enumerate(declared.axes)]
            return Total(Element(symbol(name), *variables), sympy.true, *variables)
        if len(subscripts) != len(declared.axes):
            form = f"{name}[{', '.join(axis.name for axis in declared.axes)}]" if declared.axes else name
            message = f"`{name}` takes {len(declared.axes)} subscripts, not {len(subscripts)}"
            raise self._error(
                "wrong-index", message.replace("1 subscripts", "1 subscript"), token, f"It is declared as `{form}`."
            )
        values = tuple(self._subscript(node, axis) for node, axis in zip(subscripts, declared.axes, strict=True))
        if declared.kind == "output" and self.output:
            return self.output(name, values)
        if name in self.names.numbers:
            return self.structural.get(name, self.names.numbers[name])
        return Element(symbol(name), *values) if values else symbol(name)

    def _subscript(self, node: Node, axis: Index) -> Expr:
        if (label := self._label(node, axis)) is not None:
            return label
        try:
            value = replace(self, labelled=True).number(node)
        except SpecError as problem:
            raise SpecError(*(self._as_forgotten_loop(found, node, axis) for found in problem.diagnostics)) from None
        if not _of_loops(value):
            raise self._error(
                "wrong-index",
                "a subscript can only use loop variables, labels and whole numbers",
                node,
                "Write the number itself, or a parameter that ends a range, as in `index k = 1..n`.",
            )
        for variable in sorted(value.free_symbols, key=str):
            if variable.index != axis:
                raise self._error(
                    "wrong-index",
                    f"`{variable}` runs over `{variable.index.name}`, and this subscript over `{axis.name}`",
                    node,
                )
        if not isinstance(value, LoopVariable):
            self._check_range(value, axis, node)
        return value

    def _as_forgotten_loop(self, found: Diagnostic, node: Node, axis: Index) -> Diagnostic:
        """An unknown name in a subscript is most likely a loop variable."""
        for token in names_under(node) if found.code == "unknown-name" else ():
            if found.span == self.names.source.span(token):
                return replace(found, hint=self._loop_hint(name_of(token), axis))
        return found

    def _loop_hint(self, name: str, axis: Index) -> str:
        loops = [f"{own} in {v.index.name}" for own, v in self.variables.items() if own[0] != "_"]
        wanted = f"{name} in {axis.name}"
        return f"Loop over it with `for {', '.join([*loops, wanted])}`, or add up with `sum(... for {wanted})`."

    def _label(self, node: Node, axis: Index) -> Expr | None:
        """The label that a lone word, number or text names, if the index has labels."""
        if not isinstance(node, Token) or (node.type == "NAME" and name_of(node) in self.variables):
            return None
        if axis.numeric and node.type != "STRING":
            return None
        text = string_of(node) if node.type == "STRING" else name_of(node)
        if text not in axis.positions:
            hint = suggestion(text, axis.labels) or f"Use one of its labels, such as {label_text(axis.labels[0])}."
            if node.type == "NAME" and (len(text) < 3 or not suggestion(text, axis.labels)):
                hint += " " + self._loop_hint(text, axis)
            raise self._error("out-of-range", f"`{text}` is not in the index `{axis.name}`", node, hint)
        return axis.subscript(axis.first + axis.positions[text])

    def _check_range(self, value: Expr, axis: Index, node: Node) -> None:
        if value.is_Integer and int(value) in axis.values:
            return
        import numpy as np

        from compartmental.model.evaluate import Evaluator

        with np.errstate(all="ignore"):
            taken = Evaluator({}, {}).at_members(value, Domain(tuple(self.variables.values()), self.guard))[:, 0]
        if len(outside := taken[~np.isin(taken, axis.values)]):
            reached = f"reaches {outside[0]:g}, outside" if axis.numeric else "runs off the end of"
            hint = "Limit the loop with a condition, as in `for j in k if j < 12`."
            hint = f"Use a number from {axis.labels[0]} to {axis.labels[-1]}." if value.is_number else hint
            raise self._error("out-of-range", f"this subscript {reached} the index `{axis.name}`", node, hint)

    def _sum(self, *terms: Node) -> Expr:
        return numbers.checked(sympy.Add(*self._numbers(terms)))

    def _product(self, *factors: Node) -> Expr:
        """As one flat product. Built in pairs, sympy would multiply a sign or a number into a bracket."""
        flat = [part for factor in factors for part in _flattened(factor, 1)]
        parts = self._numbers(tuple(node for node, _ in flat if node is not None))
        powers = [power for node, power in flat if node is not None]
        values = [numbers.checked(part**power) for part, power in zip(parts, powers, strict=True)]
        coefficient = sympy.S.NegativeOne ** (len(flat) - len(parts))
        for value in values:
            if value.is_Rational:
                coefficient = numbers.checked(coefficient * value)
        return numbers.checked(sympy.Mul(coefficient, *(value for value in values if not value.is_Rational)))

    def _minus(self, operand: Node) -> Expr:
        return self._product(Tree("minus", [operand]))

    _subtrahend = _minus

    def _power(self, base: Node, exponent: Node) -> Expr:
        return numbers.power(*self._numbers((base, exponent)))

    def _array(self, *items: Node) -> Expr:
        hint = "Group with round brackets. A list can only be the value of a family."
        raise self._error("wrong-kind", "a list cannot stand in a formula", items[0], hint)

    def _choice(self, value: Node, test: Node, otherwise: Node) -> Expr:
        condition = self.condition(test)
        first, second = self._guarded(condition).number(value), self._guarded(~condition).number(otherwise)
        return Piecewise((first, condition), (second, True))

    def _disjunction(self, *parts: Node) -> Basic:
        return sympy.Or(*map(self.condition, parts))

    def _conjunction(self, *parts: Node) -> Basic:
        return sympy.And(*map(self.condition, parts))

    def _negate(self, operand: Node) -> Basic:
        return sympy.Not(self.condition(operand))

    def _comparison(self, *parts: Node) -> Basic:
        operands, operators = parts[::2], parts[1::2]
        looping = [self.variables.get(name_of(part)) for part in operands if is_token(part, "NAME")]
        if axes := [variable.index for variable in looping if variable is not None and not variable.index.numeric]:
            values = [self._label(part, axes[0]) or replace(self, labelled=True).number(part) for part in operands]
            if any(
                not isinstance(s, LoopVariable | Label) or s.index != axes[0] for v in values for s in v.free_symbols
            ):
                raise self._error("wrong-index", f"only labels of `{axes[0].name}` can be compared here", parts[0])
        else:
            values = replace(self, dated=any(is_token(p, "NAME") and p == "t" for p in operands))._numbers(operands)
        return sympy.And(*(_RELATIONS[str(op)](a, b) for a, op, b in zip(values, operators, values[1:], strict=False)))

    def _total(self, function: Token, body: Node, loops: Node) -> Expr:
        if function != "sum":
            raise self._error("syntax", "only `sum` takes a loop", function, "Write `sum(I[b] for b in age)`.")
        inner, domain = self.enter(loops)
        value = inner.number(body)
        if isinstance(value, Cumulative):
            return value.func(Total(value.args[0], domain.condition, *domain.variables))
        if value.has(Cumulative):
            word = "per_interval" if value.has(PerInterval) else "cumulative"
            raise self._error("unsupported", f"`{word}` is part of a term of a sum", body, f"Write `{word}(sum(...))`.")
        return Total(value, domain.condition, *domain.variables)

    def _call(self, token: Token, *arguments: Node) -> Expr:
        name = _ALIASES.get(token, str(token))
        if name not in FUNCTIONS and name not in _OTHER_FUNCTIONS:
            raise self._no_function(token)
        arity = FUNCTIONS[name].arity if name in FUNCTIONS else 1
        if len(arguments) != arity and (arity or not 2 <= len(arguments) <= limits.NESTING):
            wanted = {1: "one argument", 2: "two arguments", None: f"from 2 to {limits.NESTING} arguments"}[arity]
            raise self._error(
                "syntax", f"`{name}` takes {wanted}", token, "Numbers have a decimal point, never a comma."
            )
        if name == "sum":
            return self._whole_family(arguments[0])
        values = self._numbers(arguments)
        if name in ("cumulative", "per_interval"):
            if self.output is None or values[0].has(Cumulative):
                raise self._error(
                    "wrong-kind", f"`{name}` can only stand in an output, and not within an integral", token
                )
            return (Cumulative if name == "cumulative" else PerInterval)(values[0])
        if name == "sqrt":
            return numbers.power(values[0], sympy.S.Half)
        if name == "exp" and values[0].is_number:
            numbers.power(sympy.E, values[0])
        return numbers.checked(FUNCTIONS[name].node(*values))

    def _whole_family(self, node: Node) -> Expr:
        """`sum(I)`."""
        declared = self.names.look_up(node) if is_token(node, "NAME") else None
        if declared is None or declared.kind in ("index", "output") or not declared.axes or is_tree(node, "element"):
            raise self._error("syntax", "`sum` needs a loop or a family", node, "Write `sum(I[b] for b in age)`.")
        variables = [LoopVariable(f"_{i + 1}", axis) for i, axis in enumerate(declared.axes)]
        return Total(Element(symbol(name_of(node)), *variables), sympy.true, *variables)

    def _no_function(self, token: Token) -> SpecError:
        name = name_of(token)
        if name in self.names.declared or name in self.variables or name in ("t", "pi"):
            hint = f"Multiplication is always written: `{name}*(...)`. A name that changes with time needs no `(t)`."
            return self._error("missing-operator", f"an operator is missing between `{name}` and `(`", token, hint)
        known = [*FUNCTIONS, *_OTHER_FUNCTIONS]
        hint = suggestion(name, known) or f"The functions are {', '.join(known)}."
        return self._error("unknown-name", f"there is no function `{name}`", token, hint)


def _flattened(node: Node, power: int) -> list[tuple[Node, int]]:
    """The factors of a product, each with the power 1 or -1. None stands for a minus sign."""
    if is_tree(node, "product"):
        return [part for child in node.children for part in _flattened(child, power)]
    if is_tree(node, "divisor"):
        return _flattened(node.children[0], -power)
    return [(None, 1), *_flattened(node.children[0], power)] if is_tree(node, "minus") else [(node, power)]


def _of_loops(expression: Basic) -> bool:
    return not any(type(node) is sympy.Symbol for node in nodes(expression))
