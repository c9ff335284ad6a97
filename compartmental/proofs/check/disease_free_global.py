"""If R0 < 1, the disease-free state attracts every solution.

Every limit set lies in the certificate's region. There x' ≤ (F - V)x for the infected x, and F - V is cooperative and
stable, so x = 0. Where only a larger matrix than F gives that inequality, its own threshold stands in for R0.
"""

from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr

from compartmental.algebra.forms import is_curve, terms
from compartmental.algebra.regions import Bound, is_nonnegative
from compartmental.model.derivative import derivative
from compartmental.model.expressions import nodes, symbol
from compartmental.model.prose import math
from compartmental.model.provisos import Proviso
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.claims import are_equal
from compartmental.proofs.check.limit_set import Limit, LimitSet, is_concave, require_settling
from compartmental.proofs.check.reproduction import Rows, State
from compartmental.proofs.check.stable import is_cooperative, stable
from compartmental.proofs.check.statements import Condition, Shown, require
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.check.well_posed import starts_within


@dataclass(frozen=True)
class Comparison:
    limit: Limit
    region: list[Bound]  # each follows from `well_posed.bounded`, or is one of `compared` at its disease-free value
    compared: Formulas  # for some compartments, a bound on the derivative whose equilibrium is the disease-free value
    definitions: Formulas  # of the names in what follows


@dataclass(frozen=True)
class DiseaseFreeGlobal(Comparison):
    function: Expr | None  # the linear Lyapunov function of Shuai and van den Driessche, which the proof can do without
    gaps: Formulas | None = None  # (F - V)x - x', which is not negative in the region


@dataclass(frozen=True)
class Stricter(Comparison):
    gains: Rows  # in place of F
    threshold: str  # the name of the spectral radius of gains V⁻¹
    gaps: Formulas | None = None


@dataclass(frozen=True)
class SameThreshold(Comparison):
    """Larger gains that leave the spectral radius as it is, as where one strain only takes over from another."""

    gains: Rows
    gaps: Formulas | None = None


def disease_free_global(subject: Subject, certificate: DiseaseFreeGlobal) -> Shown:
    state = reproduction.disease_free(subject)
    gaps, provisos = _dies_out(subject, certificate, reproduction.next_generation(subject, state)[0])
    if certificate.function is not None:
        _require_perron(subject, subject.written_out(certificate.function, certificate.definitions), state)
    return Shown(replace(certificate, gaps=gaps), provisos)


def stricter(subject: Subject, certificate: Stricter) -> Shown:
    state, name = reproduction.disease_free(subject), symbol(certificate.threshold)
    require(name != subject.above_threshold.left, "a stricter threshold cannot be called R0")
    gaps, provisos = _dies_out(subject, certificate, _as_gains(subject, certificate.gains))
    radius = reproduction.r0_formula(subject, state, certificate.gains)
    is_radius = are_equal(subject, radius, subject.written_out(name, certificate.definitions))
    require(is_radius and certificate.threshold in certificate.definitions, f"{name} is not the spectral radius")
    return Shown(replace(certificate, gaps=gaps), provisos, conditions=[Condition(name, "<", sympy.S.One)])


def same_threshold(subject: Subject, certificate: SameThreshold) -> Shown:
    state = reproduction.disease_free(subject)
    radius = reproduction.r0_formula(subject, state, _as_gains(subject, certificate.gains))
    require(are_equal(subject, radius, reproduction.r0_formula(subject, state)), "its threshold is not R0")
    gaps, provisos = _dies_out(subject, certificate, certificate.gains)
    return Shown(replace(certificate, gaps=gaps), provisos)


def is_nonnegative_by_cases(subject: Subject, formula: Expr, region: list[Bound]) -> bool:
    """Tried first by groups of terms with the same infected factor, which keeps many denominators apart."""
    groups: dict[frozenset[Expr], Expr] = {}
    for term in terms(formula):
        key = frozenset(sympy.Mul.make_args(term)).intersection(subject.infected)
        groups[key] = groups.get(key, sympy.S.Zero) + term
    by_groups = all(is_nonnegative(subject.ring, group, region) for group in groups.values())
    return by_groups or is_nonnegative(subject.ring, formula, region)


