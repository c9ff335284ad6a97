"""If R0 > 1, the endemic state attracts every solution that starts with infection.

With u = x/x*, each right-hand side is a sum of monomials in u, and so is the derivative of
L = sum of c (x - x* - x* log(x/x*)). It vanishes to second order at u = 1, so it equals the sum of b (m - 1 - log m)
over its monomials m with coefficients b. As m - 1 - log m ≥ 0, it is enough that no b is positive. The signs of c and b
are read in a chart (see `endemic_local.py`). Within the ring, a compartment's symbol stands for its starred value.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import flint
import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.model.derivative import derivative
from compartmental.model.expressions import starred
from compartmental.model.provisos import without_counters
from compartmental.proofs.check.elimination import Elimination, Equations
from compartmental.proofs.check.endemic_local import chart
from compartmental.proofs.check.stable import Block, stable
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Formulas, Subject

Monomial = tuple[int, ...]
Terms = dict[Monomial, Ratio]  # the value of each term at the equilibrium


@dataclass(frozen=True)
class EndemicGlobal(Elimination):
    weights: Formulas  # c, in the starred compartments, for all that infection depends on
    definitions: Formulas  # of the names in them
    charted: Formulas  # the same weights with the forces named, which shows their signs
    monomials: list[Expr] | None = None
    coefficients: list[Expr] | None = None  # b, for each monomial
    strict: bool | None = None  # L' is zero at the endemic state alone
    followers: list[Block] | None = None  # the other compartments


def endemic_global(subject: Subject, certificate: EndemicGlobal) -> Shown:
    existence = subject.premise("endemic.existence", "the endemic state is not shown to exist and be unique")
    positivity = subject.premise("well_posed.non_negative", "solutions are not shown to stay non-negative")
    ring, core = subject.ring, [x for x in subject.live if x.name in certificate.weights]
    others = set(subject.states) - set(core)
    is_closed = others.isdisjoint(subject.infected) and not any(subject.rhs[x].has(*others) for x in core)
    require(is_closed and len(core) == len(certificate.weights), "a weight is missing")
    equations = Equations(subject, certificate)
    solved = chart(equations)
    is_plain = not subject.gaps and solved.zeros.isdisjoint([*map(ring.variable, core), *equations.forces])
    require(is_plain, "a Volterra function is not tried with conserved totals or empty compartments")
    terms = [terms_of(ring, equations.rhs[x], equations.forces, core) for x in core]
    _require_spread(subject, core, [terms_of(ring, ring(subject.rhs[x]), {}, core) for x in core])
    weights = [_weight(subject, certificate, equations, solved.values, x) for x in core]
    slopes = {}
    for monomial, row in derivative_of(terms).items():
        b = ring.sum(c * own for c, own in zip(weights, row, strict=True))
        in_chart, plain = b.subs(solved.values), b.subs(equations.forces)
        require(
            ring.sign(in_chart) in (0, -1),
            "no weights were found that make the derivative of a Volterra function negative",
        )
        if in_chart:
            slopes[monomial] = plain if ring.sign(plain) == -1 else in_chart
    charted = [{monomial: term.subs(solved.values) for monomial, term in own.items()} for own in terms]
    stars = {x: starred(x) for x in subject.states}
    found = replace(
        certificate,
        monomials=[sympy.Mul(*((x / stars[x]) ** power for x, power in zip(core, m, strict=True))) for m in slopes],
        coefficients=[ring.expression(b).xreplace(stars) for b in slopes.values()],
        strict=_require_isolated(ring, list(slopes), charted),
        followers=_followers(subject, [x for x in subject.live if x in others]),
    )
    return Shown(found, [*existence.provisos, *positivity.provisos, *without_counters(subject.counters)])


def terms_of(ring: Ring, rhs: Ratio, forces: Mapping[int, Ratio], core: list[Expr]) -> Terms:
    """By the monomials of the model's own equation, with each force as its name at the equilibrium."""
    variables = [ring.variable(x) for x in core]
    scaled = rhs.subs({name: ring.generator(name) * force for name, force in forces.items()})
    is_polynomial = polynomials.variables(scaled.bottom).isdisjoint(variables)
    require(is_polynomial, "a Volterra function is tried only where the rates are polynomials, as with mass action")
    groups: dict[Monomial, dict[Monomial, object]] = defaultdict(dict)
    for powers, number in scaled.top.terms():
        groups[tuple(int(powers[v]) for v in variables)][powers] = number
    back = {name: ring.generator(name) / force for name, force in forces.items()}
    return {m: Ratio.of(ring.context.from_dict(group), scaled.bottom).subs(back) for m, group in groups.items()}


