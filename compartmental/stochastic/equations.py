"""The master equation, the equation of the generating function, its characteristics, and the moment equations."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import sympy
from sympy import Add, Expr, Mul
from sympy.functions.combinatorial.numbers import stirling

from compartmental.model.derivative import derivative
from compartmental.model.expressions import TIME, symbol
from compartmental.model.prose import Partial
from compartmental.stochastic.process import Process


@dataclass(frozen=True)
class Equation:
    left: Expr
    right: Expr


def by_time(quantity: Expr) -> Expr:
    return sympy.Derivative(quantity, TIME, evaluate=False)


def indexed(process: Process, letter: str, *positions: int) -> Expr:
    """Such as u[S] or C[S,I], under a letter that the spec does not use."""
    names = (
        process.problem.model.state_names[i].replace("[", "_").replace(",", "_").removesuffix("]") for i in positions
    )
    return symbol(f"{process.problem.names.reserve(letter).name}[{','.join(names)}]")


def master_equation(process: Process) -> Equation:
    """P is the probability of a state. Jumps with the same effect are taken together."""
    system, P = process.problem.system, sympy.Function(process.problem.names.reserve("P").name)
    rates: dict[tuple[tuple[int, Expr], ...], Expr] = defaultdict(lambda: sympy.S.Zero)
    for changes, rate in zip(system.changes, process.rates or (), strict=True):
        rates[tuple(sorted(changes.items()))] += rate
    rates.pop((), None)
    gains = []
    for effect, rate in rates.items():
        before = {system.states[i]: system.states[i] - count for i, count in effect}
        gains.append(rate.xreplace(before) * P(*(before.get(state, state) for state in system.states)))
    return Equation(by_time(P(*system.states)), Add(*gains, Mul(-1, Add(*rates.values()), P(*system.states))))


def generating_terms(process: Process) -> dict[tuple[int, ...], Expr]:
    """The coefficient of each derivative of G, by its orders. A power x^n acts on G as (u d/du)^n."""
    system, terms = process.problem.system, defaultdict(list)
    u = [indexed(process, "u", i) for i in range(len(system.states))]
    for polynomial, changes in zip(process.polynomials[0] or (), system.changes, strict=True):
        for powers, coefficient in polynomial.items():
            for orders in itertools.product(*(range(min(power, 1), power + 1) for power in powers)):
                ways = math.prod(stirling(power, order) for power, order in zip(powers, orders, strict=True))
                before = Mul(*(x**order for x, order in zip(u, orders, strict=True)))
                terms[orders].append(
                    (ways * coefficient, before * Mul(*(u[i] ** count for i, count in changes.items())) - before)
                )
    return {orders: _gathered(own) for orders, own in terms.items()}


def generating_equation(process: Process) -> Equation:
    G, terms = Partial(process.problem.names.reserve("G").name), []
    for orders, coefficient in generating_terms(process).items():
        variables = [(indexed(process, "u", i), order) for i, order in enumerate(orders) if order]
        terms.append(Mul(coefficient, sympy.Derivative(G, *variables, evaluate=False) if variables else G))
    return Equation(by_time(G), Add(*terms))


def characteristics(process: Process) -> list[Equation]:
    """For linear rates, G(u, t) is h(t) times the product of each u(t) to the power of its initial count."""
    terms, size = generating_terms(process), process.problem.numeric.size
    own = [
        Equation(by_time(indexed(process, "u", i)), terms.get(tuple(int(j == i) for j in range(size)), sympy.S.Zero))
        for i in range(size)
    ]
    h = process.problem.names.reserve("h")
    return [*own, Equation(by_time(h), terms[(0,) * size] * h)] if (0,) * size in terms else own


def moment_equations(process: Process) -> list[Equation]:
    """m' = f(m) and C' = JC + CJᵀ + B, where B sums each rate times the square of its change."""
    system, rates = process.problem.system, process.rates or []
    size, rhs = len(system.states), system.net_change(rates)
    means = {state: indexed(process, "m", i) for i, state in enumerate(system.states)}
    lines = [
        Equation(by_time(means[state]), own.xreplace(means)) for state, own in zip(system.states, rhs, strict=True)
    ]
    jacobian = [[derivative(own, state) for state in system.states] for own in rhs]
    for i, j in itertools.combinations_with_replacement(range(size), 2):
        drift = [
            (jacobian[a][k], indexed(process, "C", *sorted((k, b)))) for a, b in ((i, j), (j, i)) for k in range(size)
        ]
        noise = [
            changes.get(i, 0) * changes.get(j, 0) * rate for changes, rate in zip(system.changes, rates, strict=True)
        ]
        lines.append(Equation(by_time(indexed(process, "C", i, j)), Add(_gathered(drift), *noise).xreplace(means)))
    return lines


def _gathered(products: list[tuple[Expr, Expr]]) -> Expr:
    coefficients: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for coefficient, form in products:
        coefficients[form] += coefficient
    return Add(*(coefficient * form for form, coefficient in coefficients.items()))
