"""Between sympy and FLINT, and proofs of sign.

Whatever is not rational, such as exp(-mu*tau), becomes a generator of its own. An identity or a sign that holds for
every value of that generator holds for its true value, so proofs stay sound; they may only fail to be found.
"""

import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import sympy
from sympy import Add, Expr, Mul

from compartmental.algebra import polynomials
from compartmental.algebra.budget import TooBig, charge
from compartmental.algebra.constraints import bearing_on, common_sign, sign_given
from compartmental.algebra.polynomials import Poly
from compartmental.algebra.ratio import Ratio


class Interval(NamedTuple):
    """Open at both ends. None is infinite."""

    low: Fraction | None = None
    high: Fraction | None = None

    def holds(self, value: Fraction) -> bool:
        return (self.low is None or value > self.low) and (self.high is None or value < self.high)


POSITIVE, REAL = Interval(Fraction(0)), Interval()
_LONG = 50  # terms


class Ring:
    """Generators are handed out as symbols appear. A symbol is positive unless `intervals` says otherwise."""

    def __init__(self, capacity: int, intervals: Mapping[Expr, Interval] | None = None) -> None:
        self.context = flint.fmpq_mpoly_ctx.get(("x", capacity), "lex")
        self.intervals = dict(intervals or {})
        self.symbols: list[Expr] = []
        self.zero, self.one = self.number(0), self.number(1)
        self._numbers: dict[Expr, int] = {}
        self._converted: dict[Expr, Ratio] = {}
        self._positive: list[Poly] = []

    def number(self, value: Any) -> Ratio:
        return Ratio.of(self.context.constant(flint.fmpq(int(value.numerator), int(value.denominator))))

    def variable(self, symbol: Expr) -> int:
        if symbol not in self._numbers:
            if len(self.symbols) == self.context.nvars():
                raise TooBig("there are too many distinct terms")
            self._numbers[symbol] = len(self.symbols)
            self.symbols.append(symbol)
        return self._numbers[symbol]

    def generator(self, variable: int) -> Ratio:
        return Ratio.of(self.context.gen(variable))

    def sum(self, terms: Iterable[Ratio]) -> Ratio:
        return sum(terms, self.zero)

    def __call__(self, expression: Expr) -> Ratio:
        """Raises `ZeroDivisionError` if the expression is undefined."""
        if expression not in self._converted:
            self._converted[expression] = self._convert(expression)
        return self._converted[expression]

    def expanded(self, poly: Poly) -> Expr:
        charge(len(poly) * 3000)  # building sympy objects is slow
        used = sorted(polynomials.variables(poly))
        return Add(
            *(
                Mul(rational(number), *(_power(self.symbols[i], int(powers[i])) for i in used if powers[i]))
                for powers, number in poly.terms()
            )
        )

    def expression(self, ratio: Ratio) -> Expr:
        return self.expanded(ratio.top) / self.expanded(ratio.bottom)

    def assume_positive(self, value: Ratio) -> bool:
        """From now on, signs are for where this is positive, so its generators must keep their meaning.

        If it is shown to be positive nowhere, every sign would hold. Then nothing is assumed, and the answer is False.
        """
        bottom = self._sign(value.bottom)
        poly = value.top * bottom if bottom else polynomials.times(value.top, value.bottom)
        if self._sign(poly) in (0, -1):
            return False
        if self._sign_in_intervals(poly) is None and poly not in self._positive:
            self._positive.append(poly)
        return True

    def sign(self, value: Ratio | Poly) -> int | None:
        """1, 0 or -1 if that is the sign inside the intervals, where what is assumed holds. None if not shown."""
        if not isinstance(value, Ratio):
            return self._sign(value)
        top = self._sign(value.top)
        bottom = self._sign(value.bottom) if top else 1
        return None if top is None or bottom is None else top * bottom

    def unsigned_part(self, poly: Poly) -> Ratio:
        """What has the same sign, without squares and the factors whose sign is known."""
        content, factors = polynomials.factors(poly)
        part = self.one if content > 0 else -self.one
        for factor, count in factors:
            if count % 2:
                part *= self.sign(factor) or Ratio.of(factor)
        return part

    def is_nonnegative(self, expression: Expr) -> bool:
        """Shown from the parts where possible, which avoids the common denominator of a long sum."""
        if expression.is_Add and all(map(self.is_nonnegative, expression.args)):
            return True
        if expression.is_Mul and all(map(self.is_nonnegative, expression.args)):
            return True
        if isinstance(expression, sympy.Piecewise):
            return all(self.is_nonnegative(value) for value, _ in expression.args)
        if isinstance(expression, sympy.Min | sympy.Max):
            return (all if isinstance(expression, sympy.Min) else any)(map(self.is_nonnegative, expression.args))
        if isinstance(expression, sympy.floor | sympy.ceiling):
            return self.is_nonnegative(expression.args[0])
        if isinstance(expression, sympy.Abs) or (expression.is_Pow and expression.exp.is_even):
            return True
        return self.sign(self(expression)) in (0, 1)

    def on_orthant(self, poly: Poly) -> Poly:
        """The polynomial, times a positive factor, in coordinates where each interval is the positive half-line."""
        one = self.one.top
        for variable in sorted(polynomials.variables(poly)):
            low, high = interval = self.intervals.get(self.symbols[variable], POSITIVE)
            if interval not in (POSITIVE, REAL):
                u = self.context.gen(variable)
                if low is None or high is None:
                    top, bottom = self.number(high).top - u if low is None else self.number(low).top + u, one
                else:
                    top, bottom = self.number(low).top + self.number(high).top * u, one + u
                poly = polynomials.substituted(poly, variable, top, bottom)
        return poly

    def _sign(self, poly: Poly) -> int | None:
        sign = self._sign_in_intervals(poly)
        if sign is not None or not self._positive or not (positive := bearing_on(poly, self._positive)):
            return sign
        real = frozenset(v for v, own in enumerate(self.symbols) if self.intervals.get(own) == REAL)
        return sign_given(self.on_orthant(poly), list(map(self.on_orthant, positive)), real)

    def _sign_in_intervals(self, poly: Poly) -> int | None:
        if poly.is_zero():
            return 0
        if poly.is_constant():
            return common_sign(poly)
        found = (self.intervals.get(self.symbols[variable], POSITIVE) for variable in polynomials.variables(poly))
        intervals = [own for own in found if own != POSITIVE]
        if REAL in intervals:
            return None
        if all(low is not None and low >= 0 for low, _ in intervals) and (sign := common_sign(poly)):
            return sign
        if not intervals or (len(poly) > _LONG and self._keeps_both_signs(poly)):
            return None
        return common_sign(self.on_orthant(poly))

    def _keeps_both_signs(self, poly: Poly) -> bool:
        """With a number for each variable that `on_orthant` changes. Then that has both signs too."""
        values = {}
        for variable in polynomials.variables(poly):
            low, high = interval = self.intervals.get(self.symbols[variable], POSITIVE)
            if interval != POSITIVE:
                value = (high or 0) - 1 if low is None else low + 1 if high is None else (low + high) / 2
                values[variable] = flint.fmpq(value.numerator, value.denominator)
        signs = {number > 0 for number in polynomials.glance(poly, values) if number}
        return len(signs) > 1 or not common_sign(poly.subs(values))

    def _convert(self, node: Expr) -> Ratio:
        if node.is_Rational:
            return self.number(node)
        if node in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise ZeroDivisionError
        if node.is_Add:
            return self.sum(map(self, node.args))
        if node.is_Mul:
            product = self.one
            for factor in map(self, node.args):
                product *= factor
            return product
        if node.is_Pow and node.exp.is_Integer:
            return self(node.base) ** int(node.exp)
        if isinstance(node, sympy.exp):
            base, power = _decay(node)
            if base != node:
                return self(base) ** power
        if isinstance(node, sympy.Piecewise) and node not in self._numbers:
            # sympy takes a power into each case.
            for known, power in itertools.product(self.symbols, (-1, 2, -2)):
                if isinstance(known, sympy.Piecewise) and known**power == node:
                    return self(known) ** power
        if not node.is_Symbol and node not in self.intervals:
            self.intervals[node] = self._interval(node)
        return self.generator(self.variable(node))

    def _interval(self, node: Expr) -> Interval:
        if node.is_number and node.is_extended_real and (near := Fraction(float(node))):
            return Interval(near - abs(near) / 10**12, near + abs(near) / 10**12)
        if isinstance(node, sympy.exp):
            return Interval(Fraction(0), Fraction(1)) if self.sign(self(node.args[0])) == -1 else POSITIVE
        if isinstance(node, sympy.Piecewise):
            parts = [value for value, _ in node.args]
        elif node.is_Pow or isinstance(node, sympy.Min | sympy.Max | sympy.Abs | sympy.tanh):
            parts = [node.base] if node.is_Pow else list(node.args)
        else:
            return POSITIVE if isinstance(node, sympy.log) and self.sign(self(node.args[0] - 1)) == 1 else REAL
        return POSITIVE if all(self.sign(self(part)) == 1 for part in parts) else REAL


def is_opaque(node: sympy.Basic) -> bool:
    """Whether a node becomes a generator of its own."""
    return isinstance(node, sympy.Function | sympy.Min | sympy.Max) or (node.is_Pow and not node.exp.is_Integer)


def rational(number: Any) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def _power(base: Expr, exponent: int) -> Expr:
    return base if exponent == 1 else base**exponent


def _decay(node: sympy.exp) -> tuple[Expr, int]:
    """As a power of exp(-x). sympy writes 1/exp(-x) as exp(x), which must not become another generator."""
    count, rest = node.args[0].as_coeff_Mul()
    if not count.is_Integer or rest.is_number or abs(count) > 20:
        return node, 1
    return (sympy.exp(rest), int(count)) if rest.could_extract_minus_sign() else (sympy.exp(-rest), -int(count))
