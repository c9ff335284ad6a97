"""Global stability of the endemic state by a Volterra function, whose weights are solved for.

With u = x/x*, each right-hand side is a sum of monomials in u, and so is the derivative of
L = sum of c (x - x* - x* log(x/x*)). It vanishes to second order at u = 1, so it equals the sum of b (m - 1 - log m)
over its monomials m with coefficients b. As m - 1 - log m ≥ 0, it is enough that no b is positive.
"""

from collections import defaultdict
from collections.abc import Sequence

import flint
import sympy
from sympy import Add

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.graphs import reachable
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.expressions import starred
from compartmental.model.prose import Text, listed, math
from compartmental.proofs.search.chart import Chart, find_chart
from compartmental.proofs.search.linear import prove_stable
from compartmental.proofs.search.well_posed import rate_of
from compartmental.proofs.verdict import NoProof, Verdict, proved

Monomial = tuple[int, ...]
Terms = dict[Monomial, Ratio]  # the value of each term at the equilibrium


def attracts_infected(study: Study, statement: Text) -> Verdict:
    """For a well-posed model with one endemic state when R0 > 1."""
    problem, chart = study.problem, find_chart(study)
    system, ring = problem.system, problem.ring
    reads = {
        i: [system.position[x] for x in system.rhs[i].free_symbols if x in system.position]
        for i in problem.structure.live
    }
    core = sorted(reachable(reads, problem.structure.infected))
    if chart.equations.laws.weights or chart.zeros & {ring.variable(system.states[i]) for i in core}:
        raise NoProof("a Volterra function is not tried with conserved totals or empty compartments")
    plain = [_terms(problem, ring(system.rhs[i]), core) for i in core]
    charted = [
        {m: _in_chart(chart, term) for m, term in _terms(problem, _scaled(chart, i), core).items()} for i in core
    ]
    _require_spread(problem, core, plain)
    weights, shown = _weights(problem, core, plain, charted)
    slopes = {
        m: b
        for m, row in _derivative(charted).items()
        if (b := ring.sum(c * own for c, own in zip(weights, row, strict=True)))
    }
    if any(ring.sign(weight) != 1 for weight in weights) or any(ring.sign(b) != -1 for b in slopes.values()):
        raise NoProof("no weights were found that make the derivative of a Volterra function negative")
    strict = _require_isolated(problem, list(slopes), charted)
    followers = _followers(problem, core)
    return _proof(problem, statement, core, shown, list(slopes), strict, followers)


def _terms(problem: Problem, rhs: Ratio, core: list[int]) -> Terms:
    ring = problem.ring
    variables = [ring.variable(problem.system.states[i]) for i in core]
    if polynomials.variables(rhs.bottom) & set(variables) or not problem.system.is_rational(
        [problem.system.rhs[i] for i in core]
    ):
        raise NoProof("a Volterra function is tried only where the rates are polynomials, as with mass action")
    groups: dict[Monomial, dict[Monomial, object]] = defaultdict(dict)
    for powers, number in rhs.top.terms():
        groups[tuple(int(powers[v]) for v in variables)][powers] = number
    return {m: Ratio.of(ring.context.from_dict(group), rhs.bottom) for m, group in groups.items()}


def _scaled(chart: Chart, i: int) -> Ratio:
    """A right-hand side in which each force has a free factor, held for now by the force's own symbol."""
    equations = chart.equations
    forces = {
        f.variable: f.value * (equations.ring.generator(f.variable) if f.of_infection else 1) for f in equations.forces
    }
    return equations.rhs(i).subs(forces)


def _in_chart(chart: Chart, term: Ratio) -> Ratio:
    ring = chart.equations.ring
    factors = {f.variable: ring.generator(f.variable) / f.value for f in chart.equations.forces if f.of_infection}
    return term.subs(factors).subs(chart.state)


def _derivative(terms: Sequence[Terms]) -> dict[Monomial, list[Ratio]]:
    """For each monomial of L', what each weight adds to its coefficient."""
    zero = next(term for own in terms for term in own.values()) * 0
    rows: dict[Monomial, list[Ratio]] = defaultdict(lambda: [zero] * len(terms))
    for i, own in enumerate(terms):
        for m, term in own.items():
            rows[m][i] += term
            rows[tuple(power - (k == i) for k, power in enumerate(m))][i] -= term
    return {m: row for m, row in sorted(rows.items(), key=lambda item: (-sum(item[0]), item[0])) if any(m)}


def _weights(
    problem: Problem, core: list[int], plain: list[Terms], charted: list[Terms]
) -> tuple[list[Ratio], list[Ratio]]:
    """Weights that cancel the monomials in the infected that could be positive: in the chart, and for print."""
    ring, infected = problem.ring, [k for k, i in enumerate(core) if i in problem.structure.infected]
    rows, chosen = _derivative(charted), list[Monomial]()
    for m, row in rows.items():
        gains = any(ring.sign(entry) not in (0, -1) for entry in row) and any(m[k] > 0 for k in infected)
        if (
            gains
            and len(chosen) < len(core) - 1
            and len(matrices.echelon([rows[n] for n in (*chosen, m)])[1]) > len(chosen)
        ):
            chosen.append(m)
    if len(chosen) < len(core) - 1:
        raise NoProof("the weights of a Volterra function are not determined")

    def solved(table: dict[Monomial, list[Ratio]]) -> list[Ratio]:
        rest = matrices.solve([table[m][1:] for m in chosen], [[-table[m][0]] for m in chosen])
        return [ring.one, *(row[0] for row in rest)]

    return solved(rows), solved(_derivative(plain))


