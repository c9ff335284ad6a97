"""The disease-free state, F and V at it, and R0."""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import sympy
from sympy import Expr

from compartmental.algebra import matrices
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks, cyclic_classes
from compartmental.algebra.kinks import breakable, divisors, edges
from compartmental.algebra.matrices import Matrix
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.model.functions import Max
from compartmental.model.prose import Text, math
from compartmental.model.provisos import Proviso
from compartmental.proofs.check.stable import stable
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas, Subject

Rows = list[list[Expr]]
State = dict[Expr, Expr]


def disease_free(subject: Subject, formulas: Formulas | None = None) -> State:
    """The setting's state, or another, as far as its form goes: without infection, and as the spec states it."""
    formulas = formulas or subject.setting.disease_free
    if formulas is None:
        raise Rejected("the disease-free state has no formula")
    state = dict(zip(subject.compartments(formulas), map(subject.constant, formulas.values()), strict=True))
    require(state.keys() >= set(subject.live), "the disease-free state lacks a compartment")
    require(all(state[x] == 0 for x in subject.infected), "the disease-free state has infection")
    for x, value in stated(subject).items():
        require(x not in subject.uninfected or subject.is_zero(state[x] - value), "the spec states another state")
    occupied = {x: value for x, value in state.items() if not subject.is_zero(value)}
    return dict.fromkeys(subject.states, sympy.S.Zero) | occupied


def stated(subject: Subject) -> State:
    scalar = subject.expansion.scalar
    members = [(own, at) for own in subject.model.disease_free for at in subject.expansion.members(own.domain)]
    known = subject.initial | subject.zeros
    return {scalar(own.place, at): scalar(own.expression, at).xreplace(known) for own, at in members}


def plain_part(subject: Subject, state: State) -> State:
    """The values that are plainly positive or zero. The others stay positive symbols, under a proviso."""
    return {x: value for x, value in state.items() if subject.sign(value) in (0, 1)}


def where_it_exists(subject: Subject, state: State) -> list[Proviso]:
    text = "This is for all values at which the disease-free state exists."
    return [Proviso("disease_free", text)] if plain_part(subject, state) != state else []


def require_at_rest(subject: Subject, state: State, members: list[Expr]) -> None:
    kind = "stated " if subject.model.disease_free else ""
    is_at_rest = all(subject.is_zero(subject.settled(subject.rhs[x], state)) for x in members)
    require(is_at_rest, f"the {kind}disease-free state is not an equilibrium for all values")


def require_totals(subject: Subject, state: State) -> None:
    has_totals = all(subject.is_zero(gap.xreplace(state)) for gap in subject.gaps.values())
    require(has_totals, "the disease-free state does not have the conserved totals of the initial state")


def require_smooth(subject: Subject, state: State) -> None:
    for node in breakable(subject.live_rates, subject.states):
        because: Text = [math(node), " may have no continuous derivative at the disease-free state"]
        require(_is_smooth(subject, node, state), because)
    plain = plain_part(subject, state)
    for divisor in divisors(subject.live_rates):
        is_constant = divisor.free_symbols.isdisjoint(subject.states)
        is_safe = is_constant or subject.sign(subject.settled(divisor, plain))
        require(is_safe, [math(divisor), " is a denominator, and may be zero at the disease-free state"])


def linearised(subject: Subject) -> tuple[Rows, Rows]:
    """F and V at any state: the derivatives of the new infections, and minus those of all other changes."""
    place, new = {x: k for k, x in enumerate(subject.infected)}, set(subject.setting.new)
    F, V = ([[sympy.S.Zero] * len(place) for _ in place] for _ in range(2))
    for k, (flow, changes) in enumerate(zip(subject.flows, subject.changes, strict=True)):
        for x in changes.keys() & place.keys():
            for y in flow.rate.free_symbols & place.keys():
                slope = changes[x] * derivative(flow.rate, y)
                if k in new and changes[x] > 0:
                    F[place[x]][place[y]] += slope
                else:
                    V[place[x]][place[y]] -= slope
    return F, V


