"""If R0 < 1, the disease-free state attracts every solution.

A bounded solution has a limit set, which lies in the certificate's region and consists of whole bounded solutions.
There x' ≤ (F - V)x for the infected x, and F - V is cooperative and stable, so x = 0. Without infection the equations
are linear and stable, so their only whole bounded solution is the disease-free state.
"""

from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr

from compartmental.algebra.regions import Bound, is_nonnegative
from compartmental.model.derivative import derivative
from compartmental.model.prose import math
from compartmental.model.provisos import Proviso
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.reproduction import State
from compartmental.proofs.check.stable import is_cooperative, stable
from compartmental.proofs.check.statements import Rejected, Shown, require
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.check.threshold import of_threshold
from compartmental.proofs.check.well_posed import starts_within


@dataclass(frozen=True)
class DiseaseFreeGlobal:
    region: list[Bound]  # each is a bound of `well_posed.bounded`, or one of `compared` at its disease-free value
    compared: list[str]  # compartments that grow no faster than they would without infection
    function: Expr | None  # the linear Lyapunov function of Shuai and van den Driessche, which the proof can do without
    definitions: Formulas  # of the names in it
    gaps: Formulas | None = None  # (F - V)x - x', which is not negative in the region


class TooWide(Rejected):
    """Another region may do."""


def disease_free_global(subject: Subject, certificate: DiseaseFreeGlobal) -> Shown:
    provisos, state = require_hypotheses(subject), reproduction.disease_free(subject)
    provisos += _of_region(subject, certificate, state)
    F, V = reproduction.next_generation(subject, state)
    gaps = {}
    for x, new, others in zip(subject.infected, F, V, strict=True):
        linear = Add(*((f - v) * y for f, v, y in zip(new, others, subject.infected, strict=True)))
        gaps[x.name] = linear - subject.rhs[x]
        if not is_nonnegative_by_cases(subject, gaps[x.name], certificate.region):
            raise TooWide(
                "no region was found on which infection grows at most as fast as it does at the disease-free state"
            )
    if certificate.function is not None:
        _require_perron(subject, subject.written_out(certificate.function, certificate.definitions), state)
    return Shown(replace(certificate, gaps=gaps), provisos)


def require_hypotheses(subject: Subject) -> list[Proviso]:
    """Those that do not depend on the region."""
    provisos = [*of_threshold(subject), *_of_regularity(subject)]
    state = reproduction.disease_free(subject)
    is_conditional = reproduction.where_it_exists(subject, state)
    require(not is_conditional, "the disease-free state does not exist for all parameter values")
    reproduction.require_totals(subject, state)
    _require_linear(subject)
    return provisos


def is_nonnegative_by_cases(subject: Subject, formula: Expr, region: list[Bound]) -> bool:
    """Tried first by groups of terms with the same infected factor, which keeps many denominators apart."""
    groups: dict[frozenset[Expr], Expr] = {}
    for term in _terms(formula):
        key = frozenset(sympy.Mul.make_args(term)).intersection(subject.infected)
        groups[key] = groups.get(key, sympy.S.Zero) + term
    by_groups = all(is_nonnegative(subject.ring, group, region) for group in groups.values())
    return by_groups or is_nonnegative(subject.ring, formula, region)


def require_comparison(subject: Subject, members: list[Expr]) -> None:
    """Then the members end up at most at their disease-free values, by Kamke's comparison theorem."""
    ring, healthy = subject.ring, {x: subject.rhs[x].xreplace(subject.no_infection) for x in members}
    others = set(subject.states) - set(members)
    for x, rhs in healthy.items():
        is_slowed = x in subject.uninfected and is_nonnegative_by_cases(subject, rhs - subject.rhs[x], [])
        require(is_slowed and rhs.free_symbols.isdisjoint(others), ["infection may raise ", math(x)])
    matrix = [[ring(derivative(rhs, y)) for y in members] for rhs in healthy.values()]
    require(is_cooperative(ring, matrix), "the equations without infection are not cooperative")
    stable(ring, matrix, members)


