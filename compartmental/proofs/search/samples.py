"""Parameter values at which to look for counterexamples. A sample can refute, and never proves."""

import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

from compartmental.algebra.budget import TooBig, charge
from compartmental.algebra.ring import Interval
from compartmental.analysis.structure.problem import Values
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.prose import Text

_COUNT, _FEWEST = 24, 4
_MOST_WORK = 8_000_000  # of solving at all samples together, past which no more are drawn


class Samples:
    """The given values if they are admissible, then others drawn from a fixed seed."""

    def __init__(self, study: Study) -> None:
        self.study, self.problem = study, study.problem
        self._random = random.Random(0)
        self._drawn: list[Snapshot] = []
        self._work = 0.0
        if self.problem.is_symbolic and not study.given.values.missing and not self.outside(study.given.values):
            self._drawn.append(study.given)

    def outside(self, values: Values) -> list[str]:
        """The parameters that are not strictly inside their ranges."""
        intervals = self.problem.system.intervals
        return [
            name.name
            for name, value in values.exact.items()
            if not _contains(intervals[name], Fraction(value.p, value.q))
        ]

    def __iter__(self) -> Iterator[Snapshot]:
        for i in range(_COUNT if self.problem.is_symbolic else 0):
            if i == len(self._drawn):
                if i >= _FEWEST and self._work > _MOST_WORK:
                    return
                self._drawn.append(self._draw(i))
            yield self._drawn[i]

    def first(
        self, fails: Callable[[Snapshot], Text | None], *, only_given: bool = False
    ) -> tuple[Snapshot, Text] | None:
        """A sample at which `fails` has something to say."""

        def look() -> tuple[Snapshot, Text] | None:
            for sample in self:
                if only_given and sample is not self.study.given:
                    break
                charge(4000 * len(self.problem.structure.live) ** 3)
                before, failure = self.problem.budget.work, fails(sample)
                self._work += self.problem.budget.work - before
                if failure is not None:
                    return sample, failure
            return None

        return self.problem.attempt(look, 0.2)[0]

    def _draw(self, number: int) -> Snapshot:
        given, spread = self.study.given.values.exact, 0.3 + number / 12
        changes = {
            name.name: self._value(own, given.get(name), spread) for name, own in self.problem.system.intervals.items()
        }
        if number % 2:
            # Backward bifurcations hide just below the threshold, where a blind draw seldom lands.
            changes |= self.problem.attempt(partial(self._near_threshold, changes), 0.02)[0] or {}
        return self.study.at(changes, search=False)

    def _value(self, interval: Interval, given: Any, spread: float) -> Fraction:
        low, high = interval
        if low is not None and high is not None:
            low = max(low, Fraction(0)) if high > 0 else low
            return low + (high - low) * Fraction(self._random.randint(1, 99), 100)
        edge = low if low is not None else high if high is not None else Fraction(0)
        distance = abs(float(given) - edge) if given is not None and given != edge else 1.0
        step = _short(distance * 10 ** self._random.uniform(-spread, spread), 2)
        return edge + step if low is not None else edge - step

    def _near_threshold(self, changes: dict[str, Fraction]) -> dict[str, Fraction]:
        solution, ring = self.study.endemic.full[0], self.problem.ring
        if not solution or not solution.threshold or not solution.threshold.trades:
            raise TooBig("R0 cannot be solved for a parameter")
        ((variable, value),) = solution.threshold.trades[0].items()
        near = value.subs({solution.threshold.variable: ring.number(Fraction(98, 100))})
        number, name = Values(self.problem.model, changes).balls.number(ring.expression(near)), ring.symbols[variable]
        inside = number and _contains(
            self.problem.system.intervals.get(name, Interval(Fraction(0), Fraction(0))), _short(number, 3)
        )
        return {name.name: _short(number, 3)} if number and inside else {}


def witness(sample: Snapshot, **more: Any) -> dict[str, Any]:
    """A counterexample as data."""
    return {"parameters": {name.name: float(value) for name, value in sample.values.exact.items()}, **more}


def _short(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}") if math.isfinite(value) else Fraction(1)


def _contains(interval: Interval, value: Fraction) -> bool:
    return (interval.low is None or value > interval.low) and (interval.high is None or value < interval.high)
