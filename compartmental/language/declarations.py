"""Reads the statements that declare indices, compartments, parameters and inputs, with their values and tables."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import sympy
from lark import Token
from sympy import Expr

from compartmental import limits
from compartmental.diagnostics import Span, error
from compartmental.files.tables import read_array, read_labels, read_series
from compartmental.language import numbers
from compartmental.language.lower import Scope
from compartmental.language.names import Names
from compartmental.language.parse import Node, is_token, is_tree, string_of
from compartmental.language.tokens import name_of
from compartmental.model.expand import Expansion
from compartmental.model.expressions import Index, LoopVariable, bind
from compartmental.model.records import Compartment, Input, Let, Parameter
from compartmental.model.values import check_range, exact


class Declarations:
    def __init__(self, names: Names, folder: Path) -> None:
        self.names = names
        self.source = names.source
        self.folder = folder
        self.tables: list[str] = []

    def index(self, statement: Node) -> None:
        token, *parts = statement.children
        if statement.data == "index_range":
            labels = tuple(map(str, self._range(*parts)))
        elif statement.data == "index_table":
            labels = read_labels(self._path(parts[0]), name_of(token))
        else:
            labels = tuple(string_of(part) if part.type == "STRING" else name_of(part) for part in parts)
        self._check_labels(labels, token)
        first = int(labels[0]) if labels[0].isascii() and labels[0].isdigit() and len(labels[0]) < 10 else None
        numeric = first is not None and labels == tuple(map(str, range(first, first + len(labels))))
        name = self.names.declare(token, "index")
        self.names.indices[name] = Index(name, labels, (first or 0) if numeric else 0, numeric)

    def head(self, place: Node, loops: Node) -> tuple[Token, tuple[LoopVariable, ...], Scope]:
        """The name and subscripts of `S[age]`, or of `N[a] ... for a in age`, and the scope for its value."""
        token, *subscripts = [place] if isinstance(place, Token) else place.children
        scope, domain = Scope(self.names).enter(loops)
        if domain.condition is not sympy.true:
            hint = "Every element needs a value: write `value if condition else 0`."
            raise self.source.error("wrong-index", "a declaration cannot leave out elements", loops, hint)
        variables = []
        for i, node in enumerate(subscripts):
            looping = scope.variables.get(name_of(node)) if is_token(node, "NAME") else None
            variables.append(LoopVariable(f"_{i + 1}", self.names.index(node)) if looping is None else looping)
        if len(set(variables)) < len(variables):
            raise self.source.error("wrong-index", "one loop variable stands for two subscripts", place)
        if math.prod(len(variable.index) for variable in variables) > limits.FAMILY_SIZE or len(variables) > 12:
            raise self.source.error("too-large", f"`{token}` has more than {limits.FAMILY_SIZE:,} elements", token)
        return token, tuple(variables), Scope(self.names, {v.name: v for v in variables})

    def compartment(self, declaration: Node, loops: Node) -> Compartment:
        place, value, bounds, text = declaration.children
        token, variables, scope = self.head(place, loops)
        if bounds is not None:
            raise self.source.error("wrong-kind", "only a parameter has a range", bounds, "Remove the range.")
        axes = tuple(variable.index for variable in variables)
        given = [0] * math.prod(map(len, axes)) if value is None else self._values(token, value, variables, scope)
        initial = tuple(item if isinstance(item, Expr) else sympy.Rational(item) for item in given)
        is_rule = axes and value is not None and not is_tree(value, "table") and not is_tree(value, "array")
        rule = Let(name_of(token), scope.number(value), variables, axes=axes) if is_rule else None
        return Compartment(
            name_of(token), initial, rule, axes=axes, description=string_of(text), span=self.source.span(token)
        )

    def parameter(self, declaration: Node, loops: Node) -> Parameter:
        place, value, bounds, text = declaration.children
        token, variables, scope = self.head(place, loops)
        axes = tuple(variable.index for variable in variables)
        values: tuple[Fraction | None, ...] = (None,) * math.prod(map(len, axes))
        if value is not None:
            span = self.source.span(value)
            values = tuple(_constant(item, span) for item in self._values(token, value, variables, scope))
        low, high = (None, None) if bounds is None else map(self._bound, bounds.children)
        if low is not None and high is not None and low >= high:
            raise self.source.error(
                "out-of-range", "the range is empty or a single point", bounds, "Put the lower end first."
            )
        description, span = string_of(text), self.source.span(token)
        parameter = Parameter(name_of(token), values, low, high, axes=axes, description=description, span=span)
        check_range(parameter, self.source.span(token if value is None else value))
        return parameter

    def input(self, statement: Node) -> Input:
        token, table, method, text = statement.children
        if method not in ("linear", "step"):
            message = "an input needs `linear` or `step` after its table"
            raise self.source.error("syntax", message, method or table, "`step` holds each value until the next.")
        times, values = self._rows(table) if is_tree(table, "array") else read_series(self._path(table), name_of(token))
        description, span = string_of(text), self.source.span(token)
        return Input(
            name_of(token), times, values, "step" if method == "step" else "linear", description=description, span=span
        )

    def _rows(self, table: Node) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]]:
        """Of an input that is written in place, as [[time, value], ...]."""
        pair, span = [Index("a row of an input", ("time", "value"))], self.source.span(table)
        times, values = zip(
            *([_constant(item, span) for item in self._listed(row, pair)] for row in table.children), strict=True
        )
        if any(float(earlier) >= float(later) for earlier, later in itertools.pairwise(times)):
            raise self.source.error(
                "bad-table", "the times of an input must rise", table, "Put the rows in order of time."
            )
        return times, values

    def _range(self, first: Token, last: Token) -> range:
        if not all(end.isascii() and end.isdigit() for end in (first, last)):
            raise self.source.error("syntax", "a range needs two whole numbers", first, "Write `index k = 1..12`.")
        if max(len(first), len(last)) > 9 or int(last) - int(first) >= limits.INDEX_SIZE:
            raise self.source.error("too-large", f"an index has more than {limits.INDEX_SIZE:,} labels", last)
        return range(int(first), int(last) + 1)

    def _check_labels(self, labels: tuple[str, ...], token: Token) -> None:
        if len(labels) > limits.INDEX_SIZE:
            raise self.source.error("too-large", f"an index has more than {limits.INDEX_SIZE:,} labels", token)
        if not labels:
            raise self.source.error("out-of-range", f"the index `{token}` is empty", token, "Put the lower end first.")
        seen = set()
        for label in labels:
            if label in seen:
                raise self.source.error("duplicate-name", f"the label `{label}` comes twice in `{token}`", token)
            if not label or label != label.strip() or "," in label:
                message = f"the label `{label}` is empty, or has a comma or outer spaces"
                raise self.source.error("wrong-index", message, token, "Commas part the labels in an element's name.")
            seen.add(label)

    def _path(self, table: Node) -> Path:
        # A backslash parts folders here, as on Windows, and escapes nothing.
        path = self.folder / table.children[0][1:-1].replace("\\", "/")
        self.tables.append(str(path))
        return path

    def _bound(self, node: Node) -> Fraction | None:
        end = node.children[0] if is_tree(node, "minus") else node
        if is_token(end, "NAME") and end == "inf":
            return None
        return _constant(Scope(self.names).number(node), self.source.span(node))

    def _values(
        self, token: Token, node: Node, variables: tuple[LoopVariable, ...], scope: Scope
    ) -> list[Expr | Fraction]:
        axes = [variable.index for variable in variables]
        if is_tree(node, "table"):
            return list(read_array(self._path(node), [(axis.name, axis.labels) for axis in axes], name_of(token)))
        if is_tree(node, "array"):
            return list(self._listed(node, axes))
        value = scope.number(node)
        if not value.free_symbols & set(variables):
            return [value if value.free_symbols else exact(value)] * math.prod(map(len, axes))
        members = itertools.product(*([axis.subscript(v) for v in axis.values] for axis in axes))
        return [_settled(bind(value, dict(zip(variables, member, strict=True)))) for member in members]

    def _listed(self, node: Node, axes: list[Index]) -> Iterator[Expr | Fraction]:
        if not axes and not is_tree(node, "array"):
            yield numbers.literal(node) if is_token(node, "NUMBER") else Scope(self.names).number(node)
            return
        if not axes:
            raise self.source.error(
                "wrong-shape", "a list stands where one value is needed", node, "Declare a family: `S[age] = [1, 2]`."
            )
        count = len(node.children) if is_tree(node, "array") else "a single value"
        if count != len(axes[0]):
            hint = "Give one value for each label. Numbers have a decimal point, never a comma."
            raise self.source.error(
                "wrong-shape", f"`{axes[0].name}` needs a list of {len(axes[0])}, not {count}", node, hint
            )
        for item in node.children:
            yield from self._listed(item, axes[1:])


def _settled(value: Expr) -> Expr:
    """A value that depends on labels alone, as in `1 if a == child else 0`, as the number that it is."""
    if any(type(free) is sympy.Symbol for free in value.free_symbols):
        return value
    return numbers.checked(Expansion({}, inline=False).scalar(value))


def _constant(value: Expr | Fraction, span: Span) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if value.free_symbols:
        raise error("wrong-kind", "a parameter's value can only use numbers", span, "Use `let` for a formula.")
    return exact(value)
