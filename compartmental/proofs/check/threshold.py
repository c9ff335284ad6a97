"""R0 is a threshold under five assumptions (van den Driessche and Watmough 2002, Theorem 2)."""

from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from compartmental.algebra.ratio import Ratio
from compartmental.algebra.regions import Bound, is_nonnegative
from compartmental.model.derivative import derivative
from compartmental.model.model import Model
from compartmental.model.printing import arrow_text
from compartmental.model.prose import Code, Text
from compartmental.model.provisos import Proviso
from compartmental.model.records import Flow
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.reproduction import Rows, State
from compartmental.proofs.check.stable import Block, stable
from compartmental.proofs.check.statements import ASSUMPTIONS, Rejected, Shown, require
from compartmental.proofs.check.subject import Setting, Subject
from compartmental.proofs.check.well_posed import invariant, starts_within

_OF_DERIVATIVES = (
    "At the disease-free state, no infected compartment lowers the new infections, or the net inflow to another."
)


@dataclass(frozen=True)
class A1:
    within: list[Bound]
    derivatives_only: bool | None = None  # a flow may be negative, but F and V have the right signs


@dataclass(frozen=True)
class A2:
    outflows: list[str] | None = None


@dataclass(frozen=True)
class A3:
    infected: list[str]


@dataclass(frozen=True)
class A4:
    flows: list[str] | None = None


@dataclass(frozen=True)
class A5:
    by_rows: bool  # the Jacobian J without infection is cooperative, and J x is negative at the state x
    relative: bool  # each occupied compartment's relative growth rate, which is zero, is taken from the diagonal
    infected: list[Block] | None = None
    uninfected: list[Block] | None = None


@dataclass(frozen=True)
class Threshold:
    rests_on: list[str] | None = None


@dataclass(frozen=True)
class DiseaseFreeLocal:
    F: Rows | None = None
    V: Rows | None = None


def a1(subject: Subject, certificate: A1) -> Shown:
    ring, within = subject.ring, invariant(subject, certificate.within)
    unclear = [flow for flow in subject.touching(subject.infected) if not ring.is_nonnegative(flow.rate)]
    doubtful = [flow for flow in unclear if not is_nonnegative(ring, flow.rate, within)]
    if not doubtful:
        return Shown(replace(certificate, derivatives_only=False), starts_within(within) if unclear else [])
    # The theorem uses the signs near the disease-free state only, where they are those of F and V.
    state = reproduction.disease_free(subject)
    F, V = reproduction.next_generation(subject, reproduction.plain_part(subject, state))
    require(reproduction.has_signs(ring, F, V), _unsettled(doubtful[0]))
    reproduction.require_smooth(subject, state)
    opening = "A1 is shown for the derivatives only, which is all that the theorem uses: the flow "
    weaker = Proviso("signs", [opening, Code(arrow_text(doubtful[0])), " itself may be negative."])
    provisos = [weaker, *reproduction.where_it_exists(subject, state)]
    return Shown(replace(certificate, derivatives_only=True), provisos, _OF_DERIVATIVES)


def a2(subject: Subject, certificate: A2) -> Shown:
    outflows = [(x, flow) for x in subject.infected for flow in subject.touching([x]) if flow.changes[x] < 0]
    for x, flow in outflows:
        require(subject.ring.is_nonnegative(-subject.settled(flow.rate, {x: sympy.S.Zero})), _unsettled(flow))
    return Shown(replace(certificate, outflows=_arrows([flow for _, flow in outflows])))


def a3(spec: Model, setting: Setting, certificate: A3) -> Shown:
    """F is defined with rows for these alone. That needs no equations, so it holds for a model of any size."""
    is_known = set(spec.state_names) >= set(certificate.infected)
    require(is_known and certificate.infected == setting.infected, "these are not the infected compartments")
    return Shown(certificate)


def a4(subject: Subject, certificate: A4) -> Shown:
    flows = subject.touching(subject.infected)
    for flow in flows:
        require(not subject.ring(subject.settled(flow.rate, subject.no_infection)), _unsettled(flow))
    return Shown(replace(certificate, flows=_arrows(flows)))


