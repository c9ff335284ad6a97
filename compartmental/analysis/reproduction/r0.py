"""The basic reproduction number."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra.naming import Names, size
from compartmental.analysis.equilibria.disease_free import Found
from compartmental.analysis.reproduction import next_generation
from compartmental.analysis.reproduction.next_generation import Matrices
from compartmental.analysis.reproduction.spectral_radius import rank, spectral_radius
from compartmental.analysis.structure.problem import TOO_LARGE, UNDEFINED, Problem, Values
from compartmental.analysis.structure.smoothness import is_on_edge, roughness
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel


@dataclass(frozen=True, eq=False)
class ReproductionNumber:
    """`formula` is short, and uses the analysis's definitions. `reason` says why a formula or a value is absent."""

    value: float | None = None
    formula: Expr | None = None
    reason: str = ""
    routes: dict[str, Expr] = field(default_factory=dict)  # by infectious compartment, where R0 is their sum
    matrices: Matrices | None = field(default=None, repr=False)
    _names: Names | None = field(default=None, repr=False)

    @cached_property
    def expression(self) -> Expr | None:
        """The formula in the parameters alone."""
        return None if self.formula is None or self._names is None else self._names.written_out(self.formula)


@dataclass(frozen=True, eq=False)
class Generation:
    """F and V at given values, with R0 or the reason why it is undefined."""

    F: Array
    V: Array
    K: Array | None
    value: float | None
    reason: str = ""
    is_linearised: bool = True


def generation(problem: Problem, y: Array, p: Array, numeric: NumericModel | None = None) -> Generation:
    """`numeric` may stand in for the problem's own, with other rates for the same flows."""
    numeric, structure = numeric or problem.numeric, problem.structure
    F, V = next_generation.numerical(numeric, structure, y, p)
    fault = roughness(numeric, y, p, structure.live, structure.infected)
    if fault or not np.isfinite(F + V).all():
        fault = f"{fault or 'a rate has no derivative'} at the disease-free state, so the model has no linearisation"
        return Generation(np.full_like(F, np.nan), np.full_like(V, np.nan), None, None, fault, is_linearised=False)
    if (-1e-12 * np.abs(F).max() > F).any() or (V - np.diag(np.diag(V)) > 1e-12 * np.abs(V).max()).any():
        return Generation(F, V, None, None, "a flow into an infected compartment is negative at these values")
    # A matrix with these signs has a non-negative inverse exactly when it takes some positive vector to ones.
    try:
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        inverse = np.zeros_like(V)
    if not (inverse.sum(axis=1) > 0).all() or (np.abs(inverse) @ np.abs(V)).diagonal().max() > 1e13:
        return Generation(F, V, None, None, "infection does not end even without new infections")
    K = F @ inverse
    receiving = np.flatnonzero(F.any(axis=1))
    return Generation(F, V, K, float(next_generation.numerical_radius(K[np.ix_(receiving, receiving)])))


def reproduction_number(problem: Problem, found: Found) -> ReproductionNumber:
    if not found:
        return ReproductionNumber(reason=found.reason)
    if not problem.structure.new.any():
        return ReproductionNumber(reason="no flow is a new infection; mark one with `new`")
    state, formula, made = found.formula, None, None
    reason = "the disease-free state has no formula" if problem.is_symbolic else TOO_LARGE
    if state is not None and (doubt := _doubt(problem, found)):
        reason = doubt
    elif state is not None:
        made, reason = problem.attempt(lambda: next_generation.symbolic(problem, state))
        if reason == UNDEFINED:
            reason = "infection does not end, or a rate has no derivative at the disease-free state"
    if made is not None:
        formula, reason = problem.attempt(lambda: _shortest(problem, spectral_radius(problem, made.K)))
    routes = _routes(problem, made) if made and formula is not None else {}
    written = None if formula is None else problem.names.written_out(formula)
    value, why_not = value_at(problem, written, found, problem.given)
    if written is not None and value is not None and value != problem.given.balls.number(written):
        # The matrices do not confirm the formula, as where a rate has a kink at the disease-free state.
        return ReproductionNumber(value, reason="the formula that was derived does not hold at these values")
    return ReproductionNumber(value, formula, why_not or reason, routes, made, problem.names)


def _doubt(problem: Problem, found: Found) -> str:
    """Where a rate may break at the disease-free state, a formula needs numbers to confirm it."""
    if problem.attempt(lambda: is_on_edge(problem, found.formula or ()), 0.1)[0] is False:
        return ""
    if found.vector is None or problem.given.missing:
        return "a rate may have no derivative at the disease-free state"
    numbers = generation(problem, found.vector, problem.given.vector)
    return "" if numbers.is_linearised else numbers.reason


def value_at(problem: Problem, expression: Expr | None, found: Found, values: Values) -> tuple[float | None, str]:
    """From the formula if there is one, which the matrices must confirm. Else None and the reason."""
    by_formula = None if expression is None else values.balls.number(expression)
    if values.missing and by_formula is None:
        return None, f"no value is given for {', '.join(values.missing)}"
    if values.missing or found.vector is None:
        return by_formula, "" if by_formula is not None else found.reason
    numbers = generation(problem, found.vector, values.vector)
    agree = (
        numbers.value is not None
        and by_formula is not None
        and np.isclose(numbers.value, by_formula, rtol=1e-4, atol=1e-25)
    )
    return by_formula if agree else numbers.value, numbers.reason


def _shortest(problem: Problem, formula: Expr) -> Expr:
    """A sum over routes stays one, unless factoring makes it far shorter. Under a root, common factors come out."""
    if formula.is_Pow and formula.exp.is_Rational and size(formula) < 2000:
        parts = [sympy.factor_terms(part, clear=False) for part in sympy.Mul.make_args(formula.base)]
        return sympy.Pow(sympy.Mul(*parts), formula.exp)
    if not formula.is_Add or size(formula) > 400:
        return formula
    factored = problem.attempt(lambda: problem.names.tidy(problem.ring(formula)), 0.02)[0]
    return factored if factored is not None and size(factored) < min(30, size(formula) / 1.6) else formula


def _routes(problem: Problem, made: Matrices) -> dict[str, Expr]:
    """Where K has rank one, R0 is its trace, which is a sum over the compartments that transmit."""
    if not made.K or problem.attempt(lambda: rank(problem, made.K), 0.2)[0] != 1:
        return {}
    routes = {}
    for m, position in enumerate(problem.structure.infected):
        share = sympy.Add(*(made.F[i][m] * made.stays[m][k] for k, i in enumerate(made.receiving) if made.F[i][m]))
        if share != 0:
            routes[problem.model.state_names[position]] = share
    return routes
