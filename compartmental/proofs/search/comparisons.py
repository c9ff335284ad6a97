"""For the disease-free state: regions that every solution approaches, and bounds on the new infections there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy
from sympy import Add, Expr

from compartmental.algebra.forms import by_form
from compartmental.algebra.regions import Bound
from compartmental.analysis.structure.problem import Problem
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.checker import Checker
from compartmental.proofs.check.disease_free_global import (
    Comparison,
    SameThreshold,
    Stricter,
    is_nonnegative_by_cases,
    require_ceilings,
)
from compartmental.proofs.check.limit_set import Limit, LimitSet
from compartmental.proofs.check.reproduction import Rows
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas, Subject, Total
from compartmental.proofs.search.limit_sets import PLAIN, equations_of, frozen
from compartmental.proofs.search.setting import definitions_in


def every_comparison(subject: Subject, totals: list[Total]) -> Iterator[Comparison]:
    """With the equations as they are, and then with these totals at rest. Raises `Rejected` if neither will do."""
    refusals, is_open = [], False
    for limit in (PLAIN, frozen(subject, totals)) if totals else (PLAIN,):
        try:
            LimitSet(subject, limit).require_return(subject.infected)
        except Rejected as refusal:
            refusals.append(refusal)
        else:
            yield from _comparisons(subject, limit) if limit.equations or not is_open else ()
            is_open = True
    if not is_open:
        raise refusals[0]


def higher_gains(subject: Subject, totals: list[Total]) -> list[SameThreshold]:
    found = []
    for comparison in every_comparison(subject, totals):
        with suppress(Rejected, ZeroDivisionError):
            found.append(SameThreshold(**vars(comparison), gains=_highest_gains(subject, comparison)))
    require(found, "no bound was found for the new infections")
    return found


def stricter_thresholds(problem: Problem, checker: Checker, totals: list[Total]) -> list[Stricter]:
    """From the one that is least at the given values."""
    subject, names, found = checker.subject, problem.names, []
    name = names.reserve("Rc", "R_c", "R_bar", role=f"the stricter threshold for {checker.case}").name
    for own in higher_gains(subject, totals):
        radius = reproduction.r0_formula(subject, reproduction.disease_free(subject), own.gains)
        base, power = radius.as_base_exp()
        if base.is_rational_function() and power.is_Rational:
            radius = names.tidy(problem.ring(base)) ** power
        definitions = definitions_in(problem, radius) | {name: radius}
        value = names.at(problem.given.exact).number(radius) or 0
        found.append((value, Stricter(own.limit, own.region, own.compared, definitions, own.gains, name)))
    return [certificate for _, certificate in sorted(found, key=lambda own: own[0])]


def _comparisons(subject: Subject, limit: Limit) -> Iterator[Comparison]:
    """From the widest region on."""
    totals: list[Bound] = subject.shown["well_posed.bounded"].certificate.bounds
    state, rhs = reproduction.disease_free(subject), equations_of(subject, limit)
    yield Comparison(limit, [], {}, {})
    if totals:
        yield Comparison(limit, list(totals), {}, {})
    healthy = {x: rhs[x].xreplace(subject.no_infection) for x in subject.uninfected}
    first = _slowed(subject, rhs, healthy, [])
    second = _slowed(subject, rhs, _without_the_returning(subject, healthy, first, totals), totals) if totals else {}
    for compared in (first, second) if second.keys() - first.keys() else (first,):
        ceilings = [Bound(x, state[x]) for x in subject.compartments(compared) if subject.sign(state[x]) == 1]
        capped = {bound.total for bound in ceilings}
        exact = [total for total in totals if total.exact]
        held = {member for total in exact for member in total.members}
        rests = [Bound(Add(*rest), own.limit) for own in totals if (rest := set(own.members) - capped)]
        regions = [
            ceilings,
            [*ceilings, *(total for total in totals if capped.isdisjoint(total.members))],
            [*exact, *(bound for bound in ceilings if bound.total not in held)],
            [*ceilings, *rests],
        ]
        for k, region in enumerate(regions if ceilings else ()):
            if region not in regions[:k]:
                yield Comparison(limit, region, compared, {})


def _highest_gains(subject: Subject, comparison: Comparison) -> Rows:
    """A matrix in place of F, with S/N as 1, B/(K + B) as B/K, and a sum of susceptibles at its bound."""
    F, V = reproduction.next_generation(subject, reproduction.disease_free(subject))
    infected, rhs = subject.infected, equations_of(subject, comparison.limit)
    transmitting = [y for j, y in enumerate(infected) if any(row[j] != 0 for row in F)]
    gains = []
    for x, row in zip(infected, V, strict=True):
        groups: dict[tuple[Expr, Expr], dict[Expr, Expr]] = defaultdict(dict)
        excess = rhs[x] + Add(*(entry * y for entry, y in zip(row, infected, strict=True)))
        for form, coefficient in by_form(excess, subject.states).items():
            if subject.sign(coefficient * form) not in (0, -1):
                above, below = sympy.fraction(form)
                causes = [y for y in (*transmitting, *infected) if y in sympy.Mul.make_args(above)]
                if not causes:
                    raise Rejected("a new infection is not proportional to any of the infected")
                groups[causes[0], below][above / causes[0]] = coefficient
        highest = [(y, _highest(subject, above, below, comparison.region)) for (y, below), above in groups.items()]
        gains.append([Add(*(value for cause, value in highest if cause == y)) for y in infected])
    return gains


def _highest(subject: Subject, above: dict[Expr, Expr], below: Expr, region: Sequence[Bound]) -> Expr:
    """Of a linear function over a denominator. A term that is negative is left out."""
    shares = by_form(below, subject.states)
    if shares.keys() >= above.keys() and all(subject.sign(own) == 1 for own in shares.values()):
        return _largest(subject, [coefficient / shares[form] for form, coefficient in above.items()])
    least = below.xreplace(dict.fromkeys(subject.states, sympy.S.Zero))
    bounded = {member for bound in region for member in bound.members}
    if subject.sign(least) != 1 or not above.keys() <= {1, *bounded}:
        raise Rejected("no bound was found for the new infections")
    parts = [bound.limit * _largest(subject, [above[x] for x in bound.members if x in above]) for bound in region]
    return Add(above.get(sympy.S.One, 0), *parts) / least


def _largest(subject: Subject, values: list[Expr]) -> Expr:
    """Where no one value is always the largest, a sum of several is above them all."""
    kept: list[Expr] = []
    for value in values:
        if all(subject.sign(other - value) not in (0, 1) for other in kept):
            kept = [*(other for other in kept if subject.sign(value - other) != 1), value]
    return Add(*kept)


def _without_the_returning(
    subject: Subject, healthy: dict[Expr, Expr], compared: Formulas, totals: Sequence[Bound]
) -> dict[Expr, Expr]:
    """With waning, the recovered are at most their population's limit less the other uninfected."""
    rests = {}
    for bound in totals:
        members = [x for x in subject.uninfected if x in bound.members]
        filled = [x for x in members if x.name not in compared and _is_filled(subject, x)]
        if filled and members[1:]:
            rests[filled[-1]] = bound.limit - Add(*members) + filled[-1]
    return {x: rhs.xreplace(rests) for x, rhs in healthy.items() if x not in rests}


def _is_filled(subject: Subject, x: Expr) -> bool:
    return any(form in subject.infected for form in by_form(subject.rhs[x], subject.states))


def _slowed(subject: Subject, rhs: dict[Expr, Expr], uppers: dict[Expr, Expr], region: list[Bound]) -> Formulas:
    """Compartments that in the long run cannot exceed their disease-free values."""
    kept = [x for x, upper in uppers.items() if is_nonnegative_by_cases(subject, upper - rhs[x], region)]
    while lost := [x for x in kept if not subject.reads(uppers[x]) <= set(kept)]:
        kept = [x for x in kept if x not in lost]
    try:
        require_ceilings(subject, {x.name: uppers[x] for x in kept}, reproduction.disease_free(subject))
    except Rejected:
        return {}
    return {x.name: uppers[x] for x in kept}
