"""Signs where some inequalities are assumed."""

import random
from fractions import Fraction

import pytest
import sympy

from compartmental.algebra.ring import REAL, Interval, Ring

a, b, c, x, p, q, r, z = NAMES = sympy.symbols("a b c x p q r z")
INTERVALS = {**dict.fromkeys((p, q, r), Interval(Fraction(0), Fraction(1))), z: REAL}


def ring_with(*positive):
    ring = Ring(12, INTERVALS)
    for own in positive:
        ring.assume_positive(ring(own))
    return ring


@pytest.mark.parametrize(
    ("positive", "value", "sign"),
    [
        ([a - b], x * (a - b) + c, 1),
        ([a - b], b**2 - a**2, -1),
        ([a - b], a - 2 * b, None),
        ([a - b, b - c], a - c, 1),
        ([1 - a - b], 1 - a, 1),
        ([1 - a - b], 1 - a * b, 1),
        ([1 - a - b], 1 - 5 * a * b, None),
        ([1 - a - b], a - b, None),
        ([1 - p - q, 1 - p - r], x * (1 - p - q) + c * (1 - p - r) * (1 - p - q) + a * (1 - p - r), 1),
        ([1 - p - q, 1 - p - r], 1 - q - r, None),
        ([1 - a / (b + c)], (b + c - a) / x + 1, 1),
        ([1 / (a - b)], a - b, 1),
        ([(a - b) / (c - x)], a - b, None),
        ([1 - a**2 - b**2], x * (1 - a**2 - b**2), 1),
        ([z - a], z + b, 1),
        ([-z - a], z, -1),
        ([a - z], z, None),
        ([a * z + 1], z, None),
        ([z - a], z - b, None),
    ],
)
def test_signs(positive, value, sign):
    ring = ring_with(*positive)
    assert ring.sign(ring(value)) == sign


def test_what_holds_nowhere_is_not_assumed():
    ring = ring_with(a - b, b - c)
    assert not ring.assume_positive(ring(c - a)) and not ring.assume_positive(ring(p - 1))
    assert ring.sign(ring(a - c)) == 1


def test_a_sign_that_is_shown_holds_at_every_point_that_meets_the_constraints():
    draw, shown = random.Random(1), 0

    def polynomial(names):
        return sum(draw.choice((-2, -1, 1, 2)) * sympy.Mul(*draw.sample(names, draw.randint(0, 2))) for _ in range(3))

    def value(name):
        share = Fraction(draw.randint(1, 99), 100)
        return share if name in (p, q, r) else share / (1 - share) * (draw.choice((-1, 1)) if name == z else 1)

    for _ in range(250):
        names = draw.sample(NAMES, 3)
        positive = [polynomial(names), polynomial(names)]
        asked = (
            draw.choice(names) * positive[0] + draw.randint(0, 2) * positive[1] + draw.randint(0, 1) * polynomial(names)
        )
        ring = ring_with(*positive)
        if sign := ring.sign(ring(asked)):
            shown += 1
            at = sympy.lambdify(names, [sign * asked, *positive], "math")
            points = (at(*map(value, names)) for _ in range(150))
            assert all(own > 0 for own, *margins in points if min(margins) > 0), (positive, asked)
    assert shown > 60
