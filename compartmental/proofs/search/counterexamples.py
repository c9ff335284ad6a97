"""What seems to fail at one sample, for the checker to confirm."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra.balls import Balls
from compartmental.algebra.regions import Bound
from compartmental.analysis.equilibria.stability import Equilibrium
from compartmental.analysis.study import Snapshot
from compartmental.model.values import exact
from compartmental.proofs.check.counterexamples import Escape, UnstableAlone, WrongFlow, WrongStates
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.search.setting import by_name

_CLEAR = 2e-6  # how far a floating-point R0 must be from 1 to count as being on one side


def values_of(sample: Snapshot) -> Formulas:
    return {name.name: value for name, value in sample.values.exact.items()}


def near(point: Equilibrium) -> Formulas:
    return {name: sympy.Rational(exact(value)) for name, value in point.value.items()}


def disease_free(sample: Snapshot) -> Formulas | None:
    if sample.found.formula is not None:
        return by_name(sample.problem, sample.found.formula)
    return near(sample.disease_free) if sample.disease_free else None


def escapes(subject: Subject, within: list[Bound], draws: random.Random, sample: Snapshot) -> Iterator[Escape]:
    for x, rhs in subject.rhs.items():
        if not subject.ring.is_nonnegative(subject.settled(rhs, {x: sympy.S.Zero})):
            state = {y: draws.randint(1, 9) * sympy.S(10) ** draws.randint(-2, 4) for y in subject.states}
            yield Escape(values_of(sample), _named(state | {x: sympy.S.Zero}), x.name, within)


def wrong_flows(
    subject: Subject,
    fault: Literal["negative", "source is empty", "nobody is infected"],
    draws: random.Random,
    sample: Snapshot,
) -> Iterator[WrongFlow]:
    state = {x: sympy.Rational(draws.randint(1, 9), 10 * len(subject.states)) for x in subject.states}
    emptied: Sequence[Sequence[Expr]] = {
        "negative": [[]],
        "source is empty": [[x] for x in subject.infected],
        "nobody is infected": [subject.infected],
    }[fault]
    for members in emptied:
        own = state | dict.fromkeys(members, sympy.S.Zero)
        at = Balls({**sample.values.exact, **own})
        for k, flow in enumerate(subject.flows):
            if at(-flow.rate if fault == "negative" else flow.rate) > 0:
                yield WrongFlow(values_of(sample), _named(own), k, fault)


def unstable_alone(sample: Snapshot) -> Iterator[UnstableAlone]:
    if sample.is_at_rest and (state := disease_free(sample)) is not None:
        if sample.unstable_without_infection:
            yield UnstableAlone(values_of(sample), state, "uninfected")
        yield UnstableAlone(values_of(sample), state, "infected")


def wrong_side(sample: Snapshot) -> Iterator[WrongStates]:
    state = sample.disease_free if _side(sample) else None
    if state and state.is_certain and state.stable is (_side(sample) > 0):
        yield _wrong(sample, "stable" if state.stable else "unstable", [])


def persists_below(sample: Snapshot) -> Iterator[WrongStates]:
    if _side(sample) < 0:
        yield from wrong_count(sample)
        yield from wrong_side(sample)


def wrong_count(sample: Snapshot) -> Iterator[WrongStates]:
    if not _side(sample):
        return
    # A search can show that there are too many, though never that there are too few.
    excess = len(sample.endemic.points) - (_side(sample) > 0)
    if excess > 0 or (excess < 0 and sample.endemic.complete):
        yield _wrong(sample, "count", sample.endemic.points)


def unstable_endemic(sample: Snapshot) -> Iterator[WrongStates]:
    for point in sample.endemic.points:
        if point.stable is False:
            example = _wrong(sample, "unstable endemic", [point])
            yield example
            # It is unstable whether or not there is a disease-free state, and an R0.
            yield replace(example, disease_free=None, r0=None)


def misses_endemic(sample: Snapshot) -> Iterator[WrongStates]:
    if _side(sample) > 0:
        yield from wrong_count(sample)
        yield from unstable_endemic(sample)


def _side(sample: Snapshot) -> int:
    """Of the threshold. It is 0 where R0 is not that of an equilibrium with the sample's own totals."""
    if sample.r0 is None or abs(sample.r0 - 1) < _CLEAR or not sample.is_at_rest or sample.has_own_totals:
        return 0
    return int(np.sign(sample.r0 - 1))


def _wrong(
    sample: Snapshot, fault: Literal["stable", "unstable", "count", "unstable endemic"], points: list[Equilibrium]
) -> WrongStates:
    state = disease_free(sample) if _side(sample) else None
    return WrongStates(values_of(sample), fault, state, sample.r0, list(map(near, points)))


def _named(state: dict[Expr, Expr]) -> Formulas:
    return {x.name: value for x, value in state.items()}
