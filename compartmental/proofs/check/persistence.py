"""If R0 > 1, infection persists uniformly, and there is at least one endemic state.

Without the spreading compartments, every solution tends to the disease-free state, which is stable among those. Near
it, a positive left eigenvector v of the irreducible F - V makes v·x grow, so no solution with infection tends there.
Solutions end up in one compact set, so this weak persistence is uniform (Thieme 2000). A fixed-point theorem then gives
an equilibrium among the states with infection, which form a convex set.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr

from compartmental.algebra.graphs import blocks
from compartmental.model.prose import listed, math
from compartmental.model.provisos import for_starts
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.limit_set import Limit, LimitSet
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Subject


@dataclass(frozen=True)
class Persistence:
    limit: Limit
    spreading: list[str]  # the infected that lead to further infection


def persistence(subject: Subject, certificate: Persistence) -> Shown:
    limit, spreading = LimitSet(subject, certificate.limit), subject.compartments(certificate.spreading)
    require_spreading(subject, spreading)
    require(not limit.require_return(spreading), "a population may die out")
    populations = subject.shown["well_posed.bounded"].certificate.populations
    require(all(own.because != "falling" for own in populations), "a population may keep falling")
    some = [] if len(spreading) == len(subject.infected) else [math(sympy.Add(*spreading), ">", 0.0)]
    return Shown(certificate, [*limit.provisos, *for_starts(some, "with")])


def require_spreading(subject: Subject, spreading: list[Expr]) -> None:
    """Then R0 is theirs alone, the leading eigenvalue of F - V is simple, and any of them fills all the others."""
    F, V = reproduction.next_generation(subject, reproduction.plain_part(subject, reproduction.disease_free(subject)))
    require(spreading and set(spreading) <= set(subject.infected), "those who spread are not among the infected")
    inside = [subject.infected.index(x) for x in spreading]
    links = [[i == j or subject.sign(F[i][j] - V[i][j]) == 1 for j in inside] for i in inside]
    require(len(blocks(links)) == 1, "not every infected compartment leads to every other, as with several strains")
    outside = [j for j in range(len(F)) if j not in inside]
    is_idle = not any(subject.ring(row[j]) for row in F for j in outside)
    is_invariant = all(subject.sign_without(subject.rhs[x], spreading) == 0 for x in spreading)
    require(is_idle and is_invariant, ["infection can start without ", *listed(spreading)])


def endemic_limit(subject: Subject, limit: Limit) -> tuple[LimitSet, list[Expr]]:
    """For a solution with infection and R0 > 1, the spreading compartments are positive all over the limit set."""
    persistent = subject.premise("persistence", "infection is not shown to persist")
    found = LimitSet(subject, limit)
    found.provisos = [*persistent.provisos, *found.provisos]
    return found, subject.compartments(persistent.certificate.spreading)
