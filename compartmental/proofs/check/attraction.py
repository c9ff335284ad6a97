"""If R0 > 1, the endemic state attracts: three classes of system on the limit set, each with its own short proof."""

from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.graphs import blocks
from compartmental.algebra.kinks import breakable
from compartmental.algebra.regions import sign_within
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.model.prose import math
from compartmental.proofs.check.limit_set import Limit
from compartmental.proofs.check.persistence import endemic_limit
from compartmental.proofs.check.stable import Block
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Formulas, Subject


@dataclass(frozen=True)
class Cooperative:
    limit: Limit
    excess: Formulas | None = None  # f - Jx, for the right-hand sides f and their Jacobian J
    followers: list[Block] | None = None


@dataclass(frozen=True)
class Planar:
    limit: Limit
    plane: list[str]
    divisors: list[str]  # Dulac's function is 1 over their product
    divergence: Expr | None = None
    followers: list[Block] | None = None


@dataclass(frozen=True)
class Squares:
    limit: Limit
    replaced: str  # the coordinate that is the total of all that have a weight
    weights: Formulas
    minors: list[Expr] | None = None  # of the quadratic form that is minus the derivative
    followers: list[Block] | None = None


def cooperative(subject: Subject, certificate: Cooperative) -> Shown:
    """Each of the infected raises the others, and f(tx) ≤ t f(x) for t > 1, strictly in some row.

    On the limit set, let t = x/x* be the largest such ratio. There x' = 0. If t > 1, then f(x) ≤ t f(x/t) ≤ t f(x*) = 0
    in that row. So the ratio is t in all that fill it, and at last in a strict row, which cannot be. Below 1 is alike.
    """
    limit, core = endemic_limit(subject, certificate.limit)
    limit.require_closed(core)
    require(not breakable([limit.rhs[x] for x in core], core), "a rate is not smooth")
    ring, region = subject.ring, limit.region(core)
    jacobian = {x: {y: derivative(limit.rhs[x], y) for y in core} for x in core}
    links = [[1 if x == y else sign_within(ring, jacobian[x][y], region) for y in core] for x in core]
    require(all(sign in (0, 1) for row in links for sign in row), "one infected compartment may lower another")
    excess = {x.name: limit.rhs[x] - Add(*(slope * y for y, slope in jacobian[x].items())) for x in core}
    signs = {sign_within(ring, own, region) for own in excess.values()}
    require(signs - {0} == {1} and len(blocks(links)) == 1, "infection may grow faster than in proportion")
    return Shown(replace(certificate, excess=excess, followers=limit.followers(core, core)), limit.provisos)


def planar(subject: Subject, certificate: Planar) -> Shown:
    """By Dulac's criterion no orbits close up, so by Poincaré and Bendixson the limit set is the one equilibrium."""
    unique = subject.shown.get("endemic.existence") or subject.premise(
        "endemic.unique", "there may be several endemic states"
    )
    limit, spreading = endemic_limit(subject, certificate.limit)
    plane, divisors = subject.compartments(certificate.plane), subject.compartments(certificate.divisors)
    require(len(plane) == 2 and set(divisors) <= set(spreading) <= set(plane), "the system is not planar")
    limit.require_closed(plane)
    require(not breakable([limit.rhs[x] for x in plane], plane), "a rate is not smooth")
    divergence = Add(*(derivative(limit.rhs[x] / sympy.Mul(*divisors), x) for x in plane))
    require(sign_within(subject.ring, divergence, limit.region(plane)), "no Dulac function was found")
    found = replace(certificate, divergence=divergence, followers=limit.followers(plane, spreading))
    return Shown(found, [*limit.provisos, *unique.provisos])


def squares(subject: Subject, certificate: Squares) -> Shown:
    """With one infected I, take I - I* log I, and half the square of each other coordinate's distance d from rest.

    If I'/I and the other derivatives are M d for a constant M, then with the weights P the derivative is dᵀP M d.
    """
    limit, spreading = endemic_limit(subject, certificate.limit)
    ring, core = subject.ring, subject.compartments(certificate.weights)
    limit.require_closed(core)
    M = slopes_in_total(subject, limit.rhs, core, spreading, symbol(certificate.replaced))
    P = [subject.constant(weight) for weight in certificate.weights.values()]
    require(all(subject.sign(weight) == 1 for weight in P), "a weight may not be positive")
    form = [[-ring(P[i] * M[i][j] + P[j] * M[j][i]) for j in range(len(P))] for i in range(len(P))]
    minors = [matrices.ratio_determinant(matrices.part(form, range(k + 1))) for k in range(len(P))]
    require(all(ring.sign(minor) == 1 for minor in minors), "no weights were found for a sum of squares")
    found = replace(certificate, minors=list(map(ring.expression, minors)), followers=limit.followers(core, spreading))
    return Shown(found, limit.provisos)


def slopes_in_total(
    subject: Subject, rhs: dict[Expr, Expr], core: list[Expr], spreading: list[Expr], replaced: Expr
) -> list[list[Expr]]:
    """M, with the symbol of `replaced` standing for the total."""
    require(
        len(spreading) == 1 and spreading[0] in core and replaced in set(core) - set(spreading), "several are infected"
    )
    rates = {x: rhs[x] / x if x in spreading else rhs[x] for x in core} | {replaced: Add(*(rhs[x] for x in core))}
    change = {replaced: 2 * replaced - Add(*core)}
    M = [[derivative(rate.xreplace(change), y) for y in core] for rate in rates.values()]
    for x, row in zip(core, M, strict=True):
        is_affine = subject.is_rational([rhs[x]]) and not any(map(subject.reads, row))
        require(is_affine, ["the equation of ", math(x), " is not of the form that a sum of squares needs"])
    return [[subject.ring.expression(subject.ring(entry)) for entry in row] for row in M]