def _require_spread(problem: Problem, core: list[int], terms: list[Terms]) -> None:
    """Any infection must fill every compartment at once, since L is defined only where all are positive."""
    for seed in (k for k, i in enumerate(core) if i in problem.structure.infected):
        filled = {seed}
        for _ in core:
            feeds = (
                (k, m)
                for k, own in enumerate(terms)
                for m, term in own.items()
                if not m[k] and problem.ring.sign(term) == 1
            )
            filled |= {k for k, m in feeds if all(j in filled for j, power in enumerate(m) if power)}
        if len(filled) < len(core):
            raise NoProof("a solution may start with infection and keep a compartment empty for ever")


def _require_isolated(problem: Problem, monomials: list[Monomial], terms: list[Terms]) -> bool:
    """LaSalle's condition: only the equilibrium stays where all these monomials are 1. True if that is immediate."""
    size, relations = len(terms), [list(m) for m in monomials]

    def implied(m: Sequence[int]) -> bool:
        return bool(flint.fmpz_mat([*relations, list(m)]).rank() == flint.fmpz_mat([*relations, [0] * size]).rank())

    units = [[int(j == k) for j in range(size)] for k in range(size)]
    immediate = all(map(implied, units))
    for _ in range(size):
        for own in (own for own, unit in zip(terms, units, strict=True) if implied(unit)):
            # This compartment is constant, so its terms cancel. Two classes of them are then in a fixed ratio.
            classes: dict[Monomial, Ratio] = {}
            for m, term in own.items():
                key = next((n for n in classes if implied([a - b for a, b in zip(m, n, strict=True)])), m)
                classes[key] = term + classes.get(key, 0)
            left = [m for m, total in classes.items() if total]
            if len(left) == 2 and problem.ring.sign(classes[left[0]]):
                relations.append([a - b for a, b in zip(*left, strict=True)])
    if not all(map(implied, units)):
        raise NoProof("the set where the Volterra function is constant was not shown to hold only the endemic state")
    return immediate


def _followers(problem: Problem, core: list[int]) -> list[Text]:
    """The compartments that infection does not depend on must settle once the others do."""
    system, ring = problem.system, problem.ring
    rest = [i for i in problem.structure.live if i not in core]
    matrix = [[ring(system.jacobian[i][j]) for j in rest] for i in rest]
    variables = {ring.variable(state) for state in system.states}
    polynomial = all(system.rhs[i].is_polynomial(*system.states) for i in rest)
    if not polynomial or any(entry.variables & variables for row in matrix for entry in row):
        raise NoProof("the equations of the remaining compartments are not linear")
    prove_stable(problem, matrix, [problem.model.state_names[i] for i in rest])
    return (
        [
            [
                "The remaining compartments, ",
                *listed(problem.symbols(rest)),
                ",",
                " then converge too, by stable linear equations whose inputs converge.",
            ]
        ]
        if rest
        else []
    )


def _proof(
    problem: Problem,
    statement: Text,
    core: list[int],
    weights: list[Ratio],
    monomials: list[Monomial],
    strict: bool,
    followers: list[Text],
) -> Verdict:
    states, L = problem.symbols(core), problem.names.reserve("L")
    stars = {x: starred(x) for x in states}
    named = {x.name: problem.names.tidy(weight).xreplace(stars) for x, weight in zip(states, weights, strict=True)}
    parts = [(named[x.name], x - stars[x] - stars[x] * sympy.log(x / stars[x])) for x in states]
    function = Add(
        *(part if weight == 1 else sympy.Mul(weight, part, evaluate=False) for weight, part in parts), evaluate=False
    )
    ratios = [sympy.Mul(*((x / stars[x]) ** power for x, power in zip(states, m, strict=True))) for m in monomials]
    m = problem.names.reserve(problem.names.unused("m", "u", "w"))
    steps: list[Text] = [
        "Any infection makes every compartment that it depends on positive at once. There take",
        math(L, "=", function),
        [
            "These weights cancel every term that could be positive. By the equilibrium equations, ",
            math(rate_of([L])),
            " is a sum of negative multiples of ",
            math(m - 1 - sympy.log(m), "≥", 0.0),
            ", where ",
            math(m),
            " runs over ",
            *listed(ratios, most=30),
            ".",
        ],
        "It is zero only at the endemic state."
        if strict
        else "The only solution along which it stays zero is the endemic state, so LaSalle's principle applies.",
        *followers,
    ]
    return proved(statement, steps, weights=named, monomials=ratios)
