"""From a user's model to the problem that is analysed, with its disease-free state.

Some models have that state only at special values: births that happen to equal deaths, or an inflow of infected
people that is set to zero. Others have it only without a group that is empty. That is then built in, and the report
says so.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.budget import Budget
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.equilibria.disease_free import DiseaseFreeStates, Found, State
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.transfers import paired, refactored
from compartmental.model.assumptions import fixed_by, with_ties
from compartmental.model.expressions import names_in
from compartmental.model.freeze import frozen, specialised
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.records import Parameter
from compartmental.model.recover import as_elements
from compartmental.model.shares import with_safe_shares


def pose(
    model: Model, at: Fraction, budget: Budget, keep: frozenset[str], as_written: bool
) -> tuple[DiseaseFreeStates, Found]:
    still, stated = frozen(model, at), fixed_by(model)
    problem = Problem(specialised(still if as_written else paired(still), stated), budget, stated)
    if not problem.structure.new.any() and not as_written and (other := refactored(problem.model)) is not problem.model:
        again = Problem(other, budget, stated)
        problem = again if again.structure.new.any() else problem
    first = DiseaseFreeStates(problem)
    if not problem.structure.infected:
        return first, Found(reason="the model has no infection")
    if found := first.at(problem.given):
        return _with_stated_totals(first, found, keep) or (first, found)
    for variant in _variants(problem, keep):
        states = DiseaseFreeStates(variant)
        if variant.structure.infected and (special := states.at(variant.given)):
            return _with_stated_totals(states, special, keep) or (states, special)
    return first, found


def _variants(problem: Problem, keep: frozenset[str]) -> Iterator[Problem]:
    model = problem.model
    if (sized := _with_sizes(problem)) is not None:
        yield Problem(sized, problem.budget, problem.assumed)
    empty = _empty_groups(problem, keep)
    if empty:
        yield (problem := Problem(model, problem.budget, problem.assumed, empty))
    zeros = {p.name: sympy.S.Zero for p in model.parameters if not p.axes and p.values == (0,) and p.name not in keep}
    ties = problem.attempt(lambda: _balances(problem, keep))[0] or {}
    for assumed in filter(None, (ties, zeros, {**ties, **zeros} if ties and zeros else None)):
        yield Problem(specialised(model, assumed), problem.budget, with_ties(problem.assumed, assumed), empty)


def _empty_groups(problem: Problem, keep: frozenset[str]) -> list[int]:
    """The populations that start empty and that nothing can fill, unless that is all of them."""
    model, structure = problem.model, problem.structure
    numeric = NumericModel(with_safe_shares(model))
    probe, (rows, flows, counts) = Probe(numeric), numeric.stoichiometry
    p = np.where(
        np.isin([own.name for own in model.parameters for _ in range(own.size)], list(keep)), probe.generic, probe.given
    )
    varied = np.isin([own.name for own in model.compartments for _ in range(own.size)], list(keep))
    is_occupied = (numeric.initial_state(p) != 0) | varied
    hosts = [own for own in structure.populations if set(own) & set(structure.susceptible)]
    if not any(is_occupied[own].any() for own in hosts):
        return []
    candidates = [i for own in hosts if not is_occupied[own].any() for i in own]
    while candidates:
        state = np.where(np.isin(np.arange(numeric.size), candidates), 0, probe.state)
        running = np.nan_to_num(numeric.rates(0.0, state, p)) != 0
        filled = set(rows[running[flows] & (counts > 0)].tolist())
        if filled.isdisjoint(candidates):
            break
        candidates = [i for own in hosts if filled.isdisjoint(own) and own[0] in candidates for i in own]
    return sorted(candidates)


def _with_stated_totals(
    states: DiseaseFreeStates, found: Found, keep: frozenset[str]
) -> tuple[DiseaseFreeStates, Found] | None:
    """`disease_free S = N` says that the conserved total is N, so for other values of N the start must follow."""
    problem, state = states.problem, found.formula
    if not problem.model.disease_free or state is None:
        return None
    moved = problem.attempt(lambda: _starts_on_totals(problem, state, keep), 0.1)[0]
    if not moved:
        return None
    other = DiseaseFreeStates(
        Problem(problem.model.with_values(moved), problem.budget, problem.assumed, problem.structure.empty)
    )
    again = other.at(other.problem.given)
    return (other, again) if again.formula == state else None


def _starts_on_totals(problem: Problem, state: State, keep: frozenset[str]) -> dict[str, Expr]:
    """Initial values that have the totals of a state, for each total that the given values do not contradict."""
    laws, initial, ring, moved = problem.laws, problem.system.initial, problem.ring, {}
    for i in laws.weights:
        gap = laws.total(i, state) - laws.total(i, initial)
        is_free = laws.total(i, initial) == 0 or {name.partition("[")[0] for name in names_in(gap)} & keep
        if ring(gap) and (is_free or not problem.given.balls.number(gap)):
            moved[problem.model.state_names[i]] = as_elements(problem.model, initial[i] + gap)
    return moved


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
