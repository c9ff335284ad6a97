"""F, V and the next-generation matrix K = F V⁻¹, after van den Driessche and Watmough (2002)."""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks
from compartmental.algebra.naming import size
from compartmental.analysis.equilibria.disease_free import State
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.roles import Structure
from compartmental.model.evaluate import Array
from compartmental.model.expressions import names_in, nodes, symbol
from compartmental.model.numeric import NumericModel

Rows = list[list[Expr]]
_LONGEST_INLINE = 14  # of a disease-free value, in symbols; a longer one is named
_LONGEST_STAY = 70


@dataclass(frozen=True)
class Matrices:
    """Formulas in the parameters and the report's names. K has only the compartments that receive new infections."""

    F: Rows
    V: Rows
    K: Rows
    receiving: list[int]  # positions among the infected
    stays: Rows  # V⁻¹, for the columns that receive: the time spent in each compartment, by where infection began
    state: State  # the disease-free state, with long values named


def numerical(numeric: NumericModel, structure: Structure, y: Array, p: Array) -> tuple[Array, Array]:
    """F and V."""
    infected, gains = np.array(structure.infected), structure.gains
    others = numeric.stoichiometry[2] - gains

    def parts(states: Array) -> Array:
        rates = numeric.rates(0.0, states, p)
        return np.concatenate([numeric.net_change(rates, counts)[infected] for counts in (gains, -others)])

    both = numeric.derivatives(parts, y, infected)
    return both[: len(infected)], both[len(infected) :]


def linearised(problem: Problem) -> tuple[Rows, Rows]:
    """F and V with nobody infected, in the parameters and the uninfected compartments."""
    system, structure = problem.system, problem.structure
    place = {i: k for k, i in enumerate(structure.infected)}
    F, V = ([[sympy.S.Zero] * len(place) for _ in place] for _ in range(2))
    for flow, changes in enumerate(system.changes):
        for j in place if changes.keys() & place.keys() else ():
            if system.states[j] in system.rates[flow].free_symbols:
                slope = problem.settled(system.slope(flow, j), problem.no_infection)
                for i in changes.keys() & place.keys():
                    if structure.new[flow] and changes[i] > 0:
                        F[place[i]][place[j]] += changes[i] * slope
                    else:
                        V[place[i]][place[j]] -= changes[i] * slope
    return F, V


def symbolic(problem: Problem, state: State) -> Matrices:
    """Raises `ZeroDivisionError` if V is singular or a rate has no derivative."""
    names, ring = problem.names, problem.ring
    problem.require_defined(state)
    _recognise_lets(problem)
    named = [_named(problem, i, value) for i, value in enumerate(state)]
    # A number keeps its name, so that a formula shows where it came from.
    unnamed = [name if value.is_Rational else value for name, value in zip(named, state, strict=True)]
    at, whole = (dict(zip(problem.system.states, values, strict=True)) for values in (named, unnamed))
    F, V = linearised(problem)
    if any(node.is_Pow and node.base == 0 for row in (*F, *V) for entry in row for node in nodes(entry)):
        raise TooBig("a rate has a power of the infected whose derivative at zero depends on the exponent")

    def shortest(entry: Expr) -> Expr:
        forms = dict.fromkeys(problem.settled(entry, values) for values in (at, whole))
        return min((names.tidy(ring(form)) for form in forms), key=size) if entry != 0 else entry

    V = [[shortest(entry) if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(V)]
    V = [
        [_exit_rate(problem, entry) if i == j else -shortest(-entry) for j, entry in enumerate(row)]
        for i, row in enumerate(V)
    ]
    F = [[shortest(entry) for entry in row] for row in F]
    receiving = [i for i, row in enumerate(F) if any(row)]
    stays = _stays(problem, V, receiving)
    K = [
        [
            Add(*(f * stay[j] for f, stay in zip(F[i], stays, strict=True) if f and stay[j]))
            for j in range(len(receiving))
        ]
        for i in receiving
    ]
    return Matrices(F, V, K, receiving, stays, named)


def _recognise_lets(problem: Problem) -> None:
    """A spec's own name for a sum of parameters comes before any of ours."""
    model, names = problem.model, problem.names
    used = model.needed(*(flow.rate for flow in model.flows), *(claim.expression for claim in model.claims))
    for name, let in model.definitions.items():
        if (
            name in used
            and not let.axes
            and model.order[name] < 0
            and let.expression.is_Add
            and name not in problem.assumed
        ):
            value = problem.system.expansion.scalar(symbol(name))
            if names_in(value) and len(problem.ring(value)) > 1:
                names.recognise(names.signed(names.define(symbol(name), value)), problem.ring(value))


def _named(problem: Problem, position: int, value: Expr) -> Expr:
    family, bracket, labels = problem.model.state_names[position].partition("[")
    if value == 0 or size(value) <= ((0 if bracket else 3) if value.is_Rational else _LONGEST_INLINE):
        return value
    suffix = "_0" if family[-1].isdigit() else "0"
    name = problem.names.reserve(family + suffix + bracket + labels, f"{family}_free", role=f"disease-free {family}")
    return problem.names.define(name, value)


def _exit_rate(problem: Problem, rate: Expr) -> Expr:
    """The total rate of leaving a compartment, under a name if it is a sum."""
    if not rate.has(Add):
        return rate
    name = problem.names.signed(problem.names.numbered("k", rate))
    problem.names.recognise(name, problem.ring(problem.names.written_out(rate)))
    return name


def _stays(problem: Problem, V: Rows, starts: list[int]) -> Rows:
    """Columns of V⁻¹. Along a chain each entry is a sum over paths; only true cycles need elimination."""
    ring, names = problem.ring, problem.names
    stays: Rows = [[] for _ in V]
    for block in blocks([[entry != 0 for entry in row] for row in V]):
        inflows = [
            [
                Add(int(i == start), *(-V[i][j] * stays[j][k] for j in range(len(V)) if V[i][j] and j not in block))
                for k, start in enumerate(starts)
            ]
            for i in block
        ]
        identity = [[ring.number(int(i == j)) for j in block] for i in block]
        inverse = matrices.solve([[ring(V[i][j]) for j in block] for i in block], identity)
        for i, row in zip(block, inverse, strict=True):
            factors = [
                names.tidy(entry) if any(inflow) else sympy.S.Zero for entry, inflow in zip(row, inflows, strict=True)
            ]
            own = [
                Add(*(f * inflow[k] for f, inflow in zip(factors, inflows, strict=True))) for k in range(len(starts))
            ]
            stays[i] = [names.numbered("tau", stay) if size(stay) > _LONGEST_STAY else stay for stay in own]
    return stays


def numerical_radius(matrix: Array) -> Array:
    """The spectral radius of a matrix of numbers, or of each in a stack."""
    return np.asarray(np.abs(np.linalg.eigvals(matrix)).max(axis=-1, initial=0))
