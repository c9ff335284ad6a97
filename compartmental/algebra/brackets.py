"""The root of a function of one number. scipy has this too, but takes longer to import than a whole analysis."""

import itertools
import math
from collections.abc import Callable

Point = tuple[float, float]


def find_root(
    function: Callable[[float], float], first: Point, second: Point, tolerance: float = 1e-13
) -> float | None:
    """Between two points at which the function has opposite signs, by Ridders' method."""
    (a, fa), (b, fb) = first, second
    for _ in range(100):
        if fa == 0 or fb == 0 or abs(a - b) <= tolerance * max(abs(a), abs(b)):
            return a if abs(fa) < abs(fb) else b
        middle = (a + b) / 2
        at_middle = function(middle)
        guess = middle + (middle - a) * math.copysign(1, fa - fb) * at_middle / math.sqrt(at_middle**2 - fa * fb)
        if not math.isfinite(guess):
            return None
        at_guess = function(guess)
        if abs(at_guess) < tolerance / 10:
            return guess
        points = sorted({(a, fa), (middle, at_middle), (guess, at_guess), (b, fb)})
        (a, fa), (b, fb) = next(((p, q) for p, q in itertools.pairwise(points) if p[1] * q[1] <= 0), ((a, fa), (b, fb)))
    return None