def require_ceilings(subject: Subject, compared: Formulas, state: State) -> None:
    """Then what grows at most at these rates ends up at most at its disease-free value (Kamke's comparison theorem)."""
    ring, uppers = subject.ring, dict(zip(subject.compartments(compared), compared.values(), strict=True))
    linear = [x for x, upper in uppers.items() if not any(subject.reads(derivative(upper, y)) for y in uppers)]
    for x, upper in uppers.items():
        if x in linear:
            is_closed = subject.is_rational([upper]) and subject.reads(upper) <= set(linear)
            require(
                is_closed and subject.is_zero(subject.put_in(upper, state)),
                [math(x), " is compared with another state"],
            )
        else:
            require_settling(subject, upper, x, state[x])
    matrix = [[ring(derivative(uppers[x], y)) for y in linear] for x in linear]
    require(is_cooperative(ring, matrix), "the equations without infection are not cooperative")
    stable(ring, matrix, linear)


def _as_gains(subject: Subject, gains: Rows) -> Rows:
    entries = [subject.constant(entry) for row in gains for entry in row]
    require(all(map(subject.ring.is_nonnegative, entries)), "a bound on the new infections may be negative")
    return gains


def _dies_out(subject: Subject, certificate: Comparison, F: Rows) -> tuple[Formulas, list[Proviso]]:
    limit = LimitSet(subject, certificate.limit)
    provisos = [*limit.provisos, *limit.require_return(subject.infected), *_of_region(limit, certificate)]
    V, gaps = reproduction.next_generation(subject, limit.state)[1], {}
    for x, new, others in zip(subject.infected, F, V, strict=True):
        linear = Add(*((f - v) * y for f, v, y in zip(new, others, subject.infected, strict=True)))
        gaps[x.name] = linear - limit.rhs[x]
        because = "no region was found on which infection grows at most as fast as it does at the disease-free state"
        require(is_nonnegative_by_cases(subject, _with_tangents(subject, gaps[x.name]), certificate.region), because)
    return gaps, provisos


def _with_tangents(subject: Subject, formula: Expr) -> Expr:
    """A positive concave curve, such as 1 - exp(-b*I), is a share of its tangent at zero."""
    tangents = {}
    for curve in (node for node in nodes(formula) if is_curve(node, subject.states)):
        (x,) = curve.free_symbols.intersection(subject.states)
        if subject.sign(curve) == 1 and is_concave(subject, curve, x):
            slope, odds = subject.settled(derivative(curve, x), {x: sympy.S.Zero}), sympy.Dummy()
            tangents[curve] = slope * x * odds / (1 + odds)
    return formula.xreplace(tangents)


def _of_region(limit: LimitSet, certificate: Comparison) -> list[Proviso]:
    """Every limit set must lie in the region."""
    subject, bounded = limit.subject, limit.subject.shown["well_posed.bounded"].certificate
    require_ceilings(subject, certificate.compared, limit.state)
    ceilings = [Bound(x, limit.state[x]) for x in map(symbol, certificate.compared)]
    uses_totals = False
    for name, upper in certificate.compared.items():
        slack = upper - limit.rhs[symbol(name)]
        if not is_nonnegative_by_cases(subject, slack, []):
            require(is_nonnegative_by_cases(subject, slack, bounded.bounds), f"infection may raise {name}")
            uses_totals = True
    for bound in subject.region(certificate.region):
        if not any(_implies(subject, own, bound) for own in ceilings):
            require(any(_implies(subject, own, bound) for own in bounded.bounds), [bound.text, " was not shown"])
            uses_totals = True
    # A total that never grows stays within any limit that it starts in, and need not enter it.
    fixed = {x: x - gap for x, gap in subject.gaps.items()}
    starts = [own for own in bounded.populations if own.limit is not None and own.because in ("conserved", "falling")]
    unfixed = [own for own in starts if uses_totals and not subject.is_zero(own.total.xreplace(fixed) - own.limit)]
    return starts_within([Bound(own.total, own.limit, own.exact) for own in unfixed])


def _implies(subject: Subject, known: Bound, wanted: Bound) -> bool:
    is_same = known.exact and known.total == wanted.total
    has_members = is_same if wanted.exact else set(wanted.members) <= set(known.members)
    return has_members and subject.is_zero(known.limit - wanted.limit)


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
