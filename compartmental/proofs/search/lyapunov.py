"""Global stability of the disease-free state, by the linear Lyapunov function of Shuai and van den Driessche (2013)."""

from collections.abc import Iterator, Sequence
from functools import partial

import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.graphs import blocks
from compartmental.algebra.naming import size
from compartmental.analysis.reproduction.next_generation import linearised
from compartmental.analysis.structure.capacities import Bound, is_nonnegative
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.model.prose import Text, listed, math
from compartmental.proofs.search.linear import prove_stable
from compartmental.proofs.search.well_posed import rate_of
from compartmental.proofs.verdict import NoProof, Verdict, proved


def attracts_all(study: Study, state: list[Expr], totals: Sequence[Bound], statement: Text) -> Verdict:
    """For a well-posed, bounded model in which R0 is a threshold. `totals` hold on every limit set."""
    problem = study.problem
    system, at = problem.system, dict(zip(problem.system.states, state, strict=True))
    _require_linear(problem)
    infected = problem.symbols(problem.structure.infected)
    F, V = ([[entry.xreplace(at) for entry in row] for row in matrix] for matrix in linearised(problem))
    linear = [Add(*((f - v) * x for f, v, x in zip(*rows, infected, strict=True))) for rows in zip(F, V, strict=True)]
    gaps = [own - system.rhs[i] for own, i in zip(linear, problem.structure.infected, strict=True)]
    for bounds, why in _regions(problem, state, totals):
        if all(_is_nonnegative(problem, gap, bounds) for gap in gaps):
            return _proof(study, statement, gaps, bounds, why)
    raise NoProof("no region was found on which infection grows at most as fast as it does at the disease-free state")


def _require_linear(problem: Problem) -> None:
    system, members = problem.system, problem.symbols(problem.structure.uninfected)
    rhs = [system.rhs[i].xreplace(problem.no_infection) for i in problem.structure.uninfected]
    slopes = (problem.ring(derivative(own, x)) for own in rhs for x in members if x in own.free_symbols)
    if not system.is_rational(rhs) or any(
        slope.variables & set(map(problem.ring.variable, members)) for slope in slopes
    ):
        raise NoProof("the equations are not linear without infection, so other disease-free limits are not ruled out")


def _is_nonnegative(problem: Problem, gap: Expr, bounds: Sequence[Bound]) -> bool:
    """Tried first by groups of terms with the same infected factor, which keeps many denominators apart."""
    infected, groups = set(problem.symbols(problem.structure.infected)), dict[frozenset[Expr], Expr]()
    for term in _terms(gap):
        key = frozenset(infected & set(sympy.Mul.make_args(term)))
        groups[key] = groups.get(key, sympy.S.Zero) + term
    return all(is_nonnegative(problem, group, bounds) for group in groups.values()) or is_nonnegative(
        problem, gap, bounds
    )


def _terms(expression: Expr) -> list[Expr]:
    """Multiplied out, but not within denominators."""
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    terms = [sympy.S.One]
    for factor in sympy.Mul.make_args(expression):
        parts = _terms(factor) if factor.is_Add and len(terms) * len(factor.args) < 300 else [factor]
        terms = [term * part for term in terms for part in parts]
    return terms


def _regions(problem: Problem, state: list[Expr], totals: Sequence[Bound]) -> Iterator[tuple[list[Bound], list[Text]]]:
    yield [], []
    if totals:
        yield list(totals), []
    if ceilings := _ceilings(problem, state):
        why: Text = [
            "Infection only lowers the growth of ",
            *listed(b.members[0] for b in ceilings),
            (
                ", which by comparison with the linear equations without "
                "infection end up at most at their disease-free values."
            ),
        ]
        yield ceilings, [why]
        capped = {bound.members[0] for bound in ceilings}
        yield [*ceilings, *(total for total in totals if not capped & set(total.members))], [why]
        exact = [total for total in totals if total.exact]
        held = {member for total in exact for member in total.members}
        yield [*exact, *(bound for bound in ceilings if bound.members[0] not in held)], [why]


