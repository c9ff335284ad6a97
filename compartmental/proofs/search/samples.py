"""Parameter values at which to look for counterexamples. A sample can refute, and never proves."""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from sympy import Expr

from compartmental.algebra.budget import TooBig, charge
from compartmental.algebra.ring import Interval
from compartmental.analysis.structure.problem import Values
from compartmental.analysis.study import Snapshot, Study
from compartmental.proofs.check.checker import Checked, Checker
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.search.aimed import Aimed

_COUNT, _FEWEST = 24, 4
_MOST_REDRAWS = 200  # of the values that break an assumption, for one sample
_MOST_WORK = 8_000_000  # of solving at all samples together, past which no more are drawn


class Samples:
    """The given values if they are admissible, then others drawn from a fixed seed."""

    def __init__(self, study: Study) -> None:
        self.study, self.problem = study, study.problem
        self._random = random.Random(0)
        self._drawn: list[Snapshot] = []
        self._work, self._aimed = 0.0, Aimed(study)
        if self.problem.is_symbolic and not self.problem.given.missing and not self.problem.outside:
            self._drawn.append(study.given)

    def __iter__(self) -> Iterator[Snapshot]:
        for i in range(_COUNT if self.problem.is_symbolic else 0):
            if i == len(self._drawn):
                if i >= _FEWEST and self._work > _MOST_WORK:
                    return
                if (sample := self._draw(i)) is None:
                    return
                self._drawn.append(sample)
            yield self._drawn[i]

    def refutation(
        self, checker: Checker, name: str, examples: Callable[[Snapshot], Iterable[Any]], *, only_given: bool = False
    ) -> Checked | None:
        """The first of these examples that the checker confirms, at any sample."""

        def look(samples: Iterable[Snapshot]) -> Checked | None:
            budget = self.problem.budget
            for sample in samples:
                if only_given and not sample.is_given:
                    break
                charge(4000 * len(self.problem.structure.live) ** 3)
                before, proposed = budget.work, list(examples(sample))
                self._work += budget.work - before
                for example in proposed:
                    with suppress(Rejected, ZeroDivisionError):
                        return checker.refute(name, example)
            return None

        try:
            found = self.problem.attempt(partial(look, self), 0.2)[0]
            return (
                found if found or only_given else self.problem.attempt(partial(look, self._aimed.samples(name)), 0.4)[0]
            )
        except Rejected:  # the checker cannot take the model at all
            return None

    def _draw(self, number: int) -> Snapshot | None:
        if (changes := self._admissible(0.3 + number / 12)) is None:
            return None
        if number % 2:
            # Backward bifurcations hide just below the threshold, where a blind draw seldom lands.
            near = changes | (self.problem.attempt(partial(self._near_threshold, changes), 0.02)[0] or {})
            changes = changes if self._at_fault(near) else near
        return self.study.at(changes, search=False)

    def _admissible(self, spread: float) -> dict[str, Fraction] | None:
        """Values strictly inside the assumptions. Where no draw lands there, the given ones stand in."""
        given, intervals = self.problem.given.exact, self.problem.system.intervals
        changes, wanted = dict[str, Fraction](), set(intervals)
        for _ in range(_MOST_REDRAWS):
            changes |= {x.name: self._value(own, given.get(x), spread) for x, own in intervals.items() if x in wanted}
            if not (wanted := self._at_fault(changes)):
                return changes
        bound = {name for own in self.problem.system.margins for name in own.free_symbols}
        changes |= {name.name: Fraction(value.p, value.q) for name, value in given.items() if name in bound}
        return None if self._at_fault(changes) else changes

    def _at_fault(self, changes: dict[str, Fraction]) -> set[Expr]:
        return self.problem.on_edge(Values(self.problem.model, changes)) if self.problem.system.margins else set()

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
        interval = self.problem.system.intervals.get(name)
        return {name.name: _short(number, 3)} if number and interval and interval.holds(_short(number, 3)) else {}


def _short(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}") if math.isfinite(value) else Fraction(1)
