"""The Routh–Hurwitz criterion. A polynomial is its coefficients a0, a1, ..., an by falling power, with a0 > 0."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import flint

from compartmental.algebra.balls import Ball
from compartmental.algebra.graphs import blocks
from compartmental.algebra.matrices import part

T = TypeVar("T")
_MARGIN = 2.0**-100  # relative to the matrix: an eigenvalue this near the axis is taken to lie on it


class Inertia(NamedTuple):
    """How many eigenvalues lie to the right of the imaginary axis, and how many on it."""

    unstable: int
    neutral: int

    @property
    def stable(self) -> bool | None:
        return False if self.unstable else None if self.neutral else True


def hurwitz_matrix(coefficients: Sequence[T], order: int, zero: T) -> list[list[T]]:
    """Its determinant is the Hurwitz determinant of that order."""
    positions = [[2 * j - i + 1 for j in range(order)] for i in range(order)]
    return [[coefficients[k] if 0 <= k < len(coefficients) else zero for k in row] for row in positions]


def needed_orders(degree: int) -> range:
    """By Liénard and Chipart, positive coefficients leave only every other determinant to test."""
    return range(2 + (degree - 1) % 2, degree, 2)


def inertia(matrix: Sequence[Sequence[Ball]]) -> Inertia | None:
    """From Routh's array in ball arithmetic, or None if the balls are too wide to tell."""
    unstable = neutral = 0
    for block in blocks([[not entry.is_zero() for entry in row] for row in matrix]):
        entries = part(matrix, block)
        polynomial = flint.arb_mat(entries).charpoly()
        beyond = within = _roots_to_the_right(polynomial)
        if beyond is None:
            margin = max(float(abs(entry).upper()) for row in matrix for entry in row) * _MARGIN or _MARGIN
            beyond, within = (_roots_to_the_right(polynomial(flint.arb_poly([s, 1]))) for s in (margin, -margin))
        if beyond is None or within is None:
            return None
        unstable, neutral = unstable + beyond, neutral + within - beyond
    return Inertia(unstable, neutral)


def _roots_to_the_right(polynomial: flint.arb_poly) -> int | None:
    falling = polynomial.coeffs()[::-1]
    upper, lower, changes = falling[::2], falling[1::2], 0
    while lower:
        if not (lower[0] > 0 or lower[0] < 0):
            return None
        changes += (lower[0] > 0) != (upper[0] > 0)
        padded = [*lower[1:], flint.arb(0)]
        upper, lower = lower, [a - upper[0] * b / lower[0] for a, b in zip(upper[1:], padded, strict=False)]
    return changes
