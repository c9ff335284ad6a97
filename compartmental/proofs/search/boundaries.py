"""For each endemic state of a model with strains or responses: its certificate, and the region in which it attracts."""

import sympy
from sympy import Add, Expr

from compartmental.algebra.graphs import strong_components
from compartmental.analysis.equilibria.endemic_forms import Family
from compartmental.analysis.structure.problem import Problem
from compartmental.model.printing import is_negated
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.boundary import Boundary, Interior, invasion_number
from compartmental.proofs.check.statements import require
from compartmental.proofs.check.subject import Subject, Total
from compartmental.proofs.search import long_run
from compartmental.proofs.search.limit_sets import PLAIN, core_of, equations_of, frozen


def find_boundary(
    problem: Problem, subject: Subject, totals: list[Total], family: Family
) -> tuple[Boundary, list[Expr]]:
    """With the formulas that must be positive."""
    require(family.closed, "the state has no closed form")
    state = {problem.system.states[i]: problem.ring.expression(value) for i, value in (family.closed or {}).items()}
    conserved = [own for own in totals if not subject.ring(own.total.xreplace(subject.rhs))]
    limit, spreading = frozen(subject, conserved) if conserved else PLAIN, long_run.spreading(subject)
    core, rhs, free = (
        core_of(subject, limit, spreading),
        equations_of(subject, limit),
        reproduction.disease_free(subject),
    )
    state = {x: subject.ring.expression(subject.ring(state[x].xreplace(subject.zeros))) for x in core}
    present = [x for x in core if state[x] != 0]
    resident = [x for x in present if x in spreading]
    responses = [x for x in present if x not in spreading and free[x] == 0 and subject.sign_without(rhs[x], [x]) == 0]
    susceptible = [x for x in present if x not in (*resident, *responses)]
    absent = [x for x in core if state[x] == 0]
    reads = {z: [y for y in absent if rhs[z].has(y)] for z in absent}
    groups = sorted(strong_components(reads), key=lambda group: core.index(group[0]))
    require(groups or responses, "it is the only endemic state")
    margins = [1 - invasion_number(subject, rhs, state, susceptible, resident, group) for group in groups]
    certificate = (Boundary if groups else Interior)(
        limit=limit,
        susceptible=[x.name for x in susceptible],
        resident=[x.name for x in resident],
        responses=[x.name for x in responses],
        absent=[[z.name for z in group] for group in groups],
        state={x.name: state[x] for x in present},
    )
    return certificate, _conditions(problem, [*(state[x] for x in reversed(present)), *margins])


def _conditions(problem: Problem, values: list[Expr]) -> list[Expr]:
    """Under which each is positive, without those that follow from the earlier ones."""
    ring, found = problem.system.new_ring(), []
    for value in values:
        if ring.sign(ring(value)) is None:
            unsigned = ring.unsigned_part(ring(value).top) * ring.unsigned_part(ring(value).bottom)
            require(ring.assume_positive(unsigned), "the state is nowhere positive and safe from invasion")
            found.append(_as_difference(ring.expression(unsigned)))
    return found


def _as_difference(positive: Expr) -> Expr:
    """With each side factored, as in beta*Lambda > mu*(gamma + mu)."""
    below = -Add(*(term for term in Add.make_args(positive) if is_negated(term)))
    above, below = (sympy.factor_terms(side) for side in (positive + below, below))
    return above - below
