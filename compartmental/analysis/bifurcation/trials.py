"""Parameter values that an aimed search may try. Each passes `admits`, as floats and again once it is rounded."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.model.assumptions import floats_of
from compartmental.model.evaluate import Array

Exact = dict[str, Fraction]
_FARTHEST = 12.0  # from the centre, in logarithms


class Trials:
    """A coordinate is the logarithm of a parameter's distance from the end of its range, or of the odds between two.

    Batches of coordinates and of values are (parameter, trial). Coordinates are zero at the given values.
    """

    def __init__(self, problem: Problem) -> None:
        self._intervals = {name.name: own for name, own in problem.system.intervals.items()}
        self._given = {name.name: Fraction(value.p, value.q) for name, value in problem.given.exact.items()}
        self.names, self._margins = list(self._intervals), problem.system.margins
        lows, highs = ([own[side] for own in self._intervals.values()] for side in (0, 1))
        self._low = np.array([-np.inf if end is None else float(end) for end in lows])[:, None]
        self._high = np.array([np.inf if end is None else float(end) for end in highs])[:, None]
        probe = Probe(problem.numeric)
        given, generic = self._coordinates(probe.given[:, None]), self._coordinates(probe.generic[:, None])
        self._centre = np.where(np.isfinite(given), given, np.nan_to_num(generic))

    def admits(self, values: Array) -> Array:
        """By trial, whether a verdict speaks of these values."""
        is_inside = ((values > self._low) & (values < self._high)).all(axis=0)
        for margin in self._margins:
            is_inside &= floats_of(margin, dict(zip(self.names, values, strict=True))) > 0
        return np.asarray(is_inside)

    def values(self, coordinates: Array) -> Array:
        low, high, whole = self._low, self._high, self._centre + np.clip(coordinates, -_FARTHEST, _FARTHEST)
        with np.errstate(all="ignore"):
            size = np.exp(whole)
            bounded = np.where(np.isfinite(high), low + (high - low) * size / (1 + size), low + size)
            return np.where(np.isfinite(low), bounded, np.where(np.isfinite(high), high - size, np.sinh(whole)))

    def rounded(self, values: Array, digits: int) -> Exact | None:
        """Short decimals for one trial, if they are admissible. A given value stays as it is."""
        pairs = zip(self.names, values.tolist(), strict=True)
        return self.checked({name: self._short(name, value, digits) for name, value in pairs})

    def checked(self, values: Exact) -> Exact | None:
        is_inside = all(self._intervals[name].holds(value) for name, value in values.items())
        return values if is_inside and self.admits(self.vector(values)[:, None])[0] else None

    def vector(self, values: Mapping[str, Fraction]) -> Array:
        return np.array([float(values[name]) for name in self.names])

    def _short(self, name: str, value: float, digits: int) -> Fraction:
        given = self._given.get(name)
        if given is not None and abs(value - given) <= 1e-9 * abs(value):
            return given
        # Next to the end of a range, it is the distance from that end that matters.
        ends = [end for end in self._intervals[name] if end is not None and abs(value - end) < abs(value) / 10]
        origin = min(ends, key=lambda end: abs(value - end), default=Fraction(0))
        return origin + decimal(value - origin, digits)

    def _coordinates(self, values: Array) -> Array:
        low, high = self._low, self._high
        with np.errstate(all="ignore"):
            above, below = np.log(values - low), np.log(high - values)
            bounded = np.where(np.isfinite(high), above - below, above)
            return np.where(np.isfinite(low), bounded, np.where(np.isfinite(high), below, np.arcsinh(values)))


def decimal(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}")
