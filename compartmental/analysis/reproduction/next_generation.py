"""F, V and the next-generation matrix K = F V⁻¹, after van den Driessche and Watmough (2002)."""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Add, Expr

from compartmental.algebra.budget import TooBig
from compartmental.algebra.sums import effort, gathered, product, size
from compartmental.analysis.equilibria.disease_free import State
from compartmental.analysis.reproduction.durations import durations
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.roles import Structure
from compartmental.model.evaluate import Array
from compartmental.model.expressions import names_in, nodes, symbol
from compartmental.model.numeric import NumericModel

Rows = list[list[Expr]]
_LONGEST_INLINE = 14  # of a disease-free value, in symbols; a longer one is named


@dataclass(frozen=True)
class Matrices:
    """Formulas in the parameters and the report's names. K has only the compartments that receive new infections."""

    F: Rows
    V: Rows
    K: Rows
    receiving: list[int]  # positions among the infected
    stays: Rows  # V⁻¹, for the columns that receive: the time spent in each compartment, by where infection began
    times: list[Expr]  # the diagonal of V⁻¹: the time spent in each compartment by one who is there
    state: State  # the disease-free state, with long values named


def numerical(numeric: NumericModel, structure: Structure, y: Array, p: Array) -> tuple[Array, Array]:
    """F and V."""
    infected, gains = np.array(structure.infected), structure.gains
    others = numeric.stoichiometry[2] - gains
    if (new := numeric.sparse_jacobian(0.0, y, p, gains)) is not None:
        rest = numeric.sparse_jacobian(0.0, y, p, -others)
        return new[infected][:, infected].toarray(), rest[infected][:, infected].toarray()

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
    problem.require_defined(state)
    _recognise_lets(problem)
    shown = problem.names.shared(state, least=_LONGEST_INLINE)
    named = [_named(problem, i, value) for i, value in enumerate(shown)]
    # A number keeps its name, so that a formula shows where it came from.
    unnamed = [name if value.is_Rational else value for name, value in zip(named, state, strict=True)]
    at, whole = (dict(zip(problem.system.states, values, strict=True)) for values in (named, unnamed))
    F, V = linearised(problem)
    if any(node.is_Pow and node.base == 0 for row in (*F, *V) for entry in row for node in nodes(entry)):
        raise TooBig("a rate has a power of the infected whose derivative at zero depends on the exponent")

    def shortest(entry: Expr) -> Expr:
        forms = dict.fromkeys(problem.settled(entry, values) for values in (at, whole))
        written = [own for form in forms for own in _spellings(problem, form)] if entry != 0 else [entry]
        return min(written, key=lambda own: (bool(_large_numbers(own) - _large_numbers(entry)), effort(own)))

    V = [[shortest(entry) if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(V)]
    V = [
        [_exit_rate(problem, entry) if i == j else -shortest(-entry) for j, entry in enumerate(row)]
        for i, row in enumerate(V)
    ]
    F = [[shortest(entry) for entry in row] for row in F]
    receiving = [i for i, row in enumerate(F) if any(row)]
    stays, times = durations(problem, V, receiving)
    outside = [value for value in named if value.is_Symbol]
    columns = list(zip(*stays, strict=True))
    K = [[gathered(map(product, zip(F[i], own, strict=True)), outside) for own in columns] for i in receiving]
    return Matrices(F, V, K, receiving, stays, times, named)


def _spellings(problem: Problem, entry: Expr) -> list[Expr]:
    """As one fraction, and term by term."""
    names, ring = problem.names, problem.ring
    whole = names.tidy(ring(entry))
    return (
        [whole, Add(*(names.tidy(ring(term)) for term in entry.args))] if entry.is_Add and whole.has(Add) else [whole]
    )


def _large_numbers(formula: Expr) -> set[Expr]:
    return {abs(node) for node in nodes(formula) if node.is_Rational and max(abs(node.p), node.q) > 4}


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
                names.recognise(names.define(symbol(name), value))


def _named(problem: Problem, position: int, value: Expr) -> Expr:
    family, bracket, labels = problem.model.state_names[position].partition("[")
    is_number = value.is_Rational and (bool(bracket) or value != 1)
    if value == 0 or not (is_number or _large_numbers(value) or size(value) > _LONGEST_INLINE):
        return value
    suffix = "_0" if family[-1].isdigit() else "0"
    name = problem.names.reserve(family + suffix + bracket + labels, f"{family}_free", role=f"disease-free {family}")
    return problem.names.define(name, value)


def _exit_rate(problem: Problem, rate: Expr) -> Expr:
    """The total rate of leaving a compartment, under a name if it is a sum."""
    return problem.names.recognise(problem.names.numbered("k", rate)) if rate.has(Add) else rate
