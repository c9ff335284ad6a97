"""The order in which the equilibrium equations can be solved, for the checker to follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from compartmental.algebra import polynomials
from compartmental.algebra.eliminate import Reduction
from compartmental.algebra.polynomials import Poly
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.analysis.equilibria.endemic_forms import Endemic, Solution
from compartmental.analysis.equilibria.equations import Equations
from compartmental.proofs.check.elimination import Case, Elimination
from compartmental.proofs.check.statements import Rejected, require

_NOT_RATIONAL = "the endemic state is not a rational function of the forces of infection"


@dataclass(frozen=True)
class Chart:
    """The endemic states by the forces of infection, in the analysis's own ring."""

    rhs: dict[int, Ratio]  # by position
    forces: dict[int, Ratio]  # by variable, as are the next
    zeros: frozenset[int]
    state: dict[int, Ratio]
    elimination: Elimination


def of_solution(solution: Solution, *, closed: bool = False) -> Elimination:
    """With a case for each set of empty compartments. With `closed`, a last unknown is solved for if it can be."""
    equations = solution.equations
    ring, polys, cases = equations.ring, equations.all(), []
    for zeros in equations.reduction().supports(polys, equations.infected):
        families = [family for family in solution.families if family.zeros == zeros]
        if len(families) != 1:
            steps = _to_contradiction(equations.reduction(), polys, zeros)
        else:
            (family,) = families
            steps = {
                variable: value for variable, value in reversed(list(family.steps.items())) if variable not in zeros
            }
            if closed and family.closed is not None:
                steps[family.unknown] = -family.coefficients[1] / family.coefficients[0]
        cases.append(_case(ring, zeros, steps))
    forces = {force.variable: force.value for force in equations.forces}
    return _elimination(equations, forces, {i: equations.rhs(i) for i in equations.variables}, cases)


def without_chart(endemic: Endemic) -> Chart:
    """Only which unknowns are zero in every endemic state."""
    equations = _equations(endemic)
    supports = equations.reduction().supports(equations.all(), equations.infected, most=2)
    require(supports, "there is no endemic state")
    require(
        len(supports) == 1, "there may be endemic states with different compartments empty, as with competing strains"
    )
    forces = {force.variable: force.value for force in equations.forces if force.of_infection}
    others = {force.variable: force.value for force in equations.forces if not force.of_infection}
    rhs = {i: equations.rhs(i).subs(others) for i in equations.variables}
    zeros = supports[0] - others.keys()
    return Chart(rhs, forces, zeros, {}, _elimination(equations, forces, rhs, [_case(equations.ring, zeros, {})]))


def find_chart(endemic: Endemic) -> Chart:
    bare, equations = without_chart(endemic), _equations(endemic)
    ring, zeros = equations.ring, bare.zeros
    require(zeros.isdisjoint(bare.forces), "a force of infection is zero at the endemic state")
    balances = [own.at_zero(zeros).top for own in (*bare.rhs.values(), *equations.totals.values())]
    reduction = Reduction(ring, list(equations.variables.values()))
    branches = list(reduction.positive(balances, zeros))
    require(len(branches) == 1 and not reduction.generic, _NOT_RATIONAL)
    (branch,) = branches
    require(len(branch.equations) == len(branch.remaining) <= 1, _NOT_RATIONAL)
    last = _linear_steps(ring, branch.equations, branch.remaining)
    require(len(last) == len(branch.remaining), _NOT_RATIONAL)
    steps = {**branch.steps, **last}
    state = replace(branch, steps=steps).resolved() | dict.fromkeys(zeros, ring.zero)
    return replace(bare, state=state, elimination=replace(bare.elimination, cases=[_case(ring, zeros, steps)]))


def _equations(endemic: Endemic) -> Equations:
    equations, reason = endemic.equations
    if equations is None:
        raise Rejected(reason)
    return equations


def _to_contradiction(reduction: Reduction, equations: Sequence[Poly], zeros: frozenset[int]) -> dict[int, Ratio]:
    """The steps after which an equation cannot hold, or an unknown is negative."""
    branches = list(reduction.positive([own.subs(dict.fromkeys(zeros, 0)) for own in equations], zeros))
    if branches:
        return {**branches[0].steps, **_linear_steps(reduction.ring, branches[0].equations, branches[0].remaining)}
    return max((dict(branch.steps) for branch in reduction.dead_ends), key=len, default={})


def _linear_steps(ring: Ring, equations: Sequence[Poly], unknowns: Sequence[int]) -> dict[int, Ratio]:
    """For as long as an equation is linear in an unknown, with a part that cannot vanish."""
    for equation in sorted(equations, key=len):
        for variable in polynomials.variables(equation).intersection(unknowns):
            parts = polynomials.coefficients(equation, variable)
            if len(parts) == 2 and not parts[0].is_zero() and any(map(ring.sign, parts)):
                step = {variable: Ratio.of(-parts[0], parts[1])}
                rest = [Ratio.of(own).subs(step).top for own in equations if own is not equation]
                return step | _linear_steps(ring, rest, unknowns)
    return {}


def _case(ring: Ring, zeros: frozenset[int], steps: Mapping[int, Ratio]) -> Case:
    formulas = {ring.symbols[variable].name: ring.expression(value) for variable, value in steps.items()}
    return Case([ring.symbols[variable].name for variable in sorted(zeros)], formulas)


def _elimination(
    equations: Equations, forces: dict[int, Ratio], rhs: dict[int, Ratio], cases: list[Case]
) -> Elimination:
    ring = equations.ring
    named = {ring.symbols[variable].name: ring.expression(value) for variable, value in forces.items()}
    balances = {ring.symbols[equations.variables[i]].name: ring.expression(value) for i, value in rhs.items()}
    return Elimination(named, balances, cases)
