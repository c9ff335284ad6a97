"""A seeded search for parameter values at which a score is positive. To find none shows nothing."""

from collections.abc import Callable

import numpy as np

from compartmental.model.evaluate import Array

Scores = Callable[[Array], Array]  # of coordinates as (parameter, trial); minus infinity where a trial is no use
_SPREADS = np.array([1.0, 2.0, 3.0, 4.0])  # of each population at first
_TRIALS, _PARENTS, _GENERATIONS = 32, 6, 16
_FAINT = 1e-7  # a lower score may be rounding


def summits(scores: Scores, size: int, clear: float) -> list[Array]:
    """The best point of each population that got above zero, the highest first. A `clear` score ends the search."""
    if scores(np.zeros((size, 1)))[0] > clear / 100:
        return [np.zeros(size)]
    random, populations = np.random.default_rng(0), np.arange(len(_SPREADS))
    centres, spreads = np.zeros((size, len(_SPREADS), 1)), np.tile(_SPREADS[:, None], (size, 1, 1))
    best = centres
    for _ in range(_GENERATIONS):
        points = centres + spreads * random.normal(size=(size, len(_SPREADS), _TRIALS))
        points[:, :, :1] = best
        found = scores(points.reshape(size, -1)).reshape(-1, _TRIALS)
        order = np.argsort(-found, axis=1, kind="stable")
        parents = points[:, populations[:, None], order[:, :_PARENTS]]
        best, heights = parents[:, :, :1], found.max(axis=1)
        if heights.max() > clear:
            break
        centres = parents.mean(axis=2, keepdims=True)
        spreads = np.maximum(0.7 * spreads + 0.3 * parents.std(axis=2, keepdims=True), 0.3)
    return [best[:, k, 0] for k in np.argsort(-heights, kind="stable") if heights[k] > _FAINT]


def toward_given(scores: Scores, point: Array, clear: float) -> Array:
    """With as many parameters at their given values as will keep the score up, and the others nearer."""
    enough = min(clear, scores(point[:, None])[0] / 2)
    for share in (0.0, 0.5, 0.0):
        for _ in range(len(point)):
            moved = np.flatnonzero(np.abs(point) > (0.7 if share else 0))
            nearer = np.where(np.arange(len(point))[:, None] == moved, share * point[:, None], point[:, None])
            found = scores(nearer) if len(moved) else np.array([-np.inf])
            if found.max() < enough:
                break
            point = nearer[:, found.argmax()]
    return point