def a5(subject: Subject, certificate: A5) -> Shown:
    ring, state = subject.ring, reproduction.disease_free(subject)
    reproduction.require_smooth(subject, state)
    V = reproduction.next_generation(subject, reproduction.plain_part(subject, state))[1]
    infected = stable(ring, [[-ring(entry) for entry in row] for row in V], subject.infected)
    laws = subject.laws.on(subject.uninfected)
    jacobian = laws.reduced(lambda x, y: _entry(subject, state, x, y, certificate.relative), ring.number)
    if certificate.by_rows:
        require(not laws.weights, "the test by rows is not tried with conserved totals")
        jacobian = [list(column) for column in zip(*(_scaled_row(subject, state, x) for x in laws.free), strict=True)]
    uninfected = stable(ring, jacobian, laws.free)
    reproduction.require_at_rest(subject, state, subject.live)
    provisos = [*reproduction.where_it_exists(subject, state), *subject.totals_of(state)]
    return Shown(replace(certificate, infected=infected, uninfected=uninfected), provisos)


def threshold(subject: Subject, certificate: Threshold) -> Shown:
    require(subject.infected, "the model has no infection")
    provisos = [proviso for name in ASSUMPTIONS for proviso in subject.premise(name).provisos]
    state = reproduction.disease_free(subject)
    for bound in subject.shown["assumptions.A1"].certificate.within:
        if subject.sign(bound.limit - bound.total.xreplace(state)) not in (0, 1):
            raise Rejected("the disease-free state may lie beyond a limit")
    return Shown(replace(certificate, rests_on=ASSUMPTIONS), provisos)


def disease_free_local(subject: Subject, certificate: DiseaseFreeLocal) -> Shown:
    provisos = of_threshold(subject)
    F, V = reproduction.next_generation(subject, reproduction.disease_free(subject))
    return Shown(replace(certificate, F=F, V=V), provisos)


def of_threshold(subject: Subject) -> list[Proviso]:
    """The sign of a flow concerns the assumptions, and not what follows from them."""
    return [proviso for proviso in subject.premise("threshold").provisos if proviso.kind != "signs"]


def _entry(subject: Subject, state: State, x: Expr, y: Expr, relative: bool) -> Ratio:
    """Of the Jacobian without infection. If `relative`, the occupied compartments stay positive symbols."""
    if y not in subject.rhs[x].free_symbols and x != y:
        return subject.ring.zero
    rhs = subject.settled(subject.rhs[x], subject.no_infection)
    if not relative:
        return subject.ring(derivative(rhs, y).xreplace(state))
    growth = rhs / x if x == y and state[x] != 0 else 0
    return subject.ring((derivative(rhs, y) - growth).xreplace({z: 0 for z, value in state.items() if value == 0}))


def _scaled_row(subject: Subject, state: State, x: Expr) -> list[Ratio]:
    """Of the Jacobian in the coordinates x/x0, with the occupied compartments as positive symbols.

    The relative growth rate is zero, and is taken from the row's sum, and from an entry whose sign that shows.
    """
    ring, empty = subject.ring, {y: sympy.S.Zero for y, value in state.items() if value == 0}
    rhs = subject.settled(subject.rhs[x], subject.no_infection)
    scale = {y: sympy.S.One if y in empty else y for y in subject.uninfected}
    growth = ring.zero if x in empty else ring((rhs / x).xreplace(empty))
    row = {y: ring(derivative(rhs, y).xreplace(empty) * scale[y] / scale[x]) for y in subject.uninfected}
    others = {y: entry - growth if ring.sign(entry) is None else entry for y, entry in row.items() if y != x}
    diagonal = ring.sum(row.values()) - growth - ring.sum(others.values())
    return [others.get(y, diagonal) for y in subject.uninfected]


def _unsettled(flow: Flow) -> Text:
    return ["the sign of the flow ", Code(arrow_text(flow)), " was not established"]


def _arrows(flows: list[Flow]) -> list[str]:
    return list(dict.fromkeys(map(arrow_text, flows)))
