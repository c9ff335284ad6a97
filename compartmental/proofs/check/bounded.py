"""Solutions are bounded, one population after another: N' ≤ Λ - μN gives N ≤ Λ/μ."""

from dataclasses import dataclass, replace
from typing import Literal

import sympy
from sympy import Add, Expr

from compartmental.algebra.forms import by_form
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.regions import Bound, is_nonnegative
from compartmental.model.derivative import derivative
from compartmental.model.prose import listed, math
from compartmental.model.provisos import without_counters
from compartmental.proofs.check.statements import STATEMENTS, Shown, require
from compartmental.proofs.check.subject import Subject
from compartmental.proofs.check.well_posed import is_locally_bounded


@dataclass(frozen=True)
class Population:
    """Why one total is bounded, given that the earlier ones are. Only a `weighted` one may include some of those."""

    total: Expr
    because: Literal["conserved", "losses", "falling", "crowded", "capacity", "weighted"]
    limit: Expr | None
    inflow: Expr | None  # with `losses`, the total grows at most at inflow - loss*total
    loss: Expr | None
    exact: bool  # it tends to its limit


@dataclass(frozen=True)
class Bounded:
    populations: list[Population]
    bounds: list[Bound] | None = None


def bounded(subject: Subject, certificate: Bounded) -> Shown:
    positivity = subject.premise("well_posed.non_negative", "solutions are not shown to stay non-negative")
    bounds = list(positivity.certificate.within)
    known = {member for bound in bounds for member in bound.members}
    for population in certificate.populations:
        members = members_of(subject, population.total)
        is_plain = known.isdisjoint(members) and population.total == Add(*members)
        require(is_plain or population.because == "weighted", "a total is no new population")
        require(is_bounded(subject, population, known, bounds), ["no bound was found for ", math(population.total)])
        known.update(members)
        if population.limit is not None:
            bounds += subject.region([Bound(population.total, population.limit, population.exact)])
    require(known >= set(subject.live), "a compartment is in no total")
    limits = listed((replace(bound, exact=False).text for bound in bounds), most=4)
    region = [" No solution leaves the region ", *limits, "."] if bounds else []
    provisos = [*without_counters(subject.counters), *positivity.provisos]
    return Shown(replace(certificate, bounds=bounds), provisos, [STATEMENTS["well_posed.bounded"], *region])


def members_of(subject: Subject, total: Expr) -> dict[Expr, Expr]:
    """With their weights."""
    weights = by_form(total, subject.states)
    is_sum = weights.keys() <= set(subject.live) and all(subject.sign(own) == 1 for own in weights.values())
    require(is_sum, [math(total), " is no sum of compartments with positive weights"])
    return weights


def is_bounded(subject: Subject, population: Population, known: set[Expr], bounds: list[Bound]) -> bool:
    if population.because == "weighted":
        is_bare = (population.limit, population.inflow, population.loss, population.exact) == (None, None, None, False)
        return is_bare and _loses_when_weighted(subject, members_of(subject, population.total), known)
    members = Add.make_args(population.total)
    change = Add(*(subject.rhs[member] for member in members))
    if population.because == "losses":
        return _loses(subject, population, change, known, bounds)
    if population.because == "capacity":
        return population.inflow is None and not population.exact and _falls_above(subject, population, change)
    if population.inflow is not None or population.loss is not None:
        return False
    if population.because == "conserved":
        return not subject.ring(change)
    if population.because == "falling":
        return not population.exact and is_nonnegative(subject.ring, -change)
    reads_known = change.free_symbols & set(subject.states) <= {*known, *members}
    return population.limit is None and reads_known and _is_crowded(subject, change, members)


def linear_part(subject: Subject, total: Expr, known: set[Expr]) -> Expr | None:
    """An upper bound on a total's derivative that is affine in its members, with a bounded inflow."""
    members = set(Add.make_args(total))
    kept = []
    for term in Add.make_args(Add(*(subject.rhs[member] for member in members))):
        if _is_tame(subject, term, members, known):
            kept.append(term)
        elif not is_nonnegative(subject.ring, -term):
            return None
    return Add(*kept)


