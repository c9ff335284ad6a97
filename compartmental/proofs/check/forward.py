"""The bifurcation at R0 = 1 is forward (Castillo-Chavez and Song 2004, Theorem 4.1), whichever parameter is varied.

At R0 = 1 the Jacobian has a simple zero eigenvalue, and null vectors v and w that are positive on the spreading
compartments. The coefficient a is the sum of v f''(w, w) over those. So it is enough that no f''(w, w) is positive, and
one is negative, for every positive w. If that is too coarse, w is V⁻¹z for any positive new infections z = F w.
Last, v and w are solved for, and a parameter too, from the equation R0 = 1.
"""

from dataclasses import dataclass, replace
from typing import Literal

import sympy
from sympy import Expr

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.kinks import breakable
from compartmental.algebra.matrices import Matrix
from compartmental.algebra.ratio import Ratio
from compartmental.model.derivative import derivative, differential
from compartmental.model.expressions import symbol
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.persistence import require_spreading
from compartmental.proofs.check.reproduction import Rows, State
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.check.threshold import of_threshold

_LONGEST_KEPT = 100


@dataclass(frozen=True)
class Forward:
    spreading: list[str]
    vector: Literal["free", "by new cases", "exact"]  # in the first two, a compartment's symbol stands for its w or z
    traded: list[str]  # with `exact`, the parameters that R0 = 1 may stand in for
    joined: dict[str, list[str]]  # for an uninfected compartment, the infected whose equations are added to its own
    curvatures: Formulas | None = None  # f''(w, w), where it is short


def forward(subject: Subject, certificate: Forward) -> Shown:
    ring, provisos, state = subject.ring, of_threshold(subject), reproduction.disease_free(subject)
    # Otherwise the stable equilibrium that branches off may have a negative compartment.
    provisos += subject.premise("well_posed.non_negative", "solutions are not shown to stay non-negative").provisos
    spreading = subject.compartments(certificate.spreading)
    require_spreading(subject, spreading)
    require(not breakable(subject.live_rates, subject.states), "a rate may have no second derivative")
    F, V = reproduction.next_generation(subject, state)
    growth = [[ring(f - v) for f, v in zip(*rows, strict=True)] for rows in zip(F, V, strict=True)]
    inside = [subject.infected.index(x) for x in spreading]
    if certificate.vector == "exact":
        direction = dict(zip(subject.infected, matrices.null_vector(growth, inside[0]), strict=True))
    else:
        direction = _of_infected(subject, F, V, spreading, certificate.vector == "by new cases")
    direction |= _of_uninfected(subject, state, direction, certificate.joined)
    steps = {x: sympy.Dummy(x.name) for x in subject.live}
    along = {ring.variable(steps[x]): value for x, value in direction.items()}
    curvatures = {}
    for x in spreading:
        first = differential(subject.rhs[x], lambda leaf: steps.get(leaf, sympy.S.Zero))
        second = differential(first, lambda leaf: steps.get(leaf, sympy.S.Zero))
        curvatures[x.name] = ring(second.xreplace(state)).subs(along)
    if certificate.vector == "exact":
        curvatures = {
            "a": _coefficient(subject, matrices.part(growth, inside), list(curvatures.values()), certificate.traded)
        }
    signs = {ring.sign(own) for own in curvatures.values()}
    require(signs - {0} == {-1}, "the coefficient a of Castillo-Chavez and Song was not shown to be negative")
    kept = {name: ring.expression(own) for name, own in curvatures.items() if 0 < len(own) <= _LONGEST_KEPT and own}
    return Shown(replace(certificate, curvatures=kept), provisos)


def _coefficient(subject: Subject, growth: Matrix, curvatures: list[Ratio], traded: list[str]) -> Ratio:
    """a, with a parameter solved from det(F - V) = 0 if that shows its sign."""
    ring, left = subject.ring, matrices.null_vector(list(zip(*growth, strict=True)), 0)
    a = ring.sum(v * own for v, own in zip(left, curvatures, strict=True))
    for parameter in map(subject.constant, map(symbol, traded)) if ring.sign(a) is None else ():
        parts = polynomials.coefficients(matrices.ratio_determinant(growth).top, ring.variable(parameter))
        if len(parts) == 2 and subject.sign(parameter) and any(map(ring.sign, parts)):
            at_threshold = a.subs({ring.variable(parameter): Ratio.of(-parts[0], parts[1])})
            if ring.sign(at_threshold):
                return at_threshold
    return a


def _of_infected(subject: Subject, F: Rows, V: Rows, spreading: list[Expr], by_new_cases: bool) -> dict[Expr, Ratio]:
    ring = subject.ring
    if not by_new_cases:
        require(len(spreading) == len(F), "some of the infected may be absent from the null vector")
        return {x: ring(x) for x in spreading}
    signs = [{subject.sign(entry) for entry in row} for row in F]
    require(all(own <= {0, 1} for own in signs), "a rate of new infection may be zero")
    new = [[ring(x) if 1 in own else ring.zero] for x, own in zip(subject.infected, signs, strict=True)]
    stays = matrices.solve([list(map(ring, row)) for row in V], new)
    return {x: row[0] for x, row in zip(subject.infected, stays, strict=True)}


def _of_uninfected(
    subject: Subject, state: State, infected: dict[Expr, Ratio], joined: dict[str, list[str]]
) -> dict[Expr, Ratio]:
    """The Jacobian takes w to zero, and so does any sum of its rows. Each conserved total stands in for one row."""
    ring, rows = subject.ring, []
    require(subject.laws.weights.keys() <= set(subject.uninfected), "a total has no uninfected member")
    for x in subject.uninfected:
        added = subject.compartments(joined.get(x.name, []))
        require(set(added) <= infected.keys(), "what is joined is not infected")
        rhs = subject.gaps.get(x, sympy.Add(*(subject.rhs[y] for y in (x, *added))))
        rows.append({y: ring(derivative(rhs, y).xreplace(state)) if rhs.has(y) else ring.zero for y in subject.live})
    right = [[-ring.sum(row[y] * value for y, value in infected.items())] for row in rows]
    solved = matrices.solve([[row[y] for y in subject.uninfected] for row in rows], right) if rows else []
    return {x: row[0] for x, row in zip(subject.uninfected, solved, strict=True)}
