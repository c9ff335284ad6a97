"""Castillo-Chavez and Song's a and b as formulas, and the condition for a backward bifurcation.

They are derived with the factor θ on the transmission parameters. The equation R0 = 1 then takes θ out again, and
the parameters' own size with it.
"""

from dataclasses import dataclass
from typing import Literal

import sympy
from sympy import Expr

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.bifurcation.transmission import Scaling
from compartmental.analysis.equilibria.disease_free import State
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.smoothness import is_on_edge
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol

_LONGEST, _LARGEST = 250, 12


@dataclass(frozen=True)
class Formulas:
    """`backward_if` > 0 is the condition. It is None where the sign of a is the same for all values.

    `scale` is the symbol for what makes R0 = 1, where a formula still needs it: the factor on the transmission
    parameters, or the critical value if there is only one.
    """

    scale: Expr
    a: Expr
    b: Expr
    backward_if: Expr | None
    always: Literal["forward", "backward"] | None


def formulas(problem: Problem, state: State | None, r0: ReproductionNumber, scaling: Scaling) -> Formulas:
    system, ring, laws, made = problem.system, problem.ring, problem.laws, r0.matrices
    if made is None or state is None or len(laws.free) > _LARGEST or is_on_edge(problem, state):
        raise TooBig("there is no formula")
    scaled = [symbol(name) for parameter in scaling.parameters for name in parameter.elements]
    if len(blocks([[entry != 0 for entry in row] for row in made.K])) != 1 or any(v.has(*scaled) for v in state):
        raise TooBig("there is no formula")
    theta = problem.names.reserve(problem.names.unused("theta", "kappa", "scale"))
    rates = [rate.xreplace({name: theta * name for name in scaled}) for rate in system.rates]
    rhs = system.net_change([theta * rate if whole else rate for rate, whole in zip(rates, scaling.flows, strict=True)])
    at = dict(zip(system.states, state, strict=True))
    jacobian = laws.reduced(lambda i, j: ring(derivative(rhs[i], system.states[j]).xreplace(at)), ring.number)
    infected = [laws.free.index(i) for i in problem.structure.infected]
    block, lead = matrices.part(jacobian, infected), made.receiving[0]
    w = dict(enumerate(matrices.null_vector(jacobian, infected[lead])))
    v = dict(zip(infected, matrices.null_vector(list(zip(*block, strict=True)), lead), strict=True))
    a, b = _coefficients(problem, rhs, at, theta, w, v)
    threshold = _Threshold(problem, theta, block, r0, scaled)
    return _written(problem, threshold, a, b)


def _coefficients(
    problem: Problem, rhs: list[Expr], at: dict[Expr, Expr], theta: Expr, w: dict[int, Ratio], v: dict[int, Ratio]
) -> tuple[Ratio, Ratio]:
    ring, laws, states = problem.ring, problem.laws, problem.system.states
    whole = {laws.free[k]: value for k, value in w.items()}
    for i, weights in laws.weights.items():
        whole[i] = -ring.sum(whole[j] * ring.number(weight) for j, weight in weights.items() if j != i)
    a = b = ring.zero
    for k, weight in v.items():
        for j in (j for j in whole if states[j] in rhs[laws.free[k]].free_symbols):
            first = derivative(rhs[laws.free[k]], states[j])
            seconds = {m: derivative(first, states[m]) for m in whole if states[m] in first.free_symbols}
            a += weight * whole[j] * ring.sum(whole[m] * ring(second.xreplace(at)) for m, second in seconds.items())
            b += weight * whole[j] * ring(derivative(first, theta).xreplace(at))
    return a, b


class _Threshold:
    """The equation that makes the infected block of the Jacobian singular, and what it does to a formula in θ."""

    def __init__(
        self, problem: Problem, theta: Expr, block: list[list[Ratio]], r0: ReproductionNumber, scaled: list[Expr]
    ) -> None:
        self.names, self.ring, self.theta = problem.names, problem.ring, theta
        self.variable = self.ring.variable(theta)
        rising = polynomials.coefficients(matrices.ratio_determinant(block).top, self.variable)
        self.degree = len(rising) - 1
        is_binomial = self.degree > 0 and all(middle.is_zero() for middle in rising[1:-1])
        self.power = Ratio.of(-rising[0], rising[-1]) if is_binomial else None  # θ to that degree
        self.inverse_r0 = 1 / r0.expression if r0.expression is not None and self._scales_f(block, r0) else None
        self.only = scaled[0] if len(scaled) == 1 and "[" not in scaled[0].name else None
        self.symbol = theta if self.only is None else self.names.reserve(f"{self.only.name}_c")

    def reduced(self, value: Ratio) -> Ratio:
        """With as little θ as the equation allows. A lone parameter occurs only as θ times itself, so it can be 1."""
        if self.power is not None:
            value = self._lowered(value.top, self.power) / self._lowered(value.bottom, self.power)
        return value if self.only is None else value.subs({self.ring.variable(self.only): self.ring.one})

    def written(self, value: Ratio) -> Expr:
        if self.variable in value.variables and (definition := self._definition()) is not None:
            self.names.define(self.symbol, definition if self.only is None else definition.xreplace({self.only: 1}))
        return self.names.tidy(value).xreplace({self.theta: self.symbol})

    def _definition(self) -> Expr | None:
        if self.power is None:
            return self.inverse_r0
        return self.names.written_out(self.names.tidy(self.power)) ** sympy.Rational(1, self.degree)

    def _lowered(self, poly: polynomials.Poly, power: Ratio) -> Ratio:
        terms = enumerate(polynomials.coefficients(poly, self.variable))
        theta = self.ring.generator(self.variable)
        return self.ring.sum(Ratio.of(c) * power ** (k // self.degree) * theta ** (k % self.degree) for k, c in terms)

    def _scales_f(self, block: list[list[Ratio]], r0: ReproductionNumber) -> bool:
        """Whether θ multiplies all of F and nothing else."""
        V = [entry for row in r0.matrices.V for entry in row] if r0.matrices else []
        rest = [entry.at_zero([self.variable]) for row in block for entry in row]
        return all(-self.ring(self.names.written_out(own)) == entry for own, entry in zip(V, rest, strict=True))


def _written(problem: Problem, threshold: _Threshold, a: Ratio, b: Ratio) -> Formulas:
    ring = problem.ring
    if len(a) > 4 * _LONGEST or not a:
        raise TooBig("the formula is too long")
    sign, critical = ring.sign(a), threshold.reduced(a)
    if len(critical) > _LONGEST or not critical:
        raise TooBig("the formula is too long")
    b = threshold.reduced(b) * (1 if threshold.only is None else ring(threshold.only))  # it is a derivative by θ
    coefficients = threshold.written(critical), threshold.written(b)
    if sign := sign or ring.sign(critical):
        return Formulas(threshold.symbol, *coefficients, None, "backward" if sign > 0 else "forward")
    condition = ring.unsigned_part(critical.top) / ring.unsigned_part(critical.bottom)
    return Formulas(threshold.symbol, *coefficients, threshold.written(condition), None)