def derivative_of(terms: Sequence[Terms]) -> dict[Monomial, list[Ratio]]:
    """For each monomial of L', what each weight adds to its coefficient."""
    zero = next(term for own in terms for term in own.values()) * 0
    rows: dict[Monomial, list[Ratio]] = defaultdict(lambda: [zero] * len(terms))
    for i, own in enumerate(terms):
        for m, term in own.items():
            rows[m][i] += term
            rows[tuple(power - (k == i) for k, power in enumerate(m))][i] -= term
    return {m: rows[m] for m in sorted(rows, key=lambda m: (-sum(m), m)) if any(m)}


def _weight(
    subject: Subject, certificate: EndemicGlobal, equations: Equations, values: dict[int, Ratio], x: Expr
) -> Ratio:
    ring, stars = subject.ring, {starred(own): own for own in subject.states}
    printed, charted = (
        subject.written_out(certificate.weights[x.name], certificate.definitions),
        certificate.charted[x.name],
    )
    require(not printed.has(*subject.states) and not charted.has(*subject.states), "a weight is not constant")
    weight = ring(charted.xreplace(stars))
    is_same = subject.is_zero(ring.expression(weight.subs(equations.forces)) - printed.xreplace(stars))
    require(is_same, f"the two forms of the weight of {x} differ")
    signs = [ring.sign(own.subs(values)) for own in (weight, Ratio.of(weight.bottom))]
    require(
        signs[0] == 1 and signs[1], "no weights were found that make the derivative of a Volterra function negative"
    )
    return weight


def _require_spread(subject: Subject, core: list[Expr], terms: list[Terms]) -> None:
    """Any infection must fill every compartment at once, since L is defined only where all are positive."""
    feeds = []
    for k, own in enumerate(terms):
        gains = [m for m in own if not m[k]]
        if all(subject.ring.sign(own[m]) == 1 for m in gains):
            feeds += [({j for j, power in enumerate(m) if power}, k) for m in gains]
    for seed in subject.infected:
        filled = {core.index(seed)}
        for _ in core:
            filled |= {k for needed, k in feeds if needed <= filled}
        require(len(filled) == len(core), "a solution may start with infection and keep a compartment empty for ever")


def _require_isolated(ring: Ring, monomials: list[Monomial], terms: list[Terms]) -> bool:
    """LaSalle's condition: only the equilibrium stays where all these monomials are 1. True if that is immediate."""
    size, relations = len(terms), [list(m) for m in monomials]

    def is_one(m: Sequence[int]) -> bool:
        return bool(flint.fmpz_mat([*relations, list(m)]).rank() == flint.fmpz_mat([*relations, [0] * size]).rank())

    def quotient(m: Monomial, n: Monomial) -> list[int]:
        return [a - b for a, b in zip(m, n, strict=True)]

    units = [[int(j == k) for j in range(size)] for k in range(size)]
    is_immediate = all(map(is_one, units))
    for own, unit in list(zip(terms, units, strict=True)) * size:
        if is_one(unit):
            # This compartment is constant, so its terms cancel. Two classes of them are then in a fixed ratio.
            classes: dict[Monomial, Ratio] = {}
            for m, term in own.items():
                key = next((n for n in classes if is_one(quotient(m, n))), m)
                classes[key] = term + classes.get(key, 0)
            left = [m for m, total in classes.items() if total]
            if len(left) == 2 and ring.sign(classes[left[0]]):
                relations.append(quotient(*left))
    because = "the set where the Volterra function is constant was not shown to hold only the endemic state"
    require(all(map(is_one, units)), because)
    return is_immediate


def _followers(subject: Subject, rest: list[Expr]) -> list[Block]:
    """The compartments that infection does not depend on must settle once the others do."""
    ring, variables = subject.ring, set(map(subject.ring.variable, subject.states))
    matrix = [[ring(derivative(subject.rhs[x], y)) for y in rest] for x in rest]
    is_polynomial = all(subject.rhs[x].is_polynomial(*subject.states) for x in rest)
    is_linear = is_polynomial and all(variables.isdisjoint(entry.variables) for row in matrix for entry in row)
    require(is_linear, "the equations of the remaining compartments are not linear")
    return stable(ring, matrix, rest)
