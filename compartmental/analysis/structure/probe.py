"""What the rates do at arbitrary values, which tells the kinds of flow apart in a model of any size."""

from fractions import Fraction

import numpy as np

from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel


class Probe:
    """Rates at arbitrary positive values, to see which flows can run. States are dyadic, so that sums are exact."""

    def __init__(self, numeric: NumericModel) -> None:
        random = np.random.default_rng(0)
        self.numeric = numeric
        self.state = random.integers(2**18, 2**20, numeric.size) / 2.0 ** (21 + numeric.size.bit_length())
        self.generic = np.concatenate(
            [np.zeros(0), *(_inside(p.low, p.high, random.uniform(0.1, 0.4, p.size)) for p in numeric.model.parameters)]
        )
        self.given = np.where(np.isnan(numeric.parameters), self.generic, numeric.parameters)

    def rates(self, scaled: list[int] | None = None, factor: float = 0.0) -> Array:
        """As (flow, 2), for generic and for given parameters, with some compartments scaled."""
        state = self.state.copy()
        state[scaled or []] *= factor
        return self.numeric.rates(0.0, state[:, None], np.stack([self.generic, self.given], axis=1))

    def runs(self, empty: list[int]) -> Array:
        return np.asarray(np.abs(np.nan_to_num(self.rates(empty))).max(axis=1) > 0)

    def is_linear(self, compartments: list[int]) -> Array:
        once, twice = self.rates(), self.rates(compartments, 2.0)
        return np.asarray(np.isclose(twice, 2 * once, rtol=1e-13, atol=0, equal_nan=True).all(axis=1))

    def reproducing(self, compartments: list[int]) -> set[int]:
        """Those that give birth to their like. For them a factor such as 1 - (S + I)/K is crowding."""
        rows, flows, counts = self.numeric.stoichiometry
        grows = (self.rates(compartments, 2.0) > self.rates())[:, 1] & ~self.numeric.flows_of(counts < 0)
        born = np.isin(rows, compartments) & grows[flows]
        return set(rows[born].tolist())

    def is_solitary(self, infected: list[int]) -> Array:
        """Whether a rate is a sum of multiples of compartments, so that it needs no contact."""
        others = sorted(set(range(self.numeric.size)) - set(infected))
        parts = np.nan_to_num(self.rates(infected)) + np.nan_to_num(self.rates(others))
        adds_up = np.isclose(parts, self.rates(), rtol=1e-13, atol=0).all(axis=1)
        return np.asarray(adds_up & self.is_linear(infected + others))


def _inside(low: Fraction | None, high: Fraction | None, fractions: Array) -> Array:
    bottom = max(float(low), 0.0) if low is not None else 0.0
    top = float(high) if high is not None else bottom + 1
    bottom = bottom if bottom < top else top - 1 if low is None else float(low)
    return bottom + (top - bottom) * fractions
