"""The terms of a typed equation, multiplied out just far enough to be matched with those of another."""

import itertools
import math
from collections.abc import Iterator, Sequence

from sympy import Add, Expr, Mul, S

from compartmental import limits
from compartmental.model.expressions import Total, bind, is_reference, names_in
from compartmental.model.model import Model
from compartmental.model.printing import is_negated

_MOST_PIECES = 256


class Splitter:
    def __init__(self, model: Model) -> None:
        self._lets = model.definitions
        self._compartments = {compartment.name for compartment in model.compartments}
        self._varying = model.dependents(self._compartments)
        self._proportions = {p.name for p in model.parameters if p.high is not None and p.high <= 1}

    def terms(self, expression: Expr) -> tuple[Expr, ...]:
        while is_reference(expression) and self._opened(expression).is_Add and expression.name in self._varying:
            expression = self._opened(expression)
        return () if expression == 0 else tuple(Add.make_args(expression))

    def pieces(self, term: Expr, own: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Pairs of a coefficient, which is free of compartments, and a form, whose products add up to the term.

        A difference of parameters is one coefficient, unless it is the net growth of the term's `own` compartment.
        """
        for product in self._products(term, 0):
            factors = Mul.make_args(product)
            form = Mul(*(factor for factor in factors if names_in(factor) & self._varying))
            fixed = [factor for factor in factors if not names_in(factor) & self._varying]
            is_growth = form == own and not is_negated(product) and not any(map(_is_one_minus, fixed))
            yield from (
                (part, form) for part in (_multiplied_out(Mul(*fixed)) if is_growth else [signed_product(fixed)])
            )

    def compartments_in(self, form: Expr) -> list[Expr]:
        """The compartments that are factors of a form."""
        bases = [
            factor.base if factor.is_Pow and not is_negated(factor.exp) else factor for factor in Mul.make_args(form)
        ]
        return [base for base in bases if is_reference(base) and base.name in self._compartments]

    def remainder(self, loss: Expr, gains: Sequence[Expr]) -> Expr | None:
        """What is left of a loss after these gains, unless they may exceed it."""
        rest = Add(*_multiplied_out(loss), *(-part for gain in gains for part in _multiplied_out(gain)))
        # With each proportion at its worst, no negative term may remain.
        worst = Add(*(self._at_worst(part) for part in Add.make_args(rest)))
        return None if any(map(is_negated, Add.make_args(worst))) else rest

    def _at_worst(self, part: Expr) -> Expr:
        if not is_negated(part):
            return part
        return Mul(*(f for f in Mul.make_args(part) if not (is_reference(f) and f.name in self._proportions)))

    def _opened(self, node: Expr) -> Expr:
        """What a let stands for. A population total keeps its name."""
        if node.name not in self._lets:
            return node
        let = self._lets[node.name]
        value = bind(let.expression, dict(zip(let.variables, node.args[1:], strict=True)))
        is_total = all(is_reference(part) and part.name in self._varying for part in Add.make_args(value))
        return node if (is_total and value.is_Add) or isinstance(value, Total) else value

    def _products(self, node: Expr, depth: int) -> list[Expr]:
        if depth > limits.NESTING // 4:
            return [node]
        if is_reference(node) and (value := self._opened(node)) != node:
            return self._products(value, depth + 1)
        if node.is_Add and not self._is_complement(node):
            products = [product for part in node.args for product in self._products(part, depth + 1)]
            return products if len(products) <= _MOST_PIECES else [node]
        if node.is_Mul:
            choices = [self._products(factor, depth + 1) for factor in node.args]
            if math.prod(map(len, choices)) <= _MOST_PIECES:
                return [Mul(*choice) for choice in itertools.product(*choices)]
        return [node]

    def _is_complement(self, node: Add) -> bool:
        """Whether a sum is like `1 - p`, `b - c` or `N - I`: one quantity, not a gain and a loss."""
        positive = [part for part in node.args if not is_negated(part)]
        if not names_in(node) & self._varying:
            return 0 < len(positive) < len(node.args)
        return len(positive) == 1 and not names_in(positive[0]) & self._compartments


def signed_product(factors: Sequence[Expr]) -> Expr:
    """A product that keeps its sign in front. sympy would turn -(a - b) into b - a, which reads as a gain."""
    is_pair = len(factors) == 2 and factors[0].is_Number and factors[1].is_Add
    return Mul(*factors, evaluate=not is_pair)


def _is_one_minus(node: Expr) -> bool:
    return bool(node.is_Add and any(part.is_number for part in node.args))


def _multiplied_out(node: Expr) -> list[Expr]:
    if node.is_Add:
        return [product for part in node.args for product in _multiplied_out(part)]
    choices = [_multiplied_out(factor) for factor in node.args] if node.is_Mul else [[node]]
    if math.prod(map(len, choices)) > _MOST_PIECES:
        return [node]
    return [Mul(S.One, *choice) for choice in itertools.product(*choices)]