def _ceilings(problem: Problem, state: list[Expr]) -> list[Bound]:
    """Compartments that in the long run cannot exceed their disease-free values."""
    system, ring = problem.system, problem.ring
    healthy = {i: system.rhs[i].xreplace(problem.no_infection) for i in problem.structure.uninfected}
    kept = [i for i, rhs in healthy.items() if _is_nonnegative(problem, rhs - system.rhs[i], [])]
    while lost := [i for i in kept if any(system.position.get(x, i) not in kept for x in healthy[i].free_symbols)]:
        kept = [i for i in kept if i not in lost]
    matrix = [[ring(derivative(healthy[i], system.states[j])) for j in kept] for i in kept]
    if any(ring.sign(entry) not in (0, 1) for k, row in enumerate(matrix) for j, entry in enumerate(row) if j != k):
        return []
    try:
        prove_stable(problem, matrix, [problem.model.state_names[i] for i in kept])
    except NoProof:
        return []
    return [Bound((system.states[i],), state[i]) for i in kept if ring.sign(ring(state[i])) == 1]


def _proof(study: Study, statement: Text, gaps: list[Expr], bounds: list[Bound], why: list[Text]) -> Verdict:
    problem, names, r0 = study.problem, study.problem.names, study.problem.names.r0
    F, V, Q = names.matrix("F"), names.matrix("V"), names.reserve("Q", "W", "U")
    x, w = names.reserve("x", "y", "X").name, names.reserve("w", "omega", "ell").name
    f = names.reserve(names.unused("f", "g", "gap")).name
    region = (
        ["Every solution approaches the region ", *listed(bound.text for bound in bounds), ". There the"]
        if bounds
        else ["The"]
    )
    steps: list[Text] = [
        *why,
        [*region, f" infected compartments {x} obey {x}′ = ({F} − {V}){x} − {f}, where no entry of {f} is negative:"],
    ]
    shown = {
        own: problem.attempt(partial(_tidy, problem, gap), 0.01)[0]
        for own, gap in zip(problem.symbols(problem.structure.infected), gaps, strict=True)
    }
    steps += [math(symbol(f"{f}_{own.name}"), "=", gap) for own, gap in shown.items() if gap not in (None, 0)][:6]
    vector = f"With the left Perron vector {w} of {V}⁻¹{F}, "
    certificate = {"region": [{"total": Add(*b.members), "limit": b.limit, "exact": b.exact} for b in bounds]}
    if found := problem.attempt(lambda: _function(study), 0.1)[0]:
        function, pressure = found
        steps.append([f"{vector}take {Q} = {w}ᵀ{V}⁻¹{x}: ", math(Q, "=", function), "."])
        steps.append(
            [
                "Then ",
                math(rate_of([Q]), "≤", (r0 - 1) * pressure),
                ", which is negative while anyone is infectious.",
            ]
        )
    else:
        function = None
        steps.append(f"{vector}{Q} = {w}ᵀ{V}⁻¹{x} has {Q}′ ≤ ({r0} − 1){w}ᵀ{x}.")
    steps.append(
        f"As {F} − {V} is stable and {x}′ ≤ ({F} − {V}){x}, infection dies out. Without it the equations "
        "are linear and stable, so every bounded solution tends to the disease-free state."
    )
    return proved(statement, steps, function=function, **certificate)


def _tidy(problem: Problem, gap: Expr) -> Expr | None:
    value = problem.ring(gap)
    return problem.names.tidy(value) if len(value) < 60 else None


def _function(study: Study) -> tuple[Expr, Expr] | None:
    """Q and w·x. If u K = R0 u, then w = u F is a left Perron vector of V⁻¹F."""
    problem, made, r0 = study.problem, study.r0.matrices, study.problem.names.r0
    if made is None or study.r0.formula is None or len(blocks([[e != 0 for e in row] for row in made.K])) != 1:
        return None
    ring, count = problem.ring, len(made.K)
    if study.r0.routes:
        u = [
            problem.names.tidy(ring(entry) / ring(made.K[0][0])) for entry in made.K[0]
        ]  # in rank one, any row will do
    else:
        shifted = [[ring(r0 * int(i == j) - made.K[j][i]) for j in range(1, count)] for i in range(1, count)]
        rest = matrices.solve(shifted, [[ring(entry)] for entry in made.K[0][1:]])
        u = [sympy.S.One, *(problem.names.tidy(row[0]) for row in rest)]
    w = [Add(*(weight * made.F[i][m] for weight, i in zip(u, made.receiving, strict=True))) for m in range(len(made.V))]
    transposed = [[ring(entry) for entry in column] for column in zip(*made.V, strict=True)]
    weights = [problem.names.tidy(row[0]) for row in matrices.solve(transposed, [[ring(entry)] for entry in w])]
    infected = problem.symbols(problem.structure.infected)
    function, pressure = (Add(*(c * x for c, x in zip(own, infected, strict=True))) for own in (weights, w))
    return (function, pressure) if size(function) < 3000 else None
