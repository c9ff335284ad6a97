"""The basic reproduction number."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from sympy import Expr

from compartmental.algebra import arrays, spectra
from compartmental.analysis.equilibria.disease_free import Found
from compartmental.analysis.reproduction import next_generation
from compartmental.analysis.reproduction.formula import r0_formula
from compartmental.analysis.reproduction.next_generation import Matrices
from compartmental.analysis.reproduction.routes import Route, routes, shares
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
    _problem: Problem | None = field(default=None, repr=False)

    @cached_property
    def expression(self) -> Expr | None:
        """The formula in the parameters alone."""
        return None if self.formula is None or self._problem is None else self._problem.names.written_out(self.formula)

    @cached_property
    def meaning(self) -> list[Route]:
        """Each route of transmission as rate × chance × time. Empty where there are no formulas, or too many."""
        problem, made = self._problem, self.matrices
        return [] if problem is None or made is None else problem.attempt(lambda: routes(problem, made), 0.2)[0] or []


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
        inverse = arrays.inverse(V)
    except np.linalg.LinAlgError:
        inverse = np.zeros_like(V)
    if not (inverse.sum(axis=1) > 0).all() or np.einsum("ij,ji->i", np.abs(inverse), np.abs(V)).max() > 1e13:
        return Generation(F, V, None, None, "infection does not end even without new infections")
    K = arrays.product(F, inverse)
    receiving = np.flatnonzero(F.any(axis=1))
    return Generation(F, V, K, float(spectra.radius(K[np.ix_(receiving, receiving)])))


def reproduction_number(problem: Problem, found: Found) -> ReproductionNumber:
    if not found:
        return ReproductionNumber(reason=found.reason)
    if not problem.structure.new.any():
        return ReproductionNumber(reason="no flow is a new infection; mark one with `new`")
    state, formula, made, by_route = found.formula, None, None, {}
    reason = "the disease-free state has no formula" if problem.is_symbolic else TOO_LARGE
    if state is not None and (doubt := _doubt(problem, found)):
        reason = doubt
    elif state is not None:
        made, reason = problem.attempt(lambda: next_generation.symbolic(problem, state))
        if reason == UNDEFINED:
            reason = "infection does not end, or a rate has no derivative at the disease-free state"
    if made is not None:
        by_route = problem.attempt(lambda: shares(problem, made), 0.2)[0] or {}
        formula, reason = problem.attempt(lambda: r0_formula(problem, made, by_route))
    written = None
    if formula is not None:
        written, reason = problem.attempt(lambda: problem.names.written_out(formula))
        formula = None if written is None else formula
    value, why_not = value_at(problem, written, found, problem.given)
    if written is not None and value is not None and value != problem.given.balls.number(written):
        # The matrices do not confirm the formula, as where a rate has a kink at the disease-free state.
        return ReproductionNumber(value, reason="the formula that was derived does not hold at these values")
    if formula is not None:
        problem.names.define(problem.names.r0, formula)
    return ReproductionNumber(value, formula, why_not or reason, {} if formula is None else by_route, made, problem)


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
