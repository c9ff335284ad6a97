"""From a user's model to the problem that is analysed, with its disease-free state.

Some models have that state only at special values: births that happen to equal deaths, or an inflow of infected
people that is set to zero. Those values are then built in, and the report says so.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.budget import Budget
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.disease_free import DiseaseFreeStates, Found
from compartmental.analysis.prepare import frozen, paired, specialised
from compartmental.analysis.problem import Problem
from compartmental.model.model import Model
from compartmental.model.records import Parameter


def pose(model: Model, at: Fraction, budget: Budget, keep: frozenset[str]) -> tuple[DiseaseFreeStates, Found]:
    problem = Problem(paired(frozen(model, at)), budget)
    first = DiseaseFreeStates(problem)
    if not problem.structure.infected:
        return first, Found(reason="the model has no infection")
    if found := first.at(problem.given):
        return first, found
    for variant in _variants(problem, keep):
        states = DiseaseFreeStates(variant)
        if variant.structure.infected and (special := states.at(variant.given)):
            return states, special
    return first, found


def _variants(problem: Problem, keep: frozenset[str]) -> Iterator[Problem]:
    model = problem.model
    if (sized := _with_sizes(problem)) is not None:
        yield Problem(sized, problem.budget)
    zeros = {p.name: sympy.S.Zero for p in model.parameters if not p.axes and p.values == (0,) and p.name not in keep}
    ties = problem.attempt(lambda: _balances(problem, keep))[0] or {}
    for assumed in filter(None, (ties, zeros, {**ties, **zeros} if ties and zeros else None)):
        yield Problem(specialised(model, assumed), problem.budget, assumed)


def _with_sizes(problem: Problem) -> Model | None:
    """A closed population with no initial values gets a size that is a parameter without a value."""
    model, structure = problem.model, problem.structure
    if not problem.is_symbolic or any(problem.system.initial):
        return None
    hosts = [min(own) for population in structure.populations if (own := set(population) & set(structure.susceptible))]
    sizes = {model.state_names[i]: problem.names.reserve(f"N{k + 1 if hosts[1:] else 0}") for k, i in enumerate(hosts)}
    parameters = tuple(Parameter(size.name, (None,), description="the size of a population") for size in sizes.values())
    return replace(model, parameters=model.parameters + parameters).with_values(sizes) if sizes else None


def _balances(problem: Problem, keep: frozenset[str]) -> dict[str, Expr]:
    """Equalities between parameters that hold at the given values, and keep a population constant."""
    ring, system, given = problem.ring, problem.system, problem.given
    scalars = {parameter.name for parameter in problem.model.parameters if not parameter.axes} - keep
    ties: dict[int, Ratio] = {}
    for population in problem.structure.populations:
        members = [i for i in population if i in problem.structure.uninfected]
        growth = ring(sympy.Add(*(system.rhs[i] for i in members)).xreplace(problem.no_infection)).subs(ties)
        for factor, _ in polynomials.factors(growth.top)[1] if growth else ():
            linear = [v for v in sorted(polynomials.variables(factor)) if polynomials.degree(factor, v) == 1]
            linear = [v for v in linear if str(ring.symbols[v]) in scalars]
            if linear and len(factor) > 1 and given.balls(ring.expanded(factor)).is_zero():
                constant, slope = polynomials.coefficients(factor, linear[0])
                ties[linear[0]] = Ratio.of(-constant, slope)
    return {ring.symbols[variable].name: ring.expression(value) for variable, value in ties.items()}
