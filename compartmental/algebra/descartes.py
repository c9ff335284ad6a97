"""Descartes' rule of signs, on each side of a threshold."""

import itertools
from collections.abc import Mapping, Sequence

from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring

Trade = Mapping[int, Ratio]  # a parameter, by the others and by the threshold's variable
_SYMBOLS = {1: "+", -1: "−", 0: "0", None: "?"}


def sign_beside(ring: Ring, value: Ratio, variable: int, trades: Sequence[Trade], *, above: bool) -> int | None:
    """The sign wherever the variable is above 1, as 1 + e, or wherever it is below, as 1/(1 + e)."""
    shifted = ring.generator(variable) + 1
    side = {variable: shifted if above else shifted**-1}
    for trade in ({}, *trades):
        if (sign := ring.sign(value.subs(trade).subs(side))) is not None:
            return sign
    return None


def positive_roots(signs: Sequence[int | None]) -> list[int]:
    """The numbers of positive roots that coefficients with these signs allow. A double root counts twice."""
    if signs.count(None) > 10:
        return list(range(len(signs)))
    counts: set[int] = set()
    for choice in itertools.product(*((1, -1) if sign is None else (sign,) for sign in signs if sign != 0)):
        changes = sum(first != second for first, second in itertools.pairwise(choice))
        counts.update(range(changes, -1, -2))
    return sorted(counts)


def signs_text(signs: Sequence[int | None]) -> str:
    return " ".join(_SYMBOLS[sign] for sign in signs)
