"""The cheap methods for polynomials give what FLINT's general ones give."""

import math
import random

import flint
import pytest

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.ratio import Ratio

CONTEXT = flint.fmpq_mpoly_ctx.get(("x", 6), "lex")


def some(draws, terms=4):
    highest = draws.choice([1, 2, 3])
    monomials = (tuple(draws.choice([0, 0, draws.randint(1, highest)]) for _ in range(6)) for _ in range(terms))
    return CONTEXT.from_dict({own: flint.fmpq(draws.choice([-3, -1, 1, 2]), draws.randint(1, 3)) for own in monomials})


@pytest.mark.parametrize("seed", range(100))
def test_factors(seed):
    draws = random.Random(seed)
    poly = math.prod(some(draws, draws.randint(1, 5)) ** draws.choice([1, 1, 2]) for _ in range(draws.randint(1, 3)))
    (content, found), (true_content, true) = polynomials.factors(poly), poly.factor()
    assert content == true_content
    assert sorted((str(own), count) for own, count in found) == sorted((str(own), count) for own, count in true)


@pytest.mark.parametrize("seed", range(30))
def test_gcd_of_a_short_polynomial_and_a_long_one(seed):
    draws = random.Random(seed)
    shared, twice = some(draws), some(draws, 2)
    short, long = shared * twice**2 * some(draws, 2), shared * twice * some(draws, 60)
    assert polynomials.gcd(short, long) == short.gcd(long)


@pytest.mark.parametrize("seed", range(30))
def test_a_derivative_is_in_lowest_terms(seed):
    draws = random.Random(seed)
    free = some(draws).subs({0: 1}) ** 2 + 1
    value = Ratio.of(some(draws), some(draws, 2) ** 2 * free) + Ratio.of(CONTEXT.constant(1), free**2)
    top, bottom = value.top, value.bottom
    assert value.derivative(0) == Ratio.of(top.derivative(0) * bottom - top * bottom.derivative(0), bottom**2)


@pytest.mark.parametrize("seed", range(10))
def test_a_determinant_whose_rows_share_a_long_part(seed):
    """As where one force of infection leaves S, and enters two compartments in the shares p and 1 - p."""
    draws, p = random.Random(seed), Ratio.of(CONTEXT.gen(0))
    total = some(draws, 3) ** 2 + 1
    force = [Ratio.of(some(draws, 30), total) for _ in range(4)]
    rows = [[Ratio.of(some(draws, 2)) if draws.random() < 0.5 else p * 0 for _ in range(4)] for _ in range(4)]
    for row, share in zip(rows, (p * 0 - 1, p, -p + 1), strict=False):
        row[:] = [own + share * part for own, part in zip(row, force, strict=True)]
    point = [flint.fmpq(draws.randint(1, 99), 7) for _ in range(6)]

    def at_point(value):
        return value.top(*point) / value.bottom(*point)

    expected = flint.fmpq_mat([list(map(at_point, row)) for row in rows]).det()
    assert at_point(matrices.ratio_determinant(rows)) == expected


def test_a_glance_gives_coefficients_of_the_substituted_polynomial():
    draws, values = random.Random(0), {1: flint.fmpq(1, 2), 4: flint.fmpq(3)}
    monomials = ([draws.randrange(3 if k in values else 9) for k in range(6)] for _ in range(9000))
    poly = CONTEXT.from_dict({tuple(own): draws.randint(-(10**9), 10**9) for own in monomials})
    seen = set(polynomials.glance(poly, values))
    assert len(seen) > 10 and seen <= set(poly.subs(values).coeffs())
