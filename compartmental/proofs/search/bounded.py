"""Bounds on solutions, one population after another: N' ≤ Λ - μN gives N ≤ Λ/μ."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Add, Expr

from compartmental.algebra.ratio import Ratio
from compartmental.analysis.structure.capacities import Bound, is_nonnegative
from compartmental.analysis.structure.problem import Problem
from compartmental.model.derivative import derivative
from compartmental.model.functions import Min
from compartmental.model.prose import Text, listed, math
from compartmental.model.provisos import without_counters
from compartmental.proofs.search.well_posed import rate_of
from compartmental.proofs.verdict import NoProof, Verdict, proved


@dataclass(frozen=True)
class Boundedness:
    verdict: Verdict
    bounds: list[Bound]  # every solution approaches the region within them, and none leaves it


def boundedness(problem: Problem, capacities: Sequence[Bound]) -> Boundedness:
    """For a model whose solutions stay non-negative. Counters are left out."""
    live, capped = set(problem.structure.live), {member for bound in capacities for member in bound.members}
    groups = [
        [x for x in problem.symbols([i for i in own if i in live]) if x not in capped]
        for own in problem.structure.populations
    ]
    waiting = [tuple(group) for group in groups if group]
    bounds, known = list(capacities), set(capped)
    steps: list[Text] = [["No solution crosses ", bound.text, "."] for bound in capacities]
    while waiting:
        results = ((members, _bound(problem, members, known, bounds)) for members in waiting)
        members, result = next(((members, result) for members, result in results if result), ((), None))
        if result is None:
            if len(waiting) == 1:
                raise NoProof(["no bound was found for ", math(Add(*waiting[0]))])
            waiting = [tuple(member for group in waiting for member in group)]  # they may bound one another
            continue
        waiting.remove(members)
        known |= set(members)
        bounds += [result[0]] if result[0] else []
        steps.append(result[1])
    region = (
        [" No solution leaves the region ", *listed((Bound(b.members, b.limit).text for b in bounds), most=4), "."]
        if bounds
        else []
    )
    certificate = [{"total": Add(*bound.members), "limit": bound.limit} for bound in bounds]
    verdict = proved(["Solutions are bounded.", *region], steps, bounds=certificate)
    return Boundedness(verdict.given(*without_counters(problem)), bounds)


def _bound(
    problem: Problem, members: tuple[Expr, ...], known: set[Expr], bounds: list[Bound]
) -> tuple[Bound | None, Text] | None:
    system, ring = problem.system, problem.ring
    total, start = Add(*members), Add(*(system.initial[system.position[member]] for member in members))
    change = Add(*(system.rhs[system.position[member]] for member in members))
    initial = start if ring.sign(ring(start)) == 1 else None
    if not ring(change):
        return initial and Bound(members, initial, exact=True), [
            math(rate_of(members), "=", 0.0),
            ", so this total keeps its initial value.",
        ]
    terms = [
        term
        for term in Add.make_args(change)
        if _is_tame(problem, term, members, known) or not is_nonnegative(problem, -term)
    ]
    if all(_is_tame(problem, term, members, known) for term in terms):
        affine = Add(*terms)
        inflow, losses = (
            affine.xreplace(dict.fromkeys(members, sympy.S.Zero)),
            [-ring(derivative(affine, x)) for x in members],
        )
        if all(ring.sign(loss) == 1 for loss in losses):
            return _by_losses(problem, members, inflow, _least(problem, losses), change, bounds)
    if is_nonnegative(problem, -change):
        return initial and Bound(members, initial), [
            math(rate_of(members), "≤", 0.0),
            ", so this total never exceeds its initial value.",
        ]
    if change.free_symbols & system.position.keys() <= known | set(members) and _is_crowded(problem, change, members):
        return None, [
            "The terms of highest degree in ",
            math(rate_of(members)),
            " are negative, so ",
            math(total),
            " falls whenever it is large.",
        ]
    return None


def _by_losses(
    problem: Problem, members: tuple[Expr, ...], inflow: Expr, loss: Expr, change: Expr, bounds: list[Bound]
) -> tuple[Bound | None, Text]:
    ring, total, states = problem.ring, Add(*members), problem.system.position.keys()
    exact = not inflow.free_symbols & states and not ring(change - inflow + loss * total)
    inequality = math(
        rate_of(members), "=" if exact else "≤", inflow - sympy.Mul(loss, total, evaluate=not total.is_Add)
    )
    highest = inflow.xreplace({member: bound.limit for bound in bounds for member in bound.members})
    if (
        highest.free_symbols & states
        or ring.sign(ring(highest)) != 1
        or not is_nonnegative(problem, highest - inflow, bounds)
    ):
        return None, [inequality, ", and the inflow is bounded, so ", math(total), " is too."]
    limit = highest / loss
    ending = "tends to " if exact else "ends up at most "
    return Bound(members, limit, exact), [inequality, ", so ", math(total), f" {ending}", math(limit), "."]


def _is_tame(problem: Problem, term: Expr, members: tuple[Expr, ...], known: set[Expr]) -> bool:
    """Whether a term is linear with constant coefficients, or a polynomial in what is already bounded."""
    states = term.free_symbols & problem.system.position.keys()
    if states <= known:
        return bool(not states or term.is_polynomial(*states))
    slopes = (derivative(term, state) for state in states)
    return (
        states <= known | set(members)
        and problem.system.is_rational([term])
        and all(not slope.free_symbols & states for slope in slopes)
    )


def _least(problem: Problem, losses: list[Ratio]) -> Expr:
    ring, distinct = problem.ring, list(dict.fromkeys(losses))
    least = [loss for loss in distinct if not any(ring.sign(loss - other) == 1 for other in distinct)]
    return Min(*(problem.names.written_out(problem.names.tidy(loss)) for loss in least))


def _is_crowded(problem: Problem, change: Expr, members: tuple[Expr, ...]) -> bool:
    """Whether a polynomial's terms of highest degree are negative in every direction, as in logistic growth."""
    ring, states = problem.ring, problem.system.position.keys()
    if not change.is_polynomial(*(change.free_symbols & states)):
        return False
    value, variables = ring(change), [ring.variable(member) for member in members]
    degree = max(sum(powers[v] for v in variables) for powers in value.top.monoms())
    top = ring.context.from_dict(
        {powers: c for powers, c in value.top.terms() if sum(powers[v] for v in variables) == degree}
    )
    others = [ring.variable(state) for state in states]
    corners = [top.subs({v: 0 for v in others if v != variable}) for variable in variables]
    return degree > 0 and all(ring.sign(Ratio(part, value.bottom)) == -1 for part in (top, *corners))
