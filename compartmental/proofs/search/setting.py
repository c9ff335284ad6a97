"""What the analysis inferred, in the form that the checker takes."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr

from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.freeze import frozen
from compartmental.model.model import Model
from compartmental.model.records import Flow, Term
from compartmental.proofs.check.subject import Exit, Formulas, Setting, Total, Transfer


def setting_of(spec: Model, at: Fraction, study: Study) -> Setting:
    problem, names = study.problem, study.problem.model.state_names
    structure, declared = problem.structure, set(spec.parameter_names)
    roles = Setting(
        at=sympy.Rational(at),
        assuming=problem.assumed,
        sizes=[name for name in problem.model.parameter_names if name not in declared],
        empty=[names[i] for i in structure.empty],
        counters=[names[i] for i in structure.counters],
        infected=problem.infected_names,
        flows=None,
        new=[],
        totals=[],
        exits=[],
        disease_free=None,
    )
    if not problem.is_symbolic:
        return roles
    is_as_written = problem.model.flows == frozen(spec, at).flows
    exits = study.endemic.named_exits.items()
    return replace(
        roles,
        flows=None if is_as_written else list(map(_transfer, problem.system.flows)),
        new=np.flatnonzero(structure.new).tolist(),
        totals=problem.attempt(lambda: _totals(problem), 0.5)[0] or [],
        exits=[Exit(names[i], name.name, problem.names.written_out(name)) for i, name in exits],
        disease_free=by_name(problem, study.found.formula) if study.found.formula else None,
    )


def by_name(problem: Problem, state: list[Expr]) -> Formulas:
    return {problem.model.state_names[i]: state[i] for i in problem.structure.shown}


def definitions_in(problem: Problem, *formulas: Expr | None) -> Formulas:
    used = problem.names.used_by(formula for formula in formulas if formula is not None)
    return {name.name: value for name, value in used.items()}


def _totals(problem: Problem) -> list[Total]:
    laws, system, names = problem.laws, problem.system, problem.names
    values = {i: names.written_out(names.tidy(problem.ring(laws.total(i, system.initial)))) for i in laws.weights}
    return [Total(system.states[i].name, laws.total(i, system.states), value) for i, value in values.items()]


def _transfer(flow: Flow) -> Transfer:
    def side(terms: tuple[Term, ...]) -> Formulas:
        return {place.name: sum(count for other, count in terms if other == place) for place, _ in terms}

    return Transfer(side(flow.sources), side(flow.targets), flow.rate)
