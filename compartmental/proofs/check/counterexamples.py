"""Values at which a statement fails. Each check gives the statement that is refuted, and the numbers that show it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import flint
import sympy
from sympy import Expr

from compartmental.algebra import roots
from compartmental.algebra.balls import Balls, number
from compartmental.algebra.eliminate import Reduction
from compartmental.algebra.hurwitz import inertia
from compartmental.algebra.laws import exact_laws
from compartmental.algebra.regions import Bound
from compartmental.model.expressions import symbol
from compartmental.model.prose import Text, listed, math
from compartmental.model.provisos import Proviso
from compartmental.proofs.check import claims, reproduction
from compartmental.proofs.check.point import Enclosure, Point
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.check.well_posed import starts_within

_ROUGH, _FINE = 1e-6, 1e-30  # the relative error of R0 from floats, and from a formula


@dataclass(frozen=True)
class Failure:
    refutes: list[str]
    numbers: dict[str, Any] = field(default_factory=dict)
    provisos: list[Proviso] = field(default_factory=list)
    conclusion: Text | None = None  # if it is a claim


@dataclass(frozen=True)
class Escape:
    """A compartment is empty, and falls."""

    values: Formulas
    state: Formulas
    compartment: str
    within: list[Bound]


@dataclass(frozen=True)
class WrongFlow:
    values: Formulas
    state: Formulas
    flow: int
    fault: Literal["negative", "source is empty", "nobody is infected"]


@dataclass(frozen=True)
class UnstableAlone:
    """Without new infections, the disease-free state is not asymptotically stable."""

    values: Formulas
    disease_free: Formulas
    fault: Literal["continuum", "uninfected", "infected"]


@dataclass(frozen=True)
class WrongStates:
    """The equilibria are not as R0 would have them. The endemic ones are given roughly, and enclosed here."""

    values: Formulas
    fault: Literal["stable", "unstable", "count", "unstable endemic"]
    disease_free: Formulas | None
    r0: float | None
    endemic: list[Formulas]


@dataclass(frozen=True)
class WrongClaim:
    values: Formulas
    number: int
    disease_free: Formulas | None
    start: Formulas | None
    r0: Expr | None  # a formula or a float, around which R0 is enclosed
    endemic: Formulas | None
    correct: Expr | None  # a formula that does give the true value there
    definitions: Formulas  # of the names in those two


def escape(subject: Subject, point: Point, example: Escape) -> Failure:
    state, x = point.state(example.state), symbol(example.compartment)
    at = point.at(state)
    require(all(at(bound.total) <= at(bound.limit) for bound in subject.region(example.within)), "it is beyond a limit")
    require(at(x).is_zero() and at(subject.rhs[x]) < 0, f"{x} does not fall below zero there")
    return Failure(["well_posed.non_negative"], {"state": _floats(at, state)}, starts_within(example.within))


def wrong_flow(subject: Subject, point: Point, example: WrongFlow) -> Failure:
    state, changes = point.state(example.state), subject.changes[example.flow]
    at, touched = point.at(state), [x for x in subject.infected if x in changes]
    rate = at(subject.flows[example.flow].rate)
    assumption, fails = {
        "negative": ("A1", rate < 0),
        "source is empty": ("A2", rate > 0 and any(changes[x] < 0 and at(x).is_zero() for x in touched)),
        "nobody is infected": ("A4", rate > 0 and all(at(x).is_zero() for x in subject.infected)),
    }[example.fault]
    require(touched and fails, "the flow does not fail there")
    return Failure([f"assumptions.{assumption}", "threshold"], {"state": _floats(at, state)})


def unstable_alone(subject: Subject, point: Point, example: UnstableAlone) -> Failure:
    if example.fault == "continuum":
        # A total that is conserved only without infection gives an eigenvalue of zero.
        reproduction.require_smooth(subject, reproduction.disease_free(subject, example.disease_free))
        healthy = [subject.ring(subject.settled(flow.rate, subject.no_infection)) for flow in subject.flows]
        laws = exact_laws(subject.changes, healthy, subject.uninfected)
        fails = subject.has_all_totals and len(laws.weights) > len(subject.gaps)
    elif example.fault == "uninfected":
        state = _disease_free(point, example.disease_free, with_totals=False)
        fails = point.is_stable(state, subject.laws.on(subject.uninfected)) is False
    else:
        V = point.matrices(_disease_free(point, example.disease_free, with_totals=False))[1]
        counts = inertia((-V).tolist())
        fails = bool(counts and counts.unstable)
    require(fails, "the disease-free state was not shown to be unstable there")
    return Failure(["assumptions.A5", "threshold"], {}, _which_state(point, example.disease_free))


def wrong_states(subject: Subject, point: Point, example: WrongStates) -> Failure:
    states = [_endemic(point, near) for near in example.endemic]
    refuted, provisos = [], subject.moved_totals
    if example.fault == "unstable endemic":
        require(len(states) == 1 and point.is_stable(states[0], subject.laws) is False, "it is not unstable")
        refuted.append("endemic.local")
    if example.disease_free is None or example.r0 is None:
        return Failure(refuted, {"r0": example.r0}, provisos)
    free = _disease_free(point, example.disease_free, with_totals=True)
    r0 = point.r0(free, flint.arb(example.r0), _ROUGH)
    if example.fault in ("stable", "unstable"):
        is_stable = example.fault == "stable"
        require(point.is_stable(free, subject.laws) is is_stable, f"the disease-free state is not {example.fault}")
        if r0 > 1 if is_stable else r0 < 1:
            refuted += ["disease_free.local"] if is_stable else ["disease_free.local", "disease_free.global"]
    elif example.fault == "count":
        _require_count(subject, point, states)
        if r0 < 1 and states:
            refuted += ["endemic.existence", "disease_free.global"]
        if r0 > 1 and len(states) != 1:
            refuted += ["endemic.existence", "endemic.global"]
    elif r0 > 1:
        refuted.append("endemic.global")
    return Failure(refuted, {"r0": example.r0}, provisos + _which_state(point, example.disease_free))


def wrong_claim(subject: Subject, point: Point, example: WrongClaim) -> Failure:
    claim = subject.model.claims[example.number]
    left, right = claims.sides(subject, claim)

    def value(formula: Expr) -> Any:
        return point.at({})(subject.written_out(formula, example.definitions).xreplace(subject.exits))

    state: Enclosure = {}
    provisos = list(subject.moved_totals)
    if claim.subject != "endemic" or example.r0 is not None:
        state = claims.reference_state(subject, example.disease_free, example.start)
        provisos += _which_state(point, {x.name: value for x, value in state.items()})
    r0 = flint.arb("nan")
    if example.r0 is not None:
        r0 = point.r0(state, value(example.r0), _ROUGH if example.r0.is_Rational else _FINE)
    if claim.subject == "endemic":
        state = _endemic(point, example.endemic or {})
    at = point.at(state | subject.exits | ({claims.R0: r0} if claims.uses_r0(subject, right) else {}))
    actual, claimed = r0 if claim.subject == "R0" else at(left), at(right)
    require(actual != claimed, "the claim was not shown to differ there")
    require(example.correct is None or value(example.correct).overlaps(actual), "the correct formula is not correct")
    numbers = {"claimed": number(claimed), "actual": number(actual.mid())}
    return Failure([f"claims.{example.number}"], numbers, provisos, claims.statement_of(claim))


def _disease_free(point: Point, near: Formulas, *, with_totals: bool) -> Enclosure:
    require(all(near.get(x.name, 0) == 0 for x in point.subject.infected), "the disease-free state has infection")
    return point.equilibrium(near, with_totals=with_totals)


def _which_state(point: Point, near: Formulas) -> list[Proviso]:
    """Other values may have another disease-free state than the setting's, which is then named."""
    subject, at = point.subject, point.at(point.state(near))

    def agrees(other: Mapping[Expr, Expr]) -> bool:
        gaps = ((at(x) - at(value), at(value)) for x, value in other.items() if x in subject.uninfected)
        return all(gap.is_zero() or abs(gap) <= abs(size) * _ROUGH for gap, size in gaps)

    require(agrees(reproduction.stated(subject)), "the spec states another disease-free state")
    if subject.setting.disease_free and agrees(reproduction.disease_free(subject)):
        return []
    values = listed(math(x, "=", number(at(x).mid()) or 0.0) for x in subject.uninfected)
    return [Proviso("disease_free", ["This is for the disease-free state with ", *values, "."])] if values else []


