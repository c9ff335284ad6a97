"""Individuals who act alone: the generating function of a linear model, and the chance of a major outbreak."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.eliminate import Branch, Reduction
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.reproduction.r0 import generation
from compartmental.analysis.structure.smoothness import is_on_edge
from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel
from compartmental.simulation.solvers import lsoda_turn
from compartmental.stochastic.equations import indexed
from compartmental.stochastic.process import Process


class Branching:
    """At rate `rates[e]`, an individual of type `parents[e]` is replaced by `offspring[e]`. Type -1 is the outside."""

    def __init__(self, numeric: NumericModel, state: Array, types: list[int], *, immigration: bool) -> None:
        p, (rows, flows, counts) = numeric.parameters, numeric.stoichiometry
        changes = np.zeros((numeric.flow_count, numeric.size))
        changes[flows, rows] = counts
        slopes = numeric.derivatives(lambda y: numeric.rates(0.0, y, p), state, np.array(types))
        slopes = np.column_stack([slopes, numeric.rates(0.0, state, p) * immigration]) * changes[:, types].any(
            axis=1, keepdims=True
        )
        events, self.parents = np.nonzero(slopes)
        self.size, self.rates = len(types), slopes[events, self.parents]
        self._own = np.eye(len(types) + 1, len(types))[self.parents]
        self.offspring = changes[events][:, types] + self._own
        self.is_valid = bool((self.rates > 0).all() and (self.offspring >= 0).all())

    def change(self, u: Array) -> Array:
        """For each type and then the outside, the sum of rate times (u^offspring - u^parent)."""
        terms = self.rates * ((u**self.offspring).prod(axis=1) - (u**self._own).prod(axis=1))
        return np.asarray(terms @ np.eye(self.size + 1)[self.parents])

    def generating_function(self, u: Array, start: Array, times: Array) -> Array:
        method = "DOP853" if np.iscomplexobj(u) else "LSODA"
        with lsoda_turn():
            solution = solve_ivp(
                lambda _, z: self.change(z[:-1]), (0, times[-1]), np.append(u, 0), method, times, rtol=1e-12, atol=1e-14
            )
        if not solution.success:
            raise ComputationError(f"the characteristics could not be integrated: {solution.message}")
        return np.asarray((solution.y[:-1] ** start[:, None]).prod(axis=0) * np.exp(solution.y[-1]))

    def extinction(self) -> Array:
        """The least fixed point. From zero, Newton's method rises to it."""
        q, mine = np.zeros(self.size), np.eye(self.size + 1)[self.parents][:, :-1]
        immortal = ~mine.any(axis=0)
        for _ in range(200):
            lowered = np.maximum(self.offspring[:, None] - np.eye(self.size), 0)
            jacobian = mine.T @ (
                self.rates[:, None] * (self.offspring * (q**lowered).prod(axis=2) - self._own)
            ) - np.diag(immortal * 1.0)
            step = np.linalg.lstsq(jacobian, -self.change(q)[:-1], rcond=1e-14)[0]
            q = np.clip(q + step, 0, 1)
            if np.abs(step).max() < 1e-15:
                break
        return q


@dataclass(frozen=True)
class Outbreak:
    """By the compartment of the first case. A formula holds where it is positive, and the chance is zero elsewhere."""

    probability: dict[str, float] | None
    expression: dict[str, Expr] | None = None
    from_start: float | None = None  # with all the infected of the initial state
    reason: str = ""
    formula: dict[str, Expr] | None = field(default=None, repr=False)  # the same, with R0 and other names


