"""The jump process that a model stands for, with time frozen."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from sympy import Expr

from compartmental.algebra.budget import Budget, TooBig
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.study import Study
from compartmental.model.derivative import derivative
from compartmental.model.expressions import nodes
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.records import Flow, Term
from compartmental.model.recover import as_elements
from compartmental.model.shares import with_safe_shares


class Process:
    def __init__(self, model: Model, at: Fraction = Fraction(0)) -> None:
        # Pairing a birth with a death keeps the equations and changes the process, so flows stay as they are.
        self.study = Study(model, at, Budget(), as_written=True)
        self.problem = self.study.problem

    @property
    def carriers(self) -> list[int]:
        """Extinction means that these are empty: the infected, or without infection all but the counters."""
        return self.problem.structure.infected or self.problem.structure.live

    @cached_property
    def rates(self) -> list[Expr] | None:
        """With each total that never changes replaced by its value, which makes beta*S*I/N a polynomial."""
        if not self.problem.is_symbolic:
            return None
        system, constant = self.problem.system, {}
        for total in {
            node
            for rate in system.rates
            for node in nodes(rate)
            if node.is_Add and node.free_symbols & system.position.keys()
        }:
            slopes = {
                i: derivative(total, state) for i, state in enumerate(system.states) if state in total.free_symbols
            }
            linear = all(slope.is_number for slope in slopes.values()) and system.is_rational([total])
            if linear and not any(
                sum(slopes.get(i, 0) * count for i, count in changes.items()) for changes in system.changes
            ):
                constant[total] = total.xreplace(dict(zip(system.states, system.initial, strict=True)))
        return [
            rate.xreplace({total: value for total, value in constant.items() if value != 0}) for rate in system.rates
        ]

    @cached_property
    def numeric(self) -> NumericModel:
        """In which a share of an empty total is zero."""
        return NumericModel(with_safe_shares(self.problem.model))

    @cached_property
    def with_constant_totals(self) -> NumericModel:
        """The model with those rates, which are defined in the empty state too."""
        model, pairs = self.problem.model, zip(self.problem.system.flows, self.rates or (), strict=True)

        def side(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(Term(as_elements(model, place), count) for place, count in terms)

        flows = (Flow(side(flow.sources), side(flow.targets), as_elements(model, rate)) for flow, rate in pairs)
        return NumericModel(replace(model, flows=tuple(flows)))

    @cached_property
    def polynomials(self) -> tuple[list[dict[tuple[int, ...], Expr]] | None, str]:
        """For each rate, its coefficients by the powers of the compartments; or None and the reason."""
        return self.problem.attempt(self._polynomials, 0.3)

    @property
    def is_linear(self) -> bool:
        """Whether individuals act alone: each rate is affine, and a jump removes at most the one who makes it."""
        polynomials = self.polynomials[0]
        return polynomials is not None and all(
            sum(powers) <= 1 and all(powers[i] + count >= 0 for i, count in changes.items())
            for own, changes in zip(polynomials, self.problem.system.changes, strict=True)
            for powers in own
        )

    def _polynomials(self) -> list[dict[tuple[int, ...], Expr]]:
        system, ring = self.problem.system, self.problem.ring
        variables, found = [ring.variable(state) for state in system.states], []
        for rate in self.rates or ():
            if not system.is_rational([rate]) or Ratio.of((value := ring(rate)).bottom).variables & set(variables):
                raise TooBig("the rates are not polynomials in the compartments")
            groups: dict[tuple[int, ...], dict[object, object]] = {}
            for powers, number in value.top.terms():
                rest = tuple(0 if v in variables else power for v, power in enumerate(powers))
                groups.setdefault(tuple(int(powers[v]) for v in variables), {})[rest] = number
            found.append(
                {
                    powers: ring.expression(Ratio.of(ring.context.from_dict(own), value.bottom))
                    for powers, own in groups.items()
                }
            )
        return found
