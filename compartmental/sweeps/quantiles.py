"""Quantiles of a stream of runs, in memory that does not grow with their number."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from compartmental.model.evaluate import Array

CAPACITY = 4096


class Quantiles:
    """Exact for fewer runs than the capacity. Beyond, each full level keeps every other value at twice the weight.

    After L such halvings a quantile is off by at most L/capacity in rank: 0.2% for a million runs. The result
    depends on the order of the runs, and not on how they are cut into chunks.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._levels = [np.zeros((*shape, 0))]
        self._halvings = [0]

    def add(self, values: Array, level: int = 0) -> None:
        """`values` is (column, point, run)."""
        if level == len(self._levels):
            self._levels.append(values[..., :0])
            self._halvings.append(0)
        held = np.concatenate([self._levels[level], values], axis=-1)
        while held.shape[-1] >= CAPACITY:
            self._halvings[level] += 1
            self.add(np.sort(held[..., :CAPACITY])[..., self._halvings[level] % 2 :: 2], level + 1)
            held = held[..., CAPACITY:]
        self._levels[level] = held.copy()

    def at(self, probabilities: Sequence[float]) -> Array:
        """As (column, probability, point)."""
        values = np.concatenate(self._levels, axis=-1)
        if not values.shape[-1]:
            return np.full((len(values), len(probabilities), values.shape[1]), np.nan)
        weights = np.concatenate([np.full(level.shape[-1], 2.0**k) for k, level in enumerate(self._levels)])
        weighted: Any = {"weights": weights, "method": "inverted_cdf"} if self._levels[1:] else {}
        return np.stack([np.quantile(column, probabilities, axis=-1, **weighted) for column in values])
