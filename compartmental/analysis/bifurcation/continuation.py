"""The endemic branch that leaves R0 = 1 backward, followed numerically until it turns.

A point is a state with the scale of transmission appended. Each is found on a plane across the branch, so that the
fold, where the scale stands still, is an ordinary point.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from compartmental.analysis.bifurcation.scaled import Scaled
from compartmental.model.evaluate import Array
from compartmental.model.numeric import STEP, slopes_of

_MOST_STEPS, _NEWTON_STEPS, _REFINEMENTS = 150, 8, 6
_FIRST = 1e-7  # infection at the first point, beside the population


@dataclass(frozen=True)
class Backbend:
    """`points` run from the threshold, around `fold`, and back above the threshold, as far as they were followed."""

    points: list[Array]
    fold: Array | None

    def halfway(self) -> tuple[float, list[Array]]:
        """A scale between the lowest and the threshold, and states near the branch's own there."""
        threshold, lowest = self.points[0][-1], min(point[-1] for point in self.points)
        scale = float(max(threshold + lowest, 1.8 * threshold) / 2)
        return scale, self.near(scale)

    def near(self, scale: float) -> list[Array]:
        pairs = zip(self.points, self.points[1:], strict=False)
        crossing = [(a, b) for a, b in pairs if (a[-1] - scale) * (b[-1] - scale) < 0]
        return [(a + (b - a) * (scale - a[-1]) / (b[-1] - a[-1]))[:-1] for a, b in crossing]


def follow(scaled: Scaled, threshold: float) -> Backbend | None:
    """None if no endemic state was found below the threshold."""
    tracker = _Tracker(scaled, threshold)
    points, length = tracker.first_points(), 1.0
    for _ in range(_MOST_STEPS if points else 0):
        before, last = points[-2:]
        if (point := tracker.corrected(last + length * (last - before), before, last)) is None:
            length /= 3
            if length < 1e-3:
                break
            continue
        points.append(point)
        # Infection may double with each step, while the scale moves by a few percent at most.
        length = min(2.0, 0.05 * point[-1] / (abs(point[-1] - last[-1]) + 1e-300))
        if point[-1] > threshold * (1 + 1e-9) or point[-1] < 1e-4 * threshold:
            break
    lowest = int(np.argmin([point[-1] for point in points])) if points else 0
    if not lowest or points[lowest][-1] > threshold * (1 - 1e-9):
        return None
    return Backbend(points, tracker.fold(*points[lowest - 1 : lowest + 2]) if points[lowest + 1 :] else None)


class _Tracker:
    def __init__(self, scaled: Scaled, threshold: float) -> None:
        self._scaled, self._threshold = scaled, threshold
        self._start = scaled.at(Fraction(threshold))
        self._search, self._infected = self._start.search, scaled.problem.structure.infected
        self._unknowns = np.array([*self._search.members, scaled.problem.numeric.size])

    def first_points(self) -> list[Array]:
        """The disease-free state at the threshold, and a point just off it along the null vector."""
        free, laws = self._start.found.vector, self._search.laws
        if free is None:
            return []
        jacobian = laws.reduced_array(self._search.numeric.jacobian(0.0, free, self._search.p))
        values, vectors = np.linalg.eig(np.nan_to_num(jacobian))
        along = np.zeros(len(free) + 1)
        along[laws.free] = vectors[:, np.argmax(values.real)].real
        along[list(laws.weights)] = -laws.matrix(len(free)) @ along[:-1]
        along[np.abs(along) < 1e-13 * np.abs(along).max()] = 0
        if not along[self._infected].sum():
            return []
        origin = np.append(free, self._threshold)
        guess = origin + along * np.sign(along[self._infected].sum()) * _FIRST * (free.max() or 1) / np.abs(along).max()
        point = self.corrected(guess, origin, guess)
        return [] if point is None else [origin, point]

    def corrected(self, guess: Array, before: Array, last: Array) -> Array | None:
        """By Newton's method, on the plane through `guess` across the line from `before` to `last`."""
        sizes = np.maximum(np.abs(last), 1e-6 * last[self._infected].max())[self._unknowns]
        sizes[-1] = last[-1]
        normal, point = (last - before)[self._unknowns] / sizes, guess.copy()
        for _ in range(_NEWTON_STEPS):
            residual, slopes = self._linearised(point)
            rows = np.vstack([slopes * sizes, normal])
            weights = np.abs(rows).max(axis=1) + 1e-300
            try:
                step = np.linalg.solve(rows / weights[:, None], np.append(-residual, 0) / weights)
            except np.linalg.LinAlgError:
                return None
            if not np.abs(step).max() < 1e7:
                return None
            point[self._unknowns] += step * sizes
            if np.abs(step).max() < 1e-7:
                is_state = (point[self._unknowns] >= -1e-7 * sizes).all() and point[-1] > 0
                return np.maximum(point, 0) if is_state and point[self._infected].max() > 0 else None
        return None

    def fold(self, before: Array, middle: Array, after: Array) -> Array | None:
        """The point of least scale, by parabolas through ever closer points on planes across one chord."""
        place, width, point = 0.0, 0.1, middle
        for _ in range(_REFINEMENTS):
            guesses = (middle + (place + side * width) * (after - before) for side in (-1, 0, 1))
            found = [own for guess in guesses if (own := self.corrected(guess, before, after)) is not None]
            if len(found) < 3:
                return None
            left, point, right = found[0][-1], found[1], found[2][-1]
            if (bend := left - 2 * point[-1] + right) <= 0:
                break
            shift = float(np.clip(width * (left - right) / (2 * bend), -0.3, 0.3))
            place, width = place + shift, max(abs(shift) / 3, 1e-3)
        return point if point[-1] <= middle[-1] * (1 + 1e-9) else None

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        stepped = np.repeat(point[:, None].astype(complex), len(self._unknowns), axis=1)
        stepped[self._unknowns, np.arange(len(self._unknowns))] += 1j * STEP
        p = np.column_stack([self._scaled.vector(scale) for scale in stepped[-1]])
        residuals = self._search.residual(stepped[:-1], p, self._search.anchor[:, None])
        return residuals[:, 0].real, slopes_of(residuals)