def _loses(subject: Subject, population: Population, change: Expr, known: set[Expr], bounds: list[Bound]) -> bool:
    total, inflow, loss, limit = population.total, population.inflow, population.loss, population.limit
    upper, members = linear_part(subject, total, known), Add.make_args(total)
    if upper is None or inflow is None or loss is None:
        return False
    least = subject.constant(loss).args if isinstance(loss, sympy.Min) else [subject.constant(loss)]
    if any(subject.sign(own) != 1 for own in least):
        return False
    for member in members:
        if all(subject.sign(-derivative(upper, member) - own) not in (0, 1) for own in least):
            return False
    if not subject.is_zero(upper.xreplace(dict.fromkeys(members, sympy.S.Zero)) - inflow):
        return False
    if population.exact:
        return limit is not None and subject.is_zero(change - loss * (limit - total))
    # The region is to hold solutions on their way to an exact limit, too.
    region = [replace(bound, exact=False) for bound in bounds]
    return limit is None or is_nonnegative(subject.ring, limit * loss - inflow, region)


def _loses_when_weighted(subject: Subject, weights: dict[Expr, Expr], known: set[Expr]) -> bool:
    """What an immune response gains, its target loses. So a weighted total has only a bounded inflow, and losses."""
    change = by_form(Add(*(weight * subject.rhs[x] for x, weight in weights.items())), subject.states)
    fresh = weights.keys() - known
    if not any(map(subject.ring, change.values())):
        return True  # it is conserved, as where a pair counts as two
    for form, coefficient in change.items():
        is_loss = is_nonnegative(subject.ring, -coefficient * form)
        if not (is_loss or is_input(subject, form, known)):
            return False
    return all(subject.sign(change.get(x, sympy.S.Zero)) == -1 for x in fresh)


def is_input(subject: Subject, form: Expr, known: set[Expr]) -> bool:
    """Whether a form is bounded, because what it reads is, or because it saturates as N/(1 + a*N) does."""
    ring, states = subject.ring, form.free_symbols & set(subject.states)
    if states <= known:
        return is_locally_bounded(subject, form)
    variables = [ring.variable(x) for x in states]
    above, below = ({tuple(own[v] for v in variables) for own in part.monoms()} for part in vars(ring(form)).values())
    return subject.is_rational([form]) and bool(subject.sign(form)) and above <= below


def _falls_above(subject: Subject, population: Population, change: Expr) -> bool:
    """A carrying capacity: what a compartment has above its limit, it loses at least at the rate `loss`."""
    x, limit, loss = population.total, population.limit, population.loss
    if not x.is_Symbol or limit is None or loss is None or subject.sign(subject.constant(loss)) != 1:
        return False
    return is_nonnegative(subject.ring, -change.xreplace({x: x + subject.constant(limit)}) - loss * x)


def _is_tame(subject: Subject, term: Expr, members: set[Expr], known: set[Expr]) -> bool:
    """Whether a term is linear with constant coefficients, or a polynomial in what is already bounded."""
    states = term.free_symbols & set(subject.states)
    if states <= known:
        return bool(not states or term.is_polynomial(*states))
    is_linear = all(derivative(term, x).free_symbols.isdisjoint(states) for x in states)
    return states <= known | members and subject.is_rational([term]) and is_linear


def _is_crowded(subject: Subject, change: Expr, members: tuple[Expr, ...]) -> bool:
    """Whether a polynomial's terms of highest degree are negative in every direction, as in logistic growth."""
    ring = subject.ring
    if not change.is_polynomial(*(change.free_symbols & set(subject.states))):
        return False
    value, variables = ring(change), [ring.variable(member) for member in members]
    degrees = {powers: sum(powers[v] for v in variables) for powers in value.top.monoms()}
    highest = max(degrees.values(), default=0)
    top = ring.context.from_dict({powers: c for powers, c in value.top.terms() if degrees[powers] == highest})
    states = [ring.variable(x) for x in subject.states]
    axes = [top.subs({v: 0 for v in states if v != variable}) for variable in variables]
    return highest > 0 and all(ring.sign(Ratio(part, value.bottom)) == -1 for part in (top, *axes))