def _of_regularity(subject: Subject) -> list[Proviso]:
    """Limit sets must exist, and lie where the equations are smooth."""
    bounded = subject.premise("well_posed.bounded", "solutions are not shown to be bounded")
    unique = subject.premise("well_posed.unique", "solutions are not shown to be unique")
    for total in unique.certificate.positive:
        members = Add.make_args(total)
        inflows = [rate for rate, count in subject.net(members) if count > 0 and not rate.has(*subject.states)]
        is_fed = any(subject.sign(rate) == 1 for rate in inflows)
        require(is_fed or not subject.ring(Add(*map(subject.rhs.get, members))), [math(total), " may tend to zero"])
    return [*bounded.provisos, *unique.provisos]


def _require_linear(subject: Subject) -> None:
    ring, variables = subject.ring, set(map(subject.ring.variable, subject.uninfected))
    healthy = [subject.rhs[x].xreplace(subject.no_infection) for x in subject.uninfected]
    slopes = (ring(derivative(rhs, x)) for rhs in healthy for x in rhs.free_symbols.intersection(subject.uninfected))
    is_linear = subject.is_rational(healthy) and all(variables.isdisjoint(slope.variables) for slope in slopes)
    require(is_linear, "the equations are not linear without infection, so other disease-free limits are not ruled out")


def _of_region(subject: Subject, certificate: DiseaseFreeGlobal, state: State) -> list[Proviso]:
    """Every limit set must lie in the region."""
    compared, bounded = subject.compartments(certificate.compared), subject.shown["well_posed.bounded"].certificate
    require_comparison(subject, compared)
    ceilings = [Bound(x, state[x]) for x in compared]
    for bound in subject.region(certificate.region):
        same = (own for own in (*bounded.bounds, *ceilings) if (own.total, own.exact) == (bound.total, bound.exact))
        require(any(subject.is_zero(own.limit - bound.limit) for own in same), [bound.text, " was not shown"])
    if all(bound.total in compared and not bound.exact for bound in certificate.region):
        return []
    # A total that never grows stays within any limit that it starts in, and need not enter it.
    fixed = {x: x - gap for x, gap in subject.gaps.items()}
    starts = [own for own in bounded.populations if own.limit is not None and own.because in ("conserved", "falling")]
    unfixed = [own for own in starts if not subject.is_zero(own.total.xreplace(fixed) - own.limit)]
    return starts_within([Bound(own.total, own.limit, own.exact) for own in unfixed])


def _require_perron(subject: Subject, function: Expr, state: State) -> None:
    """The weights c must satisfy c F = R0 c V, and have the right sign."""
    weights = [derivative(function, x) for x in subject.infected]
    is_linear = function.xreplace(subject.no_infection) == 0 and not any(c.has(*subject.states) for c in weights)
    require(is_linear, "the function is not linear in the infected")
    F, V = reproduction.next_generation(subject, state, named=True)
    r0 = reproduction.r0_formula(subject, state)
    for j in range(len(F)):
        balance = Add(*(c * (F[i][j] - r0 * V[i][j]) for i, c in enumerate(weights)))
        require(subject.is_zero(balance), "the function's weights are no left eigenvector of F V⁻¹ for R0")
    signs = {subject.sign(c) or subject.sign(c.xreplace(subject.exits)) for c in weights}
    if signs - {0} != {1}:
        # With one irreducible block the eigenvector is unique and has one sign, so any one weight shows it.
        is_simple = len(reproduction.radii(subject, state, named=True)) == 1
        has_positive = 1 in signs or any(subject.is_zero(c - r0) for c in weights)
        require(is_simple and has_positive, "the function's weights are not positive")


def _terms(formula: Expr) -> list[Expr]:
    """Multiplied out, but not within denominators."""
    if formula.is_Add:
        return [term for part in formula.args for term in _terms(part)]
    terms = [sympy.S.One]
    for factor in sympy.Mul.make_args(formula):
        parts = _terms(factor) if factor.is_Add and len(terms) * len(factor.args) < 300 else [factor]
        terms = [term * part for term in terms for part in parts]
    return terms
