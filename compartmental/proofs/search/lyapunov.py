"""For the disease-free state: regions that every solution approaches, and a linear Lyapunov function."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.graphs import blocks
from compartmental.algebra.naming import size
from compartmental.algebra.regions import Bound
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.structure.problem import Problem
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.disease_free_global import is_nonnegative_by_cases, require_comparison
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.check.subject import Subject

_LONGEST = 3000


def regions(subject: Subject, totals: Sequence[Bound]) -> Iterator[tuple[list[Bound], list[str]]]:
    """From the widest on, each with the compartments that must be compared with the equations without infection."""
    yield [], []
    if totals:
        yield list(totals), []
    compared, state = _slowed(subject), reproduction.disease_free(subject)
    ceilings = [Bound(x, state[x]) for x in compared if subject.sign(state[x]) == 1]
    if not ceilings:
        return
    names, capped = [x.name for x in compared], {bound.total for bound in ceilings}
    yield ceilings, names
    yield [*ceilings, *(total for total in totals if capped.isdisjoint(total.members))], names
    exact = [total for total in totals if total.exact]
    held = {member for total in exact for member in total.members}
    yield [*exact, *(bound for bound in ceilings if bound.total not in held)], names


def _slowed(subject: Subject) -> list[Expr]:
    """Compartments that in the long run cannot exceed their disease-free values."""
    healthy = {x: subject.rhs[x].xreplace(subject.no_infection) for x in subject.uninfected}
    kept = [x for x, rhs in healthy.items() if is_nonnegative_by_cases(subject, rhs - subject.rhs[x], [])]
    while lost := [x for x in kept if healthy[x].has(*(set(subject.states) - set(kept)))]:
        kept = [x for x in kept if x not in lost]
    try:
        require_comparison(subject, kept)
    except Rejected:
        return []
    return kept


def perron_function(problem: Problem, r0: ReproductionNumber) -> Expr | None:
    """wᵀV⁻¹x. If u K = R0 u, then w = u F is a left Perron vector of V⁻¹F."""
    ring, tidy, made = problem.ring, problem.names.tidy, r0.matrices
    if made is None or r0.formula is None or len(blocks([[entry != 0 for entry in row] for row in made.K])) != 1:
        return None
    if r0.routes:  # in rank one, any row will do
        u = [tidy(ring(entry) / ring(made.K[0][0])) for entry in made.K[0]]
    else:
        others = range(1, len(made.K))
        shifted = [[ring(problem.names.r0 * int(i == j) - made.K[j][i]) for j in others] for i in others]
        rest = matrices.solve(shifted, [[ring(entry)] for entry in made.K[0][1:]])
        u = [sympy.S.One, *(tidy(row[0]) for row in rest)]
    w = [Add(*(own * made.F[i][m] for own, i in zip(u, made.receiving, strict=True))) for m in range(len(made.V))]
    transposed = [[ring(entry) for entry in column] for column in zip(*made.V, strict=True)]
    weights = [tidy(row[0]) for row in matrices.solve(transposed, [[ring(entry)] for entry in w])]
    function = Add(*(c * x for c, x in zip(weights, problem.symbols(problem.structure.infected), strict=True)))
    return function if size(function) < _LONGEST else None