def _endemic(point: Point, near: Formulas) -> Enclosure:
    require(point.subject.has_all_totals, "a conserved total is not held fixed")
    state = point.equilibrium(near)
    require(any(point.at(state)(x) > 0 for x in point.subject.infected), "an endemic state has no infection")
    return state


def _require_count(subject: Subject, point: Point, states: list[Enclosure]) -> None:
    """There are at least these endemic states. If there is none, all solutions are sought exactly."""
    for first, second in itertools.combinations(map(point.at, states), 2):
        require(any(first(x) != second(x) for x in subject.live), "two endemic states may be the same")
    if states:
        return
    ring, rates = subject.ring, [rate.xreplace(point.values) for rate in subject.live_rates]
    require(subject.is_rational(rates), "the rates are not rational functions of the compartments")
    balances = [*(subject.rhs[x] for x in subject.live), *subject.gaps.values()]
    equations = [ring(own.xreplace(point.values)).top for own in balances]
    unknowns, infected = list(map(ring.variable, subject.live)), list(map(ring.variable, subject.infected))
    reduction = Reduction(ring, unknowns, nonzero=[ring(rate).bottom for rate in rates])
    if reduction.supports(equations, infected, most=1):
        is_numerical = all(ring(own.xreplace(point.values)).variables <= set(unknowns) for own in balances)
        if not is_numerical or roots.solutions(reduction, equations, infected, ring.variable(sympy.Dummy())):
            raise Rejected("there may be an endemic state")


def _floats(at: Balls, state: Enclosure) -> dict[str, float | None]:
    return {x.name: at.number(x) for x in state}
