"""What goes wrong at a counterexample."""

from collections.abc import Mapping
from typing import Any

import sympy

from compartmental.algebra.balls import Balls
from compartmental.model.expressions import symbol
from compartmental.model.printing import arrow_text
from compartmental.model.prose import Code, Inline, Text, math, rate_of, rounded
from compartmental.proofs.check.counterexamples import Escape, UnstableAlone, WrongClaim, WrongFlow, WrongStates
from compartmental.proofs.check.subject import Subject

_FLOWS = {
    "negative": "is negative",
    "source is empty": "runs although its source is empty",
    "nobody is infected": "runs although nobody is infected",
}
_ALONE = {
    "continuum": "The disease-free states form a continuum, so an eigenvalue is zero and none of them attracts its "
    "neighbours. R0 still tells whether a small infection grows.",
    "uninfected": "Even with nobody infected, the Jacobian has an eigenvalue with positive real part.",
    "infected": "The infected compartments grow even without new infections.",
}
_STATES = {"stable": "It is stable", "unstable": "It is unstable", "unstable endemic": "An endemic state is unstable"}
_COUNTS = {0: "There is no endemic state", 1: "There is an endemic state"}


def failure(subject: Subject, name: str, example: Any, numbers: Mapping[str, Any]) -> Text:
    if isinstance(example, Escape):
        return _escape(subject, example)
    if isinstance(example, WrongFlow):
        return ["The flow ", Code(arrow_text(subject.flows[example.flow])), f" {_FLOWS[example.fault]}."]
    if isinstance(example, UnstableAlone):
        return _ALONE[example.fault]
    return _wrong_states(name, example) if isinstance(example, WrongStates) else _wrong_claim(example, numbers)


def _escape(subject: Subject, example: Escape) -> Text:
    x = symbol(example.compartment)
    slope = subject.settled(subject.rhs[x], {x: sympy.S.Zero})
    at = Balls({symbol(name): value for name, value in (example.values | example.state).items()})
    line = math(rate_of(x), "=", slope, "=", at.number(slope) or 0.0)
    return ["Where ", math(x, "=", 0.0), ": ", line, ". A missing range or `per capita` is the usual cause."]


def _wrong_states(name: str, example: WrongStates) -> str:
    count = 1 if name == "disease_free.global" else len(example.endemic)
    what = _STATES.get(example.fault) or _COUNTS.get(count, f"There are at least {count} endemic states")
    return f"{what}." if example.r0 is None else f"{what}, with R0 = {rounded(example.r0)}."


def _wrong_claim(example: WrongClaim, numbers: Mapping[str, Any]) -> Text:
    claimed, actual = (math(numbers[key] or 0.0) for key in ("claimed", "actual"))
    correction: list[Inline] = (
        [] if example.correct is None else [" The correct formula is ", math(example.correct), "."]
    )
    return ["The claim gives ", claimed, " where the model gives ", actual, ".", *correction]
