"""Formulas as boxes, which LaTeX and MathML both print, and which can be broken into lines."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import sympy
from sympy import Basic, Expr
from sympy.core.function import AppliedUndef

from compartmental.model.expressions import TIME, Cumulative, Element, Label, Total
from compartmental.model.functions import BY_NODE
from compartmental.model.printing import Order, is_negated, negated, number_text, ordered_factors, ordered_terms
from compartmental.model.prose import Math, Partial, rounded
from compartmental.report.notation import Notation

Kind = Literal[
    "name",
    "number",
    "operator",
    "word",
    "function",
    "row",
    "fraction",
    "sub",
    "sup",
    "root",
    "fence",
    "matrix",
    "cases",
    "sum",
]
RELATIONS = ("=", "≈", "<", ">", "≤", "≥", "≠", "→")
_RELATION = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "<", ">": ">"}
TIMES = "\u2062"  # a product that is written by standing side by side


@dataclass(frozen=True)
class Box:
    """A fence has its two brackets as `text`. A matrix and cases have rows as parts."""

    kind: Kind
    text: str = ""
    parts: tuple["Box", ...] = ()

    @cached_property
    def width(self) -> float:
        """Roughly, in letters."""
        widths = [part.width for part in self.parts]
        if self.kind == "operator":
            return 0.35 if self.text == TIMES else 1.0 if self.text in ",()/" else 2.5
        if self.kind in ("matrix", "cases"):
            return 3 + sum(
                2 + max(cell.width for cell in column) for column in zip(*(r.parts for r in self.parts), strict=True)
            )
        if self.kind in ("sub", "sup"):
            return widths[0] + 0.8 * widths[1]
        if self.kind in ("fraction", "sum"):
            return max(*widths, 2) + 0.6
        own = sum(1.5 if letter.isupper() or letter in "mw" else 1.05 for letter in self.text)
        return own + sum(widths) + 2 * (self.kind == "root")

    @cached_property
    def is_tall(self) -> bool:
        return self.kind in ("fraction", "matrix", "cases", "sum") or any(part.is_tall for part in self.parts)


def row(*parts: Box) -> Box:
    flat = tuple(inner for part in parts for inner in (part.parts if part.kind == "row" else [part]))
    return flat[0] if len(flat) == 1 else Box("row", parts=flat)


def operator(text: str) -> Box:
    return Box("operator", text)


def fenced(inner: Box, brackets: str = "()") -> Box:
    return Box("fence", brackets, (inner,))


def pieces(box: Box, widest: float) -> Iterator[Box]:
    """The same formula as a run of boxes, none wider than this unless it cannot be broken."""
    if box.kind == "row":
        for part in box.parts:
            yield from pieces(part, widest)
    elif box.width <= widest or box.kind not in ("fence", "fraction", "root", "sup") or box.text not in ("", "()"):
        yield box
    elif box.kind == "fence":
        yield from (operator("("), *pieces(box.parts[0], widest), operator(")"))
    elif box.kind == "fraction":
        top, bottom = (fenced(part) if part.kind == "row" else part for part in box.parts)
        yield from (*pieces(top, widest), operator("/"), *pieces(bottom, widest))
    else:
        base, exponent = (fenced(box.parts[0]), Box("number", "1/2")) if box.kind == "root" else box.parts
        *first, last = pieces(base, widest)
        yield from (*first, Box("sup", parts=(last, exponent)))


def terms(box: Box, widest: float) -> list[Box]:
    """Runs that belong together. A line may break between them."""
    runs: list[list[Box]] = [[]]
    for piece in pieces(box, widest):
        starts = (
            piece.kind == "operator" and piece.text in (*RELATIONS, "+", "−", "/") and runs[-1][-1:] != [operator("(")]
        )
        is_sign = len(runs[-1]) == 1 and runs[-1][0].kind == "operator"
        if runs[-1] and not is_sign and (starts or sum(part.width for part in runs[-1]) + piece.width > widest + 3):
            runs.append([])
        runs[-1].append(piece)
    return [row(*run) for run in runs if run]


class Layout:
    def __init__(self, order: Order) -> None:
        self.order, self.notation = order, Notation(order)

    def line(self, line: Math) -> Box:
        return row(*(self._part(part) for part in line.parts))

    def box(self, node: Basic) -> Box:
        if isinstance(node, sympy.MatrixBase):
            return Box("matrix", parts=tuple(Box("row", parts=tuple(map(self.box, own))) for own in node.tolist()))
        if not isinstance(node, Expr):
            return self._condition(node)
        if node.is_Add:
            first, *rest = ordered_terms(node, self.order)
            signed = (
                row(operator("−"), self._factor(negated(t))) if is_negated(t) else row(operator("+"), self.box(t))
                for t in rest
            )
            return row(self.box(first), *signed)
        if is_negated(node):
            return row(operator("−"), self._factor(negated(node)))
        if node.is_Float or (node.is_Rational and "/" not in number_text(node)):
            return _number(rounded(float(node)) if node.is_Float else number_text(node))
        if node.is_Mul or node.is_Rational or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            above, below = ordered_factors(node, self.order)
            return (
                Box("fraction", parts=(self._product(above), self._product(below))) if below else self._product(above)
            )
        if node.is_Pow:
            return self._power(node.base, node.exp)
        return self._atom(node)

    def name(self, name: str, more: Sequence[Box] = ()) -> Box:
        base, subscripts, star = self.notation(name)
        below = [*map(_subscript, subscripts), *more]
        box = Box("sub", parts=(Box("name", base), _joined(",", below))) if below else Box("name", base)
        return Box("sup", parts=(box, Box("number", "∗"))) if star else box

    def _part(self, part: Basic | float | str) -> Box:
        if isinstance(part, str):
            return operator(part) if part in (*RELATIONS, ",", "+", "−") else Box("word", f" {part} ")
        return _number(rounded(part)) if isinstance(part, float | int) else self.box(part)

    def _factor(self, node: Expr) -> Box:
        return fenced(self.box(node)) if node.is_Add or is_negated(node) else self.box(node)

    def _product(self, factors: Sequence[Expr]) -> Box:
        if len(factors) < 2:
            return self.box(factors[0]) if factors else Box("number", "1")
        boxes = [self._factor(factors[0])]
        for before, factor in itertools.pairwise(factors):
            boxes[-1] = fenced(boxes[-1]) if isinstance(before, Total) else boxes[-1]
            boxes += [
                operator("·" if factor.is_Number or (factor.is_Pow and factor.base.is_Number) else TIMES),
                self._factor(factor),
            ]
        return row(*boxes)

    def _power(self, base: Expr, exponent: Expr) -> Box:
        if exponent is sympy.S.Half:
            return Box("root", parts=(self.box(base),))
        inner = self.box(base)
        above = (
            Box("number", f"{exponent.p}/{exponent.q}")
            if exponent.is_Rational and exponent.q in (3, 4)
            else self.box(exponent)
        )
        return Box("sup", parts=(inner if inner.kind in ("name", "number", "sub") else fenced(inner), above))

    def _atom(self, node: Expr) -> Box:
        if isinstance(node, Label):
            return _subscript(node.name)
        if node.is_Symbol:
            return Box("name", "t") if node == TIME else self.name(node.name)
        if isinstance(node, Element):
            return self.name(node.name, [self.box(subscript) for subscript in node.subscripts])
        if isinstance(node, Total):
            condition = [] if node.condition is sympy.true else [self.box(node.condition)]
            return row(
                Box("sum", parts=(_joined(",", [*map(self.box, node.variables), *condition]),)), self._factor(node.body)
            )
        if isinstance(node, sympy.Derivative):
            return self._derivative(node)
        if isinstance(node, sympy.Piecewise):
            whens = [
                Box("word", "otherwise") if c is sympy.true else row(Box("word", "if "), self.box(c))
                for _, c in node.args
            ]
            return Box(
                "cases",
                parts=tuple(
                    Box("row", parts=(self.box(v), when)) for (v, _), when in zip(node.args, whens, strict=True)
                ),
            )
        if not node.args:
            return Box("name", "π" if node is sympy.pi else "e") if node.is_NumberSymbol else Box("word", "undefined")
        inner = _joined(",", [self.box(argument) for argument in node.args])
        if isinstance(node, sympy.Abs | sympy.floor | sympy.ceiling):
            return fenced(
                inner, "||" if isinstance(node, sympy.Abs) else "⌊⌋" if isinstance(node, sympy.floor) else "⌈⌉"
            )
        if isinstance(node, AppliedUndef):
            return row(self.name(node.name), fenced(inner))
        return row(
            Box("function", node.word if isinstance(node, Cumulative) else BY_NODE[type(node)].name), fenced(inner)
        )

    def _derivative(self, node: sympy.Derivative) -> Box:
        d = (
            Box("function", "d")
            if node.variables == (TIME,) and not isinstance(node.expr, Partial)
            else Box("name", "∂")
        )
        order = len(node.variables)
        top = row(Box("sup", parts=(d, Box("number", str(order)))) if order > 1 else d, self._factor(node.expr))
        return Box("fraction", parts=(top, row(*(row(d, self.box(x**count)) for x, count in node.variable_count))))

    def _condition(self, node: Basic) -> Box:
        if node.is_Relational:
            return row(self.box(node.lhs), operator(_RELATION[node.rel_op]), self.box(node.rhs))
        if isinstance(node, sympy.And | sympy.Or):
            parts = [self.box(part) if part.is_Relational else fenced(self.box(part)) for part in node.args]
            return row(*[box for part in parts for box in (Box("word", f" {type(node).__name__.lower()} "), part)][1:])
        if isinstance(node, sympy.Not):
            return row(Box("word", "not "), fenced(self.box(node.args[0])))
        return self.box(node.to_nnf()) if node.args else Box("word", str(node).lower())


def _joined(separator: str, boxes: Sequence[Box]) -> Box:
    return row(*[part for box in boxes for part in (operator(separator), box)][1:])


def _subscript(text: str) -> Box:
    return Box(
        "number" if text.isascii() and text.isdigit() else "name" if len(text) <= 2 and text.isalnum() else "word", text
    )


def _number(text: str) -> Box:
    mantissa, _, exponent = text.replace("-", "−").partition("e")
    if not exponent or not mantissa[-1:].isdigit():
        return Box("number", text.replace("-", "−"))
    scale = Box("sup", parts=(Box("number", "10"), Box("number", exponent)))
    return scale if mantissa == "1" else row(Box("number", mantissa), operator("×"), scale)
