"""Coordinates on the endemic states in which all that is known is that each coordinate is positive.

Each force of infection becomes a free positive symbol, and a free factor in its transmission rate makes up for that.
This covers every endemic state of the model, so whatever holds throughout the chart holds at each of them.
"""

from dataclasses import dataclass, replace

from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.eliminate import Reduction
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.equilibria.equations import Equations
from compartmental.analysis.study import Study
from compartmental.model.prose import Text, listed, math
from compartmental.proofs.search.linear import prove_stable
from compartmental.proofs.verdict import NoProof, Verdict, proved

Entries = dict[tuple[int, int], Ratio]


@dataclass(frozen=True)
class Chart:
    equations: Equations
    zeros: frozenset[int]
    state: dict[int, Ratio]  # by variable: each compartment, in the parameters and the forces


def support(study: Study) -> tuple[Equations, frozenset[int]]:
    """The equilibrium equations, and the unknowns that are zero in every endemic state; all others are positive."""
    equations, reason = study.endemic.equations
    if equations is None:
        raise NoProof(reason)
    supports = equations.reduction().supports(equations.all(), equations.infected, most=2)
    if not supports:
        raise NoProof("there is no endemic state")
    if supports[1:]:
        raise NoProof("there may be endemic states with different compartments empty, as with competing strains")
    return equations, supports[0]


def find_chart(study: Study) -> Chart:
    equations, zeros = support(study)
    ring = equations.ring
    free = {force.variable for force in equations.forces if force.of_infection}
    if free & zeros:
        raise NoProof("a force of infection is zero at the endemic state")
    others = {force.variable: force.value for force in equations.forces if not force.of_infection}
    balances = [Ratio.of(poly).subs(others).at_zero(zeros).top for poly in equations.balances()]
    reduction = Reduction(ring, list(equations.variables.values()))
    branches = list(reduction.positive(balances, zeros & set(reduction.unknowns)))
    if len(branches) != 1 or reduction.generic or len(branches[0].equations) != len(branches[0].remaining):
        raise NoProof("the endemic state is not a rational function of the forces of infection")
    steps = dict(branches[0].steps)
    for variable, equation in zip(branches[0].remaining, branches[0].equations, strict=True):
        coefficients = polynomials.coefficients(equation, variable)
        if len(coefficients) != 2 or branches[0].remaining[1:] or not any(map(ring.sign, coefficients)):
            raise NoProof("the endemic state is not a rational function of the forces of infection")
        steps[variable] = Ratio.of(-coefficients[0], coefficients[1])
    state = replace(branches[0], steps=steps).resolved() | dict.fromkeys(branches[0].zeros, ring.zero)
    return Chart(equations, zeros, state)


def locally_stable(study: Study, statement: Text) -> Verdict:
    equations, zeros = support(study)
    try:
        return _prove(study, statement, equations, *_by_forces(study, equations))
    except NoProof as first:
        try:
            return _prove(study, statement, equations, *_by_balance(study, equations, zeros))
        except (NoProof, TooBig):
            raise first from None


def _prove(
    study: Study,
    statement: Text,
    equations: Equations,
    entries: Entries,
    opening: list[Text],
    certificate: dict[str, object],
) -> Verdict:
    problem, laws = study.problem, equations.laws
    names = [problem.model.state_names[i] for i in laws.free]
    factors: list[dict[str, Expr]] = []
    steps = prove_stable(problem, laws.reduced(lambda i, j: entries[i, j], problem.ring.number), names, factors)
    return proved(
        statement,
        [*opening, *["Conserved totals are held fixed."] * bool(laws.weights), *steps],
        **certificate,
        factors=factors,
    )


def _by_forces(study: Study, equations: Equations) -> tuple[Entries, list[Text], dict[str, object]]:
    problem, ring = study.problem, equations.ring
    if len(equations.variables) > 10:
        raise TooBig("the Hurwitz determinants of so many compartments are too large")
    chart = find_chart(study)
    others = {force.variable: force.value for force in equations.forces if not force.of_infection}
    forces = [force for force in equations.forces if force.of_infection]

    def entry(i: int, j: int) -> Ratio:
        rhs, x = equations.rhs(i).subs(others), equations.variables[j]
        through = (
            rhs.derivative(f.variable) * ring.generator(f.variable) * f.value.derivative(x) / f.value for f in forces
        )
        return (rhs.derivative(x) + ring.sum(through)).subs(chart.state)

    names = listed(math(ring.symbols[force.variable], "=", problem.names.tidy(force.value)) for force in forces)
    opening: list[Text] = [
        [
            "At an endemic state ",
            *names,
            (
                " is positive. Take it as a free positive symbol in place of a "
                "transmission rate; the equilibrium equations then give each compartment, "
                "and the Jacobian, as rational functions of positive symbols."
            ),
        ]
    ]
    certificate: dict[str, object] = {
        "forces": {ring.symbols[force.variable].name: ring.expression(force.value) for force in forces},
        "state": {
            ring.symbols[variable].name: ring.expression(value)
            for variable, value in chart.state.items()
            if len(value) < 100
        },
    }
    return {(i, j): entry(i, j) for i in equations.variables for j in equations.variables}, opening, certificate


def _by_balance(
    study: Study, equations: Equations, zeros: frozenset[int]
) -> tuple[Entries, list[Text], dict[str, object]]:
    ring, system = equations.ring, study.problem.system
    if len(equations.variables) > 6:
        raise TooBig("the Hurwitz determinants of so many compartments are too large")

    def entry(i: int, j: int) -> Ratio:
        own = i == j and equations.variables[i] not in zeros
        return ring(system.jacobian[i][j] - (system.rhs[i] / system.states[i] if own else 0)).at_zero(zeros)

    opening: list[Text] = [
        "At an endemic state each occupied compartment has a relative growth rate of zero. Take that rate from "
        "the Jacobian's diagonal, and treat the compartments as free positive symbols."
    ]
    return {(i, j): entry(i, j) for i in equations.variables for j in equations.variables}, opening, {}
