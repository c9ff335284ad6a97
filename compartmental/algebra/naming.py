"""The names that an analysis introduces, such as k1, for what would otherwise be repeated."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr

from compartmental.algebra.balls import Balls
from compartmental.algebra.budget import foresee
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import REAL, Ring
from compartmental.algebra.shortening import Shortener
from compartmental.algebra.sums import replaced, size
from compartmental.model.expressions import nodes, symbol
from compartmental.model.model import Model
from compartmental.model.printing import spelled

_WORTH_A_NAME = 12  # symbols that a name saves
_MOST_RECOGNISED = 400  # terms
_FEW_NAMES, _LONGEST_WRITTEN = 8, 1_000_000  # names that are not worth measuring, and parts of a formula


class Names:
    """The names that a report introduces. Each definition uses parameters and earlier names only."""

    def __init__(self, model: Model, ring: Ring) -> None:
        self.ring = ring
        self.definitions: dict[Expr, Expr] = {}
        self._taken = {*model.families, *(i.name for i in model.indices), *(o.name for o in model.outputs), "t"}
        self._looks = set(map(_look, self._taken))  # of the spec's names, and of ours so far
        self._parameters = {symbol(name) for parameter in model.parameters for name in parameter.elements}
        self._decimals = _decimals(model)
        self._shortener = Shortener(ring, self._taken, self._decimals)
        self._reserved: dict[str, str] = {}  # by role
        self._series: dict[str, tuple[str, int]] = {}  # by role: the stem, and the first number
        self.r0 = self.threshold(self.reserve("R0"))

    def reserve(self, wanted: str, *others: str, role: str = "") -> Expr:
        """The symbol for a role: the first of these names that looks like no other, the spec's or ours.

        Without a `role`, the wanted name is the role. It may be an element, such as S0[child].
        """
        family, bracket, labels = wanted.partition("[")
        if (role := role or family) not in self._reserved:
            padded = ((others[-1] if others else family) + "_" * i for i in itertools.count(1))
            self._reserved[role] = next(filter(self._is_free, itertools.chain([family, *others], padded)))
            self._looks.add(_look(self._reserved[role]))
        return symbol(self._reserved[role] + bracket + labels)

    def matrix(self, letter: str) -> str:
        """F, V or K. The vaccinated and the virus are called V too."""
        return str(self.reserve(letter, f"{letter}_mat", role=f"the matrix {letter}").name)

    def series(self, stems: Sequence[str], number: int, first: int = 1, role: str = "") -> Expr:
        """A member of k1, k2, ..., under the first stem that nothing else numbers. By default that is the role."""
        if (role := role or stems[0]) not in self._series:
            choices = itertools.chain(stems, (stems[0] * count for count in itertools.count(2)))
            used = {stem for stem, _ in self._series.values()}
            free = (own for own in choices if own not in used and not any(_is_in(n, own, first) for n in self._looks))
            self._series[role] = next(free), first
        return symbol(f"{self._series[role][0]}{number}")

    def coefficients(self, count: int) -> list[Expr]:
        """c0, c1, ..., for the polynomial that an endemic state is a root of."""
        return [self.series(("c", "b", "e", "g"), k, first=0) for k in range(count)]

    def unused(self, *choices: str) -> str:
        """The first of these stems that the spec does not use, in Latin or Greek letters."""
        alike = {spelled(name).rstrip("_0123456789") for name in self._taken}
        return next((choice for choice in choices if choice not in alike), choices[0])

    def _is_free(self, name: str) -> bool:
        look = _look(name)
        return look not in self._looks and not any(_is_in(look, *series) for series in self._series.values())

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
        stems = (stem, *("KQM" if stem[0].isupper() else "qmh"))
        names = (self.series(stems, i) for i in itertools.count(1))
        return self.define(next(name for name in names if name not in self.definitions), definition)

    def threshold(self, name: Expr) -> Expr:
        """A name whose excess over 1 is kept together, as in mu*(R0 - 1)."""
        self._shortener.thresholds.add(name)
        return name

    def recognise(self, name: Expr) -> Expr:
        """From now on, write this sum by its name."""
        value = self.ring(self.written_out(name, self._shortener.thresholds))
        if len(value) <= _MOST_RECOGNISED:
            self._shortener.recognise(name, value)
        return self.signed(name)

    def shared(self, formulas: Sequence[Expr], least: int = 4) -> list[Expr]:
        """The same formulas, with a name for each sum of parameters that is often repeated and has this size."""
        formulas = list(formulas)
        known = {value: name for name, value in self.definitions.items() if value.is_Add and name != self.r0}
        while True:
            counts = Counter(own for formula in formulas for own in self._sums_in(formula) if size(own) >= least)
            savings = {own: size(own) * (count - (own not in known)) for own, count in counts.items()}
            best = max(savings, key=savings.__getitem__, default=None)
            if best is None or savings[best] < _WORTH_A_NAME:
                return formulas
            name = self.recognise(self.numbered("k" if all(own.is_Symbol for own in best.args) else "D", best))
            formulas = [replaced(formula, {best: name}) for formula in formulas]

    def _sums_in(self, formula: Expr) -> Iterator[Expr]:
        """Each time that it occurs. One of two names, such as 1 - p*q, reads better than a name for it."""
        for node in sympy.preorder_traversal(formula):
            names = node.free_symbols if node.is_Add else set()
            if len(names) > 2 and all(own in self._parameters or own in self.definitions for own in names):
                yield node

    def written_out(self, expression: Expr, kept: Container[Expr] = ()) -> Expr:
        """In the parameters alone, and in the names that are `kept`. Within a step, it may raise `TooBig`."""
        used = self.used_by([expression], kept)
        # Names that each use the last two, as along a chain of patches, make a formula grow exponentially.
        if len(used) > _FEW_NAMES and _length(expression, used) > _LONGEST_WRITTEN:
            foresee(math.inf)
        for name, definition in reversed(used.items()):
            expression = expression.xreplace({name: definition})
        return expression

    def at(self, values: Mapping[Any, Any]) -> Balls:
        """Evaluates formulas that use these names."""
        return Balls({**self.definitions, **values})

    def used_by(self, expressions: Iterable[sympy.Basic], known: Container[Expr] = ()) -> dict[Expr, Expr]:
        """The definitions that these need. Those of the names that are `known` are not looked into."""
        needed = set().union(*(expression.free_symbols for expression in expressions))
        unknown = {name: definition for name, definition in self.definitions.items() if name not in known}
        for name, definition in reversed(unknown.items()):
            needed |= definition.free_symbols if name in needed else set()
        return {name: definition for name, definition in unknown.items() if name in needed}

    def tidy(self, ratio: Ratio) -> Expr:
        """Factored, with known sums named, and with each factor turned so that it reads as positive."""
        return self._shortener.tidy(ratio)

    def shortener_in(self, ring: Ring) -> Shortener:
        """For another ring, with the sums that are recognised so far."""
        other = Shortener(ring, self._taken, self._decimals)
        for name in self._shortener.recognised:
            other.recognise(name, ring(self.written_out(name, self._shortener.thresholds)))
        return other

    def brief(self, ratio: Ratio) -> Expr:
        """Tidy, or with a sum of fractions where that is shorter."""
        return self._shortener.brief(ratio)


def _length(expression: Expr, definitions: Mapping[Expr, Expr]) -> int:
    """The parts that it would have with these written out. Each uses earlier ones only."""
    lengths: dict[Expr, int] = {}

    def length(node: Expr) -> int:
        return lengths.get(node) or 1 + sum(map(length, node.args))

    for name, definition in definitions.items():
        lengths[name] = length(definition)
    return length(expression)


def _decimals(model: Model) -> set[Fraction]:
    formulas = sympy.Tuple(
        *(flow.rate for flow in model.flows), *(own.expression for own in model.definitions.values())
    )
    found = (node for node in nodes(formulas) if node.is_Rational and not node.is_Integer)
    return {abs(Fraction(own.p, own.q)) for own in found}


def _look(name: str) -> str:
    """Names that are typeset alike, such as k1 and k_1 or beta and β, have one look."""
    return re.sub(r"^([^\W\d_]+)_(?=[^\W_])", r"\1", spelled(name))


def _is_in(look: str, stem: str, first: int) -> bool:
    number = look.removeprefix(stem)
    return look.startswith(stem) and number.isascii() and number.isdigit() and (first == 0 or number != "0")
