"""A formula of the spec's equals R0, or a compartment's value at the disease-free or at every endemic state."""

from dataclasses import dataclass, replace

from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.kinks import breakable, divisors, edges
from compartmental.model.expressions import TIME, symbol
from compartmental.model.prose import Text, math
from compartmental.model.records import Claim
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.elimination import Elimination, Equations, Solved, forces_zero
from compartmental.proofs.check.reproduction import State
from compartmental.proofs.check.statements import Rejected, Shown, require
from compartmental.proofs.check.subject import Formulas, Subject

R0 = symbol("R0")
_DIFFERS = "it does not reduce to the derived formula"


@dataclass(frozen=True)
class Identity:
    number: int  # of the claim, from 0
    start: Formulas | None  # the initial state, where that chooses among a continuum of disease-free states
    elimination: Elimination | None  # for a claim about the endemic state
    derived: Expr | None = None  # for the others, what the claim was compared with


def identity(subject: Subject, certificate: Identity) -> Shown:
    claim = subject.model.claims[certificate.number]
    left, right, provisos = *sides(subject, claim), list(subject.moved_totals)
    needs_r0 = claim.subject == "R0" or uses_r0(subject, right)
    if claim.subject != "endemic" or needs_r0:
        state = reference_state(subject, None, certificate.start)
        provisos += [] if claim.subject == "endemic" else reproduction.where_it_exists(subject, state)
    if needs_r0:
        r0 = reproduction.r0_formula(subject, state)
        provisos += reproduction.where_r0_is_defined(subject, state)
        left = r0 if claim.subject == "R0" else left
        right = right.xreplace({R0: r0}) if uses_r0(subject, right) else right
    if claim.subject != "endemic":
        require(are_equal(subject, left.xreplace(state), right.xreplace(state)), _DIFFERS)
        return Shown(replace(certificate, derived=left.xreplace(state)), provisos, statement_of(claim))
    if certificate.elimination is None:
        raise Rejected("the endemic states are not given")
    equations = Equations(subject, certificate.elimination)
    solved = equations.solved(equations.balances + equations.definitions)
    require(solved and all(_vanishes(subject, left - right, own) for own in solved), _DIFFERS)
    return Shown(certificate, provisos, statement_of(claim))


def statement_of(claim: Claim) -> Text:
    if claim.compartment is None:
        return math(R0, "=", claim.expression)
    place = "At the endemic state, " if claim.subject == "endemic" else "At the disease-free state, "
    return [place, math(symbol(claim.compartment), "=", claim.expression)]


def sides(subject: Subject, claim: Claim) -> tuple[Expr, Expr]:
    left = R0 if claim.compartment is None else symbol(claim.compartment)
    require(left not in subject.counters, f"{claim.compartment} is a counter, which has no equilibrium value")
    return left, subject.expansion.scalar(claim.expression).xreplace({TIME: subject.setting.at})


def uses_r0(subject: Subject, formula: Expr) -> bool:
    """A spec may have an R0 of its own."""
    return R0 in formula.free_symbols and "R0" not in subject.model.families


def reference_state(subject: Subject, formulas: Formulas | None, start: Formulas | None) -> State:
    """The disease-free state at which R0 is taken. What the spec states of it need not be at rest."""
    state = reproduction.disease_free(subject, formulas)
    for name, value in (start or {}).items():
        require(subject.is_zero(value - subject.initial[symbol(name)]), "the spec has another initial state")
    stated = reproduction.stated(subject)
    reproduction.require_at_rest(subject, state, [x for x in subject.uninfected if x not in stated])
    if not stated:
        reproduction.require_totals(subject, state)
    kinks = [edges(node) or [node.args[0]] for node in breakable(subject.live_rates, subject.states) if not node.is_Pow]
    gaps = [gap for own in (*kinks, divisors(subject.live_rates)) for gap in own if gap.has(*subject.states)]
    require(all(subject.ring(gap.xreplace(state)) for gap in gaps), "a rate breaks at the disease-free state")
    return state


def are_equal(subject: Subject, left: Expr, right: Expr) -> bool:
    """Two roots are compared by what stands under them first, which is far cheaper."""
    are_roots = left.is_Pow and right.is_Pow and left.exp == right.exp
    return bool(are_roots and subject.is_zero(left.base - right.base)) or subject.is_zero(left - right)


def _vanishes(subject: Subject, difference: Expr, solved: Solved) -> bool:
    ring, present = subject.ring, difference.free_symbols.intersection(subject.live)
    values = {x: solved.values[ring.variable(x)] for x in present if ring.variable(x) in solved.values}
    rest = difference.xreplace({x: ring.expression(value) for x, value in values.items()})
    if subject.is_zero(rest):
        return True
    top = ring(rest).top
    return any(forces_zero(ring, equation, polynomials.gcd(equation, top), []) for equation in solved.rest)
