"""There is exactly one endemic state if R0 > 1, and none if R0 < 1.

Elimination leaves one polynomial in one unknown. Trading a parameter for R0 shows the signs of its coefficients on
each side of 1, and Descartes' rule counts its positive roots. Or its one root gives a state whose signs can be seen.
"""

from dataclasses import dataclass, replace
from functools import partial

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.descartes import Trade, positive_roots, sign_beside, signs_text
from compartmental.algebra.ratio import Ratio
from compartmental.model.expressions import symbol
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.elimination import Elimination, Equations, forces_zero
from compartmental.proofs.check.statements import Rejected, Shown, require
from compartmental.proofs.check.subject import Subject

_R0 = sympy.Dummy("R0")  # or the power of it that is rational, which lies on the same side of 1


@dataclass(frozen=True)
class Existence(Elimination):
    unknown: str
    polynomial: list[Expr]  # its coefficients, by falling power
    named: bool  # the exit rates have their names, in R0 too
    traded: list[str]  # the parameters that R0 may stand in for
    r0: Expr | None = None  # to the power `power`
    power: int | None = None
    signs_below: str | None = None
    signs_above: str | None = None
    by_descartes: bool | None = None


@dataclass(frozen=True)
class UniqueAbove(Existence):
    """Only for R0 > 1. If infection persists there is a state, so the root need not be shown to give one."""


def existence(subject: Subject, certificate: Existence) -> Shown:
    ring, state = subject.ring, disease_free_for_all(subject)
    equations = Equations(subject, certificate)
    unknown = equations.unknowns[certificate.unknown]
    coefficients = [ring(own) for own in certificate.polynomial]
    require(
        not any(own.has(*map(symbol, equations.unknowns)) for own in certificate.polynomial), "a coefficient varies"
    )
    polynomial = ring.sum(own * ring.generator(unknown) ** k for k, own in enumerate(reversed(coefficients))).top
    values = _the_roots_states(equations, unknown, polynomial)
    r0 = _rational_r0(subject, state, certificate.named)
    sign = partial(
        sign_beside, ring, variable=ring.variable(_R0), trades=_trades(subject, r0.trace, certificate.traded)
    )
    below, above = ([sign(own, above=side) for own in coefficients] for side in (False, True))
    found = replace(certificate, r0=ring.expression(r0.trace), power=r0.period)
    found = replace(found, signs_below=signs_text(below), signs_above=signs_text(above))
    counts = positive_roots(below), positive_roots(above)
    are_states = all(ring.sign(value) == 1 for value in values.values())
    if isinstance(certificate, UniqueAbove):
        require(counts[1] == [1], f"Descartes' rule allows {' or '.join(map(str, counts[1]))} roots when R0 > 1")
        provisos = subject.fixed_totals if are_states else subject.premise("persistence").provisos
        return Shown(replace(found, by_descartes=True), provisos, conditions=[subject.above_threshold])
    if are_states and counts == ([0], [1]) and any(below):
        return Shown(replace(found, by_descartes=True), subject.fixed_totals)
    if len(coefficients) == 2 and any(map(ring.sign, coefficients)):
        root = {unknown: -coefficients[1] / coefficients[0]}
        closed = [value.subs(root) for variable, value in values.items() if variable not in equations.forces]
        quotients = [*closed, *(value / closed[0] for value in closed[1:])]
        is_state_above = all(sign(value, above=True) == 1 for value in closed)
        if is_state_above and any(sign(value, above=False) == -1 for value in quotients):
            return Shown(replace(found, by_descartes=False), subject.fixed_totals)
    fewer, more = (" or ".join(map(str, own)) for own in counts)
    raise Rejected(f"Descartes' rule allows {fewer} positive roots when R0 < 1, and {more} when R0 > 1")


def disease_free_for_all(subject: Subject) -> reproduction.State:
    because = "R0 is not shown to be defined, and a threshold, for all values"
    subject.premise("threshold", because)
    state = reproduction.disease_free(subject)
    require(not reproduction.where_it_exists(subject, state), because)
    reproduction.require_totals(subject, state)
    return state


def _the_roots_states(equations: Equations, unknown: int, polynomial: polynomials.Poly) -> dict[int, Ratio]:
    """The unknowns that are not zero, by this one. Each endemic state comes from a root, and each root is at rest."""
    ring, every = equations.ring, equations.balances + equations.definitions
    solved = equations.solved(every)
    require(len(solved) == 1, "there is not just one kind of endemic state")
    values, zeros = solved[0].values, solved[0].zeros
    require(set(equations.unknowns.values()) - values.keys() == {unknown}, "more than one unknown is left")
    require(any(forces_zero(ring, own, polynomial, []) for own in solved[0].rest), "the polynomial does not follow")
    equations.require_defined(solved[0])
    for equation in every:
        require(divmod(Ratio.of(equation).subs(values).top, polynomial)[1].is_zero(), "a root is no equilibrium")
    return {own: values.get(own, ring.generator(unknown)) for own in equations.unknowns.values() if own not in zeros}


def _rational_r0(subject: Subject, state: reproduction.State, named: bool) -> reproduction.Radius:
    radii = reproduction.radii(subject, state, named=named)
    largest = [own for own in radii if all(_is_at_most(subject, other, own) for other in radii)]
    require(largest and largest[0].discriminant is None, "R0 cannot be solved for a transmission rate")
    return largest[0]


def _trades(subject: Subject, r0: Ratio, traded: list[str]) -> list[Trade]:
    """R0 = r must be linear in each parameter, with a slope that cannot vanish."""
    ring = subject.ring
    equation, trades = (r0 - ring.generator(ring.variable(_R0))).top, list[Trade]()
    for parameter in map(subject.constant, map(symbol, traded)):
        parts = [Ratio.of(part) for part in polynomials.coefficients(equation, ring.variable(parameter))]
        require(len(parts) == 2, f"R0 is not linear in {parameter}")
        # Where the parameter is not zero, the slope can vanish only together with the constant.
        watched = parts if subject.sign(parameter) else parts[1:]
        if any(ring.sign(part) for part in watched):
            trades.append({ring.variable(parameter): -parts[0] / parts[1]})
    return trades


def _is_at_most(subject: Subject, first: reproduction.Radius, second: reproduction.Radius) -> bool:
    gap = second.formula(subject.ring) - first.formula(subject.ring) if first != second else None
    return gap is None or subject.sign(gap.xreplace(subject.exits)) in (0, 1)
