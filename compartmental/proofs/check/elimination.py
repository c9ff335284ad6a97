"""Follows a given elimination, so that what is left describes every endemic state.

The forces of infection get names, which makes most equations linear. The signs of the terms decide which unknowns can
be zero together, and the certificate must have a case for each such set. In a case all other unknowns are positive.
"""

from dataclasses import dataclass

from compartmental.algebra import polynomials
from compartmental.algebra.eliminate import Reduction
from compartmental.algebra.polynomials import Poly
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring, is_opaque
from compartmental.model.expressions import nodes, symbol
from compartmental.model.prose import math
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas, Subject


@dataclass(frozen=True)
class Case:
    zeros: list[str]
    steps: Formulas  # each unknown, by those that are eliminated later or never


@dataclass(frozen=True)
class Elimination:
    forces: Formulas  # in the compartments
    equations: Formulas  # the right-hand sides, with the forces and perhaps the exit rates named
    cases: list[Case]


@dataclass(frozen=True)
class Solved:
    """Each endemic state of a case has these values, and makes each of `rest` zero. Unknowns are ring variables."""

    zeros: frozenset[int]
    values: dict[int, Ratio]  # by the unknowns that are left
    rest: list[Poly]


class Equations:
    def __init__(self, subject: Subject, elimination: Elimination) -> None:
        self.ring = ring = subject.ring
        forces = {symbol(name): value for name, value in elimination.forces.items()}
        taken = {*subject.parameters, *subject.states, *subject.exits}
        require(taken.isdisjoint(forces), "a force has a name that is taken")
        require(all(value.free_symbols <= taken for value in forces.values()), "a force is not in the compartments")
        self.unknowns = {x.name: ring.variable(x) for x in (*subject.live, *forces)}
        formulas = [*subject.live_rates, *forces.values(), *elimination.equations.values()]
        functions = (node for formula in formulas for node in nodes(formula) if is_opaque(node))
        is_rational = not any(node.has(*subject.states, *forces) for node in functions)
        require(is_rational, "the rates are not rational functions of the compartments")
        self.forces = {ring.variable(name): ring(value) for name, value in forces.items()}
        self.rhs = {x: ring(elimination.equations[x.name]) for x in subject.live}
        self.denominators = list({str(ring(rate).bottom): ring(rate).bottom for rate in subject.live_rates}.values())
        for x in subject.live:
            is_same = subject.is_zero(subject.put_in(elimination.equations[x.name], forces) - subject.rhs[x])
            require(is_same, ["the equation of ", math(x), " is not the model's"])
        for force in self.forces.values():
            require(ring.sign(force) == 1 and self._is_defined(force), "a force may be negative or undefined")
        self.balances = [own.top for own in (*self.rhs.values(), *map(ring, subject.gaps.values()))]
        self.definitions = [(ring.generator(variable) - value).top for variable, value in self.forces.items()]
        self._infected, self._cases = [ring.variable(x) for x in subject.infected], elimination.cases

    def solved(self, equations: list[Poly]) -> list[Solved]:
        """The cases that these equations leave possible."""
        cases = {frozenset(self.unknowns[name] for name in case.zeros): case for case in self._cases}
        reduction = Reduction(self.ring, list(self.unknowns.values()), nonzero=self.denominators)
        supports = reduction.supports(self.balances + self.definitions, self._infected, most=len(cases) + 1)
        require(cases.keys() >= set(supports), "there may be endemic states with other compartments empty")
        found = (self._followed(equations, zeros, cases[zeros].steps) for zeros in supports)
        return [own for own in found if own is not None]

    def require_defined(self, solved: Solved) -> None:
        """No denominator may vanish at the states of this case."""
        for bottom in (*self.denominators, *(own.bottom for own in self.rhs.values())):
            is_plain = self.ring.sign(bottom.subs(dict.fromkeys(solved.zeros, 0)))
            is_safe = is_plain or self.ring.sign(Ratio.of(bottom).subs(solved.values))
            require(is_safe, "a denominator may be zero at an endemic state")

    def _is_defined(self, force: Ratio) -> bool:
        """Wherever the rates are."""
        rests = (force.bottom / polynomials.gcd(force.bottom, bottom) for bottom in self.denominators)
        return any(polynomials.variables(rest).isdisjoint(self.unknowns.values()) for rest in rests)

    def _are_never_both_zero(self, top: Poly, bottom: Poly) -> bool:
        """Then neither is zero where bottom*x = top for a positive x."""
        if self.ring.sign(top) or self.ring.sign(bottom):
            return True
        reduction = Reduction(self.ring, list(self.unknowns.values()))
        return not any(reduction.positive([top, bottom])) and not reduction.generic

    def _followed(self, equations: list[Poly], zeros: frozenset[int], steps: Formulas) -> Solved | None:
        ring, values = self.ring, dict.fromkeys(zeros, self.ring.zero)
        rest = [equation.subs(dict.fromkeys(zeros, 0)) for equation in equations]
        nonzero: list[Poly] = []
        for name, formula in steps.items():
            variable, value = self.unknowns[name], ring(formula)
            require(value.variables.isdisjoint([variable, *values]) and variable not in values, "a step is circular")
            has_name = any(is_opaque(node) and node.has(*map(symbol, self.unknowns)) for node in nodes(formula))
            is_safe = not has_name and self._are_never_both_zero(value.top, value.bottom)
            pivot = (ring.generator(variable) - value).top
            if not is_safe or not any(forces_zero(ring, equation, pivot, nonzero) for equation in rest):
                raise Rejected([math(symbol(name), "=", formula), " does not follow from the equations"])
            nonzero += [part for part in (value.top, value.bottom) if not ring.sign(part)]
            rest, nonzero = ([_substituted(own, variable, value) for own in polys] for polys in (rest, nonzero))
            values[variable] = value
            if ring.sign(value) in (0, -1) or any(own.is_zero() for own in nonzero):
                return None
        resolved: dict[int, Ratio] = {}
        for variable, value in reversed(values.items()):
            resolved[variable] = value.subs(resolved)
        rest = [_without(own, nonzero) for own in rest if not own.is_zero()]
        if any(map(ring.sign, rest)) or any(ring.sign(value) == -1 for value in resolved.values()):
            return None
        return Solved(zeros, resolved, rest)


def forces_zero(ring: Ring, equation: Poly, factor: Poly, nonzero: list[Poly]) -> bool:
    """Whether an equation is this factor times something that is never zero."""
    if equation.is_zero() or not polynomials.variables(factor) <= polynomials.variables(equation):
        return False
    common = polynomials.gcd(equation, factor)
    if common.total_degree() < factor.total_degree():
        return False
    cofactor = _without(equation, [factor, *nonzero])
    return bool(ring.sign(cofactor)) or all(ring.sign(own) for own, _ in polynomials.factors(cofactor)[1])


def _without(poly: Poly, others: list[Poly]) -> Poly:
    """Without the factors that it shares with the others."""
    for other in others:
        while not (common := polynomials.gcd(poly, other)).is_constant():
            poly /= common
    return poly


def _substituted(poly: Poly, variable: int, value: Ratio) -> Poly:
    return Ratio.of(poly).subs({variable: value}).top
