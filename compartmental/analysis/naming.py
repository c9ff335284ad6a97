"""Short formulas: factored, with names such as k1 for what would otherwise be repeated."""

import itertools
from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Expr, Mul

from compartmental.algebra import polynomials
from compartmental.algebra.polynomials import Poly
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import POSITIVE, REAL, Ring, rational
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.printing import spelled


class Names:
    """The names that a report introduces. Each definition uses parameters and earlier names only."""

    def __init__(self, model: Model, ring: Ring) -> None:
        self.ring = ring
        self.definitions: dict[Expr, Expr] = {}
        self._taken = {*model.families, *(index.name for index in model.indices), "t"}
        self._sums: list[tuple[Expr, Poly]] = []
        self._factors: dict[str, tuple[Expr, Expr]] = {}
        self._reserved: dict[str, Expr] = {}

    def reserve(self, wanted: str) -> Expr:
        """A symbol for a fixed role, such as R0, that no declared name collides with."""
        if wanted not in self._reserved:
            family, bracket, labels = wanted.partition("[")
            free = next(name for i in itertools.count() if (name := family + "_" * i) not in self._taken)
            self._reserved[wanted] = symbol(free + bracket + labels)
        return self._reserved[wanted]

    def unused(self, *choices: str) -> str:
        """The first of these stems that the spec does not use, in Latin or Greek letters."""
        alike = {spelled(name).rstrip("_0123456789") for name in self._taken}
        return next((choice for choice in choices if choice not in alike), choices[0])

    def define(self, name: Expr, definition: Expr) -> Expr:
        self.definitions[name] = definition
        return name

    def signed(self, name: Expr) -> Expr:
        """A name that may enter the ring, where it is positive only if what it stands for is shown to be."""
        if self.ring.sign(self.ring(self.written_out(name))) != 1:
            self.ring.intervals[name] = REAL
        return name

    def numbered(self, stem: str, definition: Expr) -> Expr:
        """k1, k2, ...: the name that a definition already has, or the next one."""
        for name, known in self.definitions.items():
            if known == definition:
                return name
        # A spec's own k1 or k_2 would be confused with ours, in print if not in name.
        alike = {name.replace("_", "") for name in self._taken}
        stem = next(
            (
                s
                for s in (stem, *("KQM" if stem[0].isupper() else "qmh"))
                if not {f"{s}{i}" for i in range(1, 10)} & alike
            ),
            stem,
        )
        names = (symbol(f"{stem}{i}") for i in itertools.count(1))
        return self.define(
            next(n for n in names if n.name not in self._taken and n not in self.definitions), definition
        )

    def recognise(self, name: Expr, ratio: Ratio) -> None:
        """From now on, write this sum by its name."""
        if ratio.bottom.is_one() and len(ratio.top) > 1 and all(name != known for known, _ in self._sums):
            self._sums.append((name, ratio.top))
            self._factors.clear()

    def written_out(self, expression: Expr) -> Expr:
        """In the parameters alone."""
        for name, definition in reversed(self.used_by([expression]).items()):
            expression = expression.xreplace({name: definition})
        return expression

    def used_by(self, expressions: Iterable[sympy.Basic]) -> dict[Expr, Expr]:
        needed = set().union(*(expression.free_symbols for expression in expressions))
        for name, definition in reversed(self.definitions.items()):
            needed |= definition.free_symbols if name in needed else set()
        return {name: definition for name, definition in self.definitions.items() if name in needed}

    def tidy(self, ratio: Ratio) -> Expr:
        """Factored, with known sums named, and with each factor turned so that it reads as positive."""
        if not ratio:
            return sympy.S.Zero
        number, parts = sympy.S.One, []
        for poly, side in ((ratio.top, 1), (ratio.bottom, -1)):
            content, factors = polynomials.factors(poly)
            number *= rational(content) ** side
            for factor, multiplicity in factors:
                if (key := str(factor)) not in self._factors:
                    self._factors[key] = self._factor(factor)
                scale, text = self._factors[key]
                number *= scale ** (side * multiplicity)
                parts.append((text, side * multiplicity, self.ring.sign(factor) is None))
        for i, (text, power, unsigned) in enumerate(parts):
            if number < 0 and unsigned and text.is_Add and power % 2:
                number, parts[i] = -number, (-text, power, unsigned)
        return product([number, *(text**power for text, power, _ in parts)])

    def _factor(self, factor: Poly) -> tuple[Expr, Expr]:
        """An irreducible polynomial as a number times an expression."""
        for name, known in self._sums:
            if (
                len(known) == len(factor)
                and factor * known.leading_coefficient() == known * factor.leading_coefficient()
            ):
                return rational(factor.leading_coefficient() / known.leading_coefficient()), name
        # FLINT clears denominators, which would turn 1 - 0.35*p into 20 - 7*p.
        numbers = [abs(number) for number in factor.coeffs()]
        constant = factor.subs(dict.fromkeys(polynomials.variables(factor), 0))
        scale = min(numbers) if constant.is_zero() else abs(constant.leading_coefficient())
        scale = scale if 1 not in numbers and _is_decimal(scale) else 1
        of_parameters = all(
            self.ring.symbols[v].name in self._taken
            for v in polynomials.variables(factor)
            if self.ring.symbols[v].is_Symbol
        )
        like_one_minus = of_parameters and not constant.is_zero() and (1 if constant.leading_coefficient() > 0 else -1)
        sign = (
            self.ring.sign(factor)
            or like_one_minus
            or (-1 if 2 * sum(n < 0 for n in factor.coeffs()) > len(factor) + 1 else 1)
        )
        return sign * sympy.Rational(str(scale)), self._nested(factor * sign / scale)

    def _nested(self, poly: Poly) -> Expr:
        """A long sum, shortened by a named sum that it contains, or by taking out a common variable."""
        if len(poly) <= 1 or len(poly) > 200:
            return self.ring.expanded(poly)
        splits = [(name, *divmod(poly, known)) for name, known in self._sums if len(known) <= len(poly)]
        splits += self._complements(poly)
        splits = [
            split for split in splits if len(split[1]) + len(split[2]) < len(poly) and self._alike(poly, *split[1:])
        ]
        if splits:
            name, quotient, rest = min(splits, key=lambda split: len(split[1]) + len(split[2]))
            return product([name, self.tidy(Ratio.of(quotient))]) + self.tidy(Ratio.of(rest))
        counts = {v: len(poly) - len(poly.subs({v: 0})) for v in sorted(polynomials.variables(poly))}
        variable = max(counts, key=counts.__getitem__)
        if counts[variable] == 1:
            return self.ring.expanded(poly)
        rest = poly.subs({variable: 0})
        return self.tidy(Ratio.of(poly - rest)) + self.tidy(Ratio.of(rest))

    def _complements(self, poly: Poly) -> list[tuple[Expr, Poly, Poly]]:
        """The sum as (1 - p)*quotient + rest, for each p in its negative terms."""
        negative = poly.context().from_dict({powers: -number for powers, number in poly.terms() if number < 0})
        splits = []
        for variable in sorted(polynomials.variables(negative)):
            p = poly.context().gen(variable)
            quotient = (negative - negative.subs({variable: 0})) / p
            if self.ring.intervals.get(self.ring.symbols[variable], POSITIVE).high == 1:
                splits.append((1 - self.ring.symbols[variable], quotient, poly - (1 - p) * quotient))
        return splits

    def _alike(self, poly: Poly, *parts: Poly) -> bool:
        """Whether a sum of positive terms is split into positive parts, so that its sign stays plain to see."""
        return any(number < 0 for number in poly.coeffs()) or all(n > 0 for part in parts for n in part.coeffs())


def product(factors: Iterable[Expr]) -> Expr:
    """Without a number being multiplied into a lone sum, unless it is -1."""
    kept = [factor for factor in factors if factor != 1]
    if len(kept) == 2 and kept[0].is_Rational and kept[0] != -1 and kept[1].is_Add:
        return Mul(*kept, evaluate=False)
    return Mul(*kept)


def size(expression: Expr) -> int:
    """Roughly the symbols in print."""
    if expression.is_Rational:
        return 1 + (expression.p.bit_length() + expression.q.bit_length()) // 12
    return sum(map(size, expression.args)) + expression.is_Add if expression.args else 1


def _is_decimal(whole: Any) -> bool:
    """Whether dividing by a whole number leaves decimals that end."""
    return bool(whole.q == 1 and 10**60 % whole.p == 0)