def outbreak(process: Process) -> Outbreak:
    study, numeric, types = process.study, process.problem.numeric, process.carriers
    if process.problem.structure.infected and not study.found:
        return Outbreak(None, reason=f"there is no disease-free state: {study.found.reason}")
    if not process.problem.structure.infected and not (
        types
        and process.is_linear
        and not any(any(not any(powers) for powers in own) for own in process.polynomials[0] or ())
    ):
        return Outbreak(None, reason="the model has no infection, and is no branching process")
    if reason := _no_branching(process):
        return Outbreak(None, reason=reason)
    names = [numeric.model.state_names[i] for i in types]
    problem, given = process.problem, process.problem.given
    short = problem.attempt(lambda: _formulas(process), 0.2)[0]
    whole = short and {name: problem.names.written_out(value) for name, value in short.items()}
    if given.missing or numeric.flow_count * numeric.size > 2e7:
        return Outbreak(None, whole, None, "values are missing" if given.missing else "the model is too large", short)
    state = np.zeros(numeric.size) if study.found.vector is None else study.found.vector
    branching = Branching(numeric, state, types, immigration=False)
    if not branching.is_valid:
        reason = "near the disease-free state a rate is negative, or a jump removes more than the one who makes it"
        return Outbreak(None, reason=reason)
    r0 = study.r0.value if study.found else None
    q = np.ones(len(types)) if r0 is not None and r0 <= 1 else branching.extinction()
    chances = np.where(q > 1 - 1e-7, 0, 1 - q) if r0 is None else 1 - q
    by_formula = [given.balls.number(value) or np.nan for value in (whole or {}).values()]
    if whole and chances.any() and not np.allclose(by_formula, chances, atol=1e-6):
        short = whole = None
    start = 1 - ((1 - chances) ** numeric.initial_state(numeric.parameters)[types]).prod()
    return Outbreak(dict(zip(names, chances.tolist(), strict=True)), whole, float(start), "", short)


def _no_branching(process: Process) -> str:
    """The first cases act alone only if the rates are linear in them to first order."""
    study, problem = process.study, process.problem
    y, state = study.found.vector, study.found.formula
    if not problem.structure.infected:
        return ""
    if y is None or problem.given.missing:
        is_smooth = state is None or problem.attempt(lambda: is_on_edge(problem, state or ()), 0.1)[0] is False
        return "" if is_smooth else "a rate may have no derivative at the disease-free state"
    numbers = generation(problem, y, problem.given.vector)
    if not numbers.is_linearised:
        return numbers.reason
    one_each = np.where(np.isin(np.arange(len(y)), problem.structure.infected), 1.0, y)
    if not numbers.F.any() and problem.numeric.rates(0.0, one_each, problem.given.vector)[problem.structure.new].any():
        return "new infections are of higher order in the infected, so the first cases do not act alone"
    return ""


def _formulas(process: Process) -> dict[str, Expr]:
    """The one solution in which every line can survive, if it is rational. The unknowns are the chances of survival."""
    problem, study, types = process.problem, process.study, process.carriers
    system, ring = problem.system, problem.ring
    if len(types) > 8 or (problem.structure.infected and study.found.formula is None):
        raise TooBig("there is no formula")
    at = dict(zip(system.states, study.found.formula or [sympy.S.Zero] * len(system.states), strict=True))
    unknowns = {i: ring.variable(indexed(process, "z", i)) for i in types}
    q = {i: ring.one - ring.generator(variable) for i, variable in unknowns.items()}
    equations = []
    for j in types:
        total = ring.zero
        for k, changes in ((k, own) for k, own in enumerate(system.changes) if own.keys() & q.keys()):
            offspring = math.prod((q[i] ** int(changes.get(i, 0) + int(i == j)) for i in types), start=ring.one)
            total += ring(system.slope(k, j).xreplace(at)) * (offspring - q[j])
        equations.append(total.top)
    branches = [
        b
        for b in Reduction(ring, list(unknowns.values())).positive(equations)
        if len(b.equations) == len(b.remaining) == 1
    ]
    solved = [
        own
        for branch in branches
        if (own := _closed(branch)) and all(value and ring.sign(value - 1) not in (0, 1) for value in own.values())
    ]
    if len(solved) != 1:
        raise TooBig("there is no formula")
    write = study.endemic.with_r0 if problem.structure.infected else problem.names.tidy
    return {
        problem.model.state_names[i]: _as_complement(write(solved[0][variable])) for i, variable in unknowns.items()
    }


def _closed(branch: Branch) -> dict[int, Ratio] | None:
    coefficients = polynomials.coefficients(branch.equations[0], branch.remaining[0])
    if len(coefficients) != 2:
        return None
    try:
        return replace(
            branch, steps={**branch.steps, branch.remaining[0]: Ratio.of(-coefficients[0], coefficients[1])}
        ).resolved()
    except ZeroDivisionError:
        return None


def _as_complement(chance: Expr) -> Expr:
    """(R0 - 1)/R0 as the familiar 1 - 1/R0."""
    top, bottom = sympy.fraction(chance)
    return 1 - (bottom - top) / bottom if top.is_Add and bottom in top.args else chance
