"""Relative accuracy in deep troughs: prevalence can fall to 1e-110 after an epidemic, and the next grows from that.

A compartment that cannot reach zero loses its absolute tolerance as soon as it changes smoothly on its own scale.
A trough too deep for a float is noticed when infection could grow again. The run is then repeated with those
compartments held at a larger scale, which is exact while they are negligible beside all others.
"""

from collections.abc import Callable

import numpy as np

from compartmental.model.evaluate import Array
from compartmental.simulation.signs import FLOOR, LOST

_SHIFT, _LOW, _HIGH = 1e100, 1e-250, 1e-45  # what is below _LOW is scaled up, and back down once it is above _HIGH
_APART = 1e15  # compartments that feed one another are within this ratio
_GENTLE = 4.5  # what is filling gets its relative accuracy once it grows as a lower power of time than this
_LARGEST = 2000  # compartments whose Jacobian is looked at


class Comeback(Exception):
    """Compartments that were lost to underflow could grow again."""

    def __init__(self, members: Array) -> None:
        super().__init__(members)
        self.members = members


class Troughs:
    """`followed` are scaled rather than lost. Without it, whatever falls below `floor` is the caller's to judge."""

    def __init__(self, positive: Array, atol: float, floor: float = FLOOR, followed: Array | None = None) -> None:
        self.positive, self.atol, self.floor, self.followed = positive, atol, min(floor, atol), followed
        self.tolerances = np.full(len(positive), atol)
        self._loose, self._lost = positive.copy(), np.zeros_like(positive)
        self._shifts, self._looks = np.zeros(len(positive), int), 0
        self.is_scaling = followed is not None and bool(followed.any())

    def set_out(self, y: Array, slopes: Array, span: float) -> None:
        """What is being filled from next to nothing has no scale of its own yet."""
        self._loose = self.positive & ~((y > 0) & (slopes * span < 1e6 * y))
        self.tolerances = np.where(self.positive & ~self._loose, self.floor, self.atol)
        self._lost &= y < _LOW

    def loosen(self) -> bool:
        """For a step that cannot be taken, as where an inflow sets in. False if there is nothing to loosen."""
        was_tight = bool((self.positive & ~self._loose).any())
        self._loose, self.tolerances = self.positive.copy(), np.full(len(self.positive), self.atol)
        return was_tight

    def tighten(self, before: Array, after: Array, lengthening: float) -> None:
        """`lengthening` is the factor by which the step has multiplied the time since the last stop."""
        if self._loose.any():
            settled = self._loose & (after > 0) & (after < max(1.5, lengthening**_GENTLE) * before)
            self._loose &= ~settled
            self.tolerances[settled] = self.floor

    def look(self, y: Array, jacobian: Callable[[], Array]) -> None:
        """Raises `Comeback`."""
        if self.followed is None or len(y) > _LARGEST or not (y.min() < LOST or self._lost.any()):
            return
        self._lost = (self._lost | (self.positive & ~self._loose & (y < LOST))) & (y < _LOW) & ~self.followed
        self._looks += 1
        if self._lost.any() and self._looks % (1 + len(y) // 20) == 0:
            lost = np.flatnonzero(self._lost)
            growth, shapes = np.linalg.eig(np.nan_to_num(jacobian()[np.ix_(lost, lost)], posinf=0, neginf=0))
            if growth.real.max() > 1e-12 * np.abs(growth).max():
                raise Comeback(lost[np.abs(shapes[:, np.argmax(growth.real)]) > 1e-13])

    def with_members(self, comeback: Comeback) -> Array:
        """What the next attempt must follow."""
        followed = np.zeros_like(self.positive) if self.followed is None else self.followed.copy()
        followed[comeback.members] = True
        return followed

    def rescaled(self, y: Array) -> Array | None:
        """The state at a new scale, if one is due."""
        if not self.is_scaling or self.followed is None:
            return None
        if len(low := np.flatnonzero(self.followed & (y > 0) & (y < _LOW))):
            group, shift = _beside(y, low[0], self.positive), 1
        elif len(high := np.flatnonzero((self._shifts > 0) & (y > _HIGH))):
            group, shift = _beside(y, high[0], self._shifts > 0), -1
        else:
            return None
        if shift > 0 and y[group].max() * _SHIFT > _HIGH:
            return None
        self._shifts[group] += shift
        return np.where(group, y * _SHIFT**shift, y)

    def true_values(self, states: Array) -> Array:
        """Of states as (n, points)."""
        return states * (1 / _SHIFT) ** self._shifts[:, None] if self.is_scaling else states

    def note_inflow(self, y: Array) -> None:
        """What an event or an import has filled is at its true scale."""
        if self.is_scaling:
            self._shifts[y > _APART * _HIGH] = 0


def _beside(y: Array, member: int, among: Array) -> Array:
    """The compartments that a chain of moderate ratios joins to this one."""
    order = np.flatnonzero(among & (y > 0))
    order = order[np.argsort(y[order])]
    chain = np.cumsum(np.diff(np.log(y[order]), prepend=-np.inf) > np.log(_APART))
    return np.isin(np.arange(len(y)), order[chain == chain[order == member]])