def next_generation(subject: Subject, state: State, *, named: bool = False) -> tuple[Rows, Rows]:
    """F and V without infection, where the uninfected have these values. With `named`, V has the exit rates' names."""

    def there(entry: Expr) -> Expr:
        return subject.settled(subject.settled(entry, subject.no_infection), state) if entry != 0 else entry

    F, V = ([[there(entry) for entry in row] for row in matrix] for matrix in linearised(subject))
    for own in subject.setting.exits if named else ():
        k = subject.infected.index(symbol(own.compartment))
        V[k][k] = subject.ring.expression(subject.ring(V[k][k] - own.rate + symbol(own.name)))
    return F, V


@dataclass(frozen=True)
class Radius:
    """Of an irreducible block. Its power `period` is (trace + sqrt(discriminant))/2, or the trace."""

    trace: Ratio
    discriminant: Ratio | None
    period: int

    def formula(self, ring: Ring) -> Expr:
        power = ring.expression(self.trace)
        if self.discriminant is not None:
            power = (power + sympy.sqrt(ring.expression(self.discriminant))) / 2
        return power ** sympy.Rational(1, self.period)


def radii(subject: Subject, state: State, *, named: bool, gains: Rows | None = None) -> list[Radius]:
    """Of the blocks of F V⁻¹, wherever that matrix is non-negative. R0 is the largest. `gains` can stand in for F."""
    ring, (new, others) = subject.ring, next_generation(subject, state, named=named)
    F, V = ([list(map(ring, row)) for row in matrix] for matrix in (gains or new, others))
    K = matrices.generation(ring, F, V)
    parts = [matrices.part(K, block) for block in blocks(K)]
    return [_radius(ring, part) for part in parts if any(map(any, part))]


def where_r0_is_defined(subject: Subject, state: State) -> list[Proviso]:
    """Elsewhere its formula need not be the spectral radius."""
    ring, (F, V) = subject.ring, next_generation(subject, plain_part(subject, state))
    with suppress(Rejected):
        require(has_signs(ring, F, V), "")
        stable(ring, [[-ring(entry) for entry in row] for row in V], subject.infected)
        return []
    return [Proviso("signs", "This is for all values at which F is non-negative and V is a non-singular M-matrix.")]


def has_signs(ring: Ring, F: Rows, V: Rows) -> bool:
    gains = [entry for row in F for entry in row]
    transfers = [-entry for i, row in enumerate(V) for j, entry in enumerate(row) if i != j]
    return all(map(ring.is_nonnegative, gains + transfers))


def r0_formula(subject: Subject, state: State, gains: Rows | None = None) -> Expr:
    formulas = [
        radius.formula(subject.ring) for radius in dict.fromkeys(radii(subject, state, named=True, gains=gains))
    ]
    if len(formulas) > 1:
        formulas = [formula.xreplace(subject.exits) for formula in formulas]
        formulas = [
            own for own in formulas if all(other == own or subject.sign(other - own) != 1 for other in formulas)
        ]
    return Max(*formulas) if formulas else sympy.S.Zero


def _radius(ring: Ring, K: Matrix) -> Radius:
    classes = cyclic_classes(K)  # infection passes through them in turn, so one round is a smaller matrix
    turns = [matrices.part(K, own, classes[(k + 1) % len(classes)]) for k, own in enumerate(classes)]
    whole = reduce(matrices.product, turns)
    size, trace = len(whole), ring.sum(row[i] for i, row in enumerate(whole))
    rank = len(matrices.echelon(whole)[1])
    if rank > 2:
        raise TooBig("R0 is the largest eigenvalue of a matrix of rank three or more")
    if rank < 2:
        return Radius(trace, None, len(classes))
    minors = (whole[i][i] * whole[j][j] - whole[i][j] * whole[j][i] for i in range(size) for j in range(i))
    return Radius(trace, trace * trace - ring.sum(minors) * 4, len(classes))


def _is_smooth(subject: Subject, node: Expr, state: State) -> bool:
    if node.is_Pow or isinstance(node, sympy.log):
        is_inside = subject.sign(node.args[0].xreplace(state)) == 1
        return is_inside or (node.is_Pow and subject.sign(node.exp.xreplace(state) - 1) == 1)
    gaps = edges(node)
    return gaps is not None and all(subject.sign(gap.xreplace(state)) for gap in gaps if gap.has(*subject.states))
