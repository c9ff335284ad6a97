"""Operations on FLINT's multivariate polynomials, each charged to the budget. A variable is a generator's number."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

from flint.utils.flint_exceptions import DomainError

from compartmental.algebra.budget import TooBig, charge

Poly = Any  # flint.fmpq_mpoly
_MOST_TERMS = 400_000
_MOST_FACTORED = 20_000
_HIGHEST_DEGREE = 400
_USUAL_VARIABLES = 32  # beyond which their number shows in the cost
_MOST_REMEMBERED = 1000  # terms of a polynomial whose factors are kept
_FEWEST_DIVIDED = 100  # terms of a polynomial that is worth dividing by those of another
_TERMS_PER_LOOKUP, _MOST_GLANCED = 50, 100


@dataclass(frozen=True, eq=False)
class Key:
    """A polynomial as the key of a dictionary, which FLINT's own cannot be."""

    poly: Poly

    def __hash__(self) -> int:
        return hash(str(self.poly) if len(self.poly) < 12 else (len(self.poly), int(self.poly.total_degree())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and self.poly.context() is other.poly.context() and self.poly == other.poly


def times(a: Poly, b: Poly) -> Poly:
    size = len(a) * len(b)
    if size > 50 * _MOST_TERMS:
        raise TooBig("the algebra grows too large")
    charge(size * (1 + _words(a) * _words(b) // 8) if size else 0)
    product = a * b
    if len(product) > _MOST_TERMS:
        raise TooBig("the algebra grows too large")
    return product


def power(base: Poly, exponent: int) -> Poly:
    if exponent * max(base.total_degree(), 0) > _HIGHEST_DEGREE:
        raise TooBig("a power is too high")
    result = base.context().constant(1)
    for _ in range(exponent):
        result = times(result, base)
    return result


def gcd(a: Poly, b: Poly) -> Poly:
    if a.is_one() or b.is_one():
        return a if a.is_one() else b
    if min(len(a), len(b)) > 1:
        if len(a) + len(b) > 5 * _MOST_FACTORED:
            raise TooBig("the algebra grows too large")
        charge(100 * (len(a) + len(b)) * max(_words(a), _words(b)))
        short, long = sorted((a, b), key=len)
        if len(short) <= _MOST_REMEMBERED and len(long) > _FEWEST_DIVIDED:
            return _gcd_by_division(short, long)
    return a.gcd(b)


def _gcd_by_division(short: Poly, long: Poly) -> Poly:
    """The short one is mostly a denominator that recurs. Trying its factors is far faster than a general method."""
    common = short.context().constant(1)
    for factor, count in _remembered_factors(Key(short))[1]:
        with suppress(DomainError):
            for _ in range(count):
                long, common = long / factor, common * factor
    return common / common.leading_coefficient()


def factors(poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    """A rational number, and the irreducible factors with their multiplicities."""
    if len(poly) > _MOST_FACTORED or poly.total_degree() > _HIGHEST_DEGREE:
        raise TooBig("a polynomial is too large to factor")
    width = max(1.0, len(variables(poly)) / _USUAL_VARIABLES) ** 3
    charge(2000 + 60 * width * len(poly) * (5 + int(poly.total_degree())) * (1 + _words(poly) // 4))
    content, found = _remembered_factors(Key(poly)) if len(poly) <= _MOST_REMEMBERED else _factors(poly)
    return content, list(found)


@lru_cache(maxsize=1024)
def _remembered_factors(key: Key) -> tuple[Any, list[tuple[Poly, int]]]:
    return _factors(key.poly)


def _factors(poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    """Cheap methods come first: nearly all polynomials here are irreducible, and FLINT is slow to see it."""
    if poly.is_constant():
        return poly.leading_coefficient(), []
    monomial = poly.term_content()
    found = [(poly.context().gen(v), int(count)) for v, count in enumerate(monomial.degrees()) if count]
    if len(poly) > 1:
        found += _split(poly / monomial)
    return poly.leading_coefficient() / math.prod(own.leading_coefficient() ** count for own, count in found), found


def _split(poly: Poly) -> list[tuple[Poly, int]]:
    """a*x + b is gcd(a, b) times an irreducible polynomial. No variable may divide this one."""
    degrees = {v: highest for v, highest in enumerate(poly.degrees()) if highest}
    if slopes := {v: poly.derivative(v) for v, highest in degrees.items() if highest == 1}:
        variable = min(slopes, key=lambda v: min(len(slopes[v]), len(poly) - len(slopes[v])))
        common = slopes[variable].gcd(poly.subs({variable: 0}))
    elif len(degrees) > 2 and _stays_irreducible(poly, variable := min(degrees, key=degrees.__getitem__)):
        common = reduce(lambda a, b: a.gcd(b), sorted(_by_power(poly, variable), key=len))
    else:
        return [(factor, int(count)) for factor, count in poly.factor()[1]]
    return [*_factors(common)[1], (_primitive(poly / common), 1)]


def _stays_irreducible(poly: Poly, variable: int) -> bool:
    """With numbers for the other variables, and with no loss of degree. Then only one factor has this variable."""
    others = (v for v, highest in enumerate(poly.degrees()) if highest and v != variable)
    image = poly.subs({v: 2 + pow(3, v + 7, 1009) for v in others})
    return degree(image, variable) == degree(poly, variable) and [count for _, count in image.factor()[1]] == [1]


def _primitive(poly: Poly) -> Poly:
    """With whole coefficients that share no divisor, of which the first is positive."""
    monic = poly / poly.leading_coefficient()
    return monic * math.lcm(*(int(number.q) for number in monic.coeffs()))


def resultant(a: Poly, b: Poly, variable: int) -> Poly:
    order = degree(a, variable) + degree(b, variable)
    others = len(variables(a) | variables(b)) - 1
    terms = int(a.total_degree() * b.total_degree() + 1) ** others
    charge(terms * order**3 * max(_words(a), _words(b)) * 4)
    return a.resultant(b, variable)


def variables(poly: Poly) -> set[int]:
    degrees = poly.degrees()
    if len(degrees) > 4 * _USUAL_VARIABLES:
        charge(4 * len(degrees))
    return set(itertools.compress(range(len(degrees)), degrees)) if poly else set()


def degree(poly: Poly, variable: int) -> int:
    return int(poly.degrees()[variable])


def coefficients(poly: Poly, variable: int) -> list[Poly]:
    """By rising power of the variable."""
    found, left = [], len(poly)
    for coefficient in _by_power(poly, variable):
        charge(2 * left)
        found.append(coefficient)
        left -= len(coefficient)
    return found or [poly]


def _by_power(poly: Poly, variable: int) -> Iterator[Poly]:
    """By Taylor's formula, since FLINT differentiates much faster than it divides."""
    order = 0
    while poly:
        yield poly.subs({variable: 0})
        order += 1
        poly = poly.derivative(variable) / order


def substituted(poly: Poly, variable: int, top: Poly, bottom: Poly) -> Poly:
    """The polynomial at variable = top/bottom, times bottom to the power of its degree."""
    *lower, result = coefficients(poly, variable)
    scale = poly.context().constant(1)
    for coefficient in reversed(lower):
        scale = times(scale, bottom)
        result = times(result, top) + times(coefficient, scale)
    return result


def glance(poly: Poly, values: Mapping[int, Any]) -> Iterator[Any]:
    """A few coefficients of `poly.subs(values)`, where to look them up is much less work than that."""
    highest = poly.degrees()
    choices = [range(highest[variable] + 1) for variable in values]
    count = min(len(poly) // (_TERMS_PER_LOOKUP * math.prod(map(len, choices))), _MOST_GLANCED)
    for k in range(count):
        powers, total = list(poly.monomial(k * len(poly) // count)), 0
        for chosen in itertools.product(*choices):
            for variable, own in zip(values, chosen, strict=True):
                powers[variable] = own
            total += poly[tuple(powers)] * math.prod(map(pow, values.values(), chosen))
        yield total


def _words(poly: Poly) -> int:
    """Machine words in a typical coefficient."""
    return 1 + int(poly.leading_coefficient().height_bits()) // 64 if len(poly) else 1
