"""The endemic states for all parameter values: a closed form where there is one, else a polynomial."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.eliminate import Branch
from compartmental.algebra.naming import size
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.equilibria.equations import Equations
from compartmental.analysis.structure.problem import Problem

_LONGEST = 400  # terms of a formula that is worth printing
_LONGEST_FACTOR = 30


@dataclass(frozen=True)
class Family:
    """Endemic states with the same empty compartments. `state` is by `unknown`, which is a root of `coefficients`."""

    state: dict[int, Ratio]
    unknown: int
    coefficients: list[Ratio]  # by falling power
    steps: Mapping[int, Ratio]  # the same state, each part by the unknown and by earlier parts
    zeros: frozenset[int]

    @cached_property
    def closed(self) -> dict[int, Ratio] | None:
        if len(self.coefficients) != 2:
            return None
        root = {self.unknown: -self.coefficients[1] / self.coefficients[0]}
        return {i: value.subs(root) for i, value in self.state.items()}


@dataclass(frozen=True)
class Solution:
    equations: Equations
    families: list[Family]
    generic: bool  # special parameter values may have further states
    threshold: "Threshold | None"


@dataclass(frozen=True)
class Form:
    """One family for print. With a polynomial, `state` is in its unknown, which may be defined as a force."""

    state: dict[str, Expr]
    unknown: Expr | None = None
    meaning: Expr | None = None
    coefficients: list[Expr] = field(default_factory=list)
    name: str = ""  # for what is present in it


@dataclass(frozen=True)
class Threshold:
    """R0 to the power `power` as a rational function, and the ways to trade a parameter for it."""

    variable: int
    power: int
    trades: list[dict[int, Ratio]]


class Endemic:
    """The algebra is done twice: in the parameters, which proofs need, and with exit rates named, which stays small."""

    def __init__(self, problem: Problem, r0: Expr | None, F: list[list[Expr]], V: list[list[Expr]]) -> None:
        """R0, F and V are in the report's names. The matrices are empty where they have no formula."""
        self.problem, self.names = problem, problem.names
        self._r0, self._F, self._exits = r0, F, [row[k] for k, row in enumerate(V)]
        self._whole_r0 = None if r0 is None else self.names.written_out(r0)
        if r0 is not None:
            self.names.define(self.names.r0, r0)

    @property
    def named_exits(self) -> dict[int, Expr]:
        """By infected compartment, the name of its exit rate, if it has one."""
        exits = zip(self.problem.structure.infected, self._exits, strict=False)
        return {i: name for i, name in exits if name in self.names.definitions}

    @cached_property
    def equations(self) -> tuple[Equations | None, str]:
        return self.problem.attempt(self._equations)

    @cached_property
    def full(self) -> tuple[Solution | None, str]:
        equations, reason = self.equations
        if self._is_long:
            return None, "the algebra grows too large"
        if equations is None:
            return None, reason
        return self.problem.attempt(lambda: self._solve(equations, self._whole_r0), 0.1)

    @cached_property
    def abbreviated(self) -> Solution | None:
        share = 0.1 + len(self.problem.structure.live) / 50
        return self.problem.attempt(lambda: self._solve(self._named_equations(), self._r0_by_exits()), share)[0]

    @cached_property
    def forms(self) -> tuple[list[Form] | None, str]:
        """Each family in its shortest form, or None and the reason."""
        full, reason = self.full
        choices = []
        for solution in filter(None, (full, self.abbreviated)):
            forms, reason = self.problem.attempt(partial(self._forms, solution), 0.3)
            if forms is not None:
                degrees = sum(len(form.coefficients) for form in forms)
                is_undefined = not all(self._is_defined(value) for form in forms for value in form.state.values())
                choices.append(((len(forms), degrees, is_undefined, _length(forms)), forms))
        return (self._with_names(min(choices, key=lambda choice: choice[0])[1]), "") if choices else (None, reason)

    def closed_forms_on(self, face: frozenset[int]) -> list[Form]:
        """The states in which just these compartments are occupied, if all have a closed form."""
        ring, states = self.problem.ring, self.problem.system.states
        empty = [states[i] for i in self.problem.structure.live if i not in face]
        equations, zeros = self._equations(empty), frozenset(map(ring.variable, empty))
        equations.require_few_forces(4)
        polys = [poly.subs(dict.fromkeys(zeros, 0)) for poly in equations.all()]
        branches = equations.reduction().positive(polys, zeros)
        families = [family for branch in branches for family in self._families(equations, branch)]
        is_closed = all(family.closed is not None for family in families)
        return self._forms(Solution(equations, families, True, None)) if is_closed else []

    def _equations(self, empty: Sequence[Expr] = ()) -> Equations:
        problem, system = self.problem, self.problem.system
        if not system.is_rational(problem.live_rates):
            raise TooBig("the rates are not rational functions of the compartments")
        rates = [problem.ring(rate) for rate in system.rates]
        rates = [rate.at_zero(map(problem.ring.variable, empty)) for rate in rates] if empty else rates
        return Equations(problem, problem.ring, rates, problem.laws, system.initial)

    def _named_equations(self) -> Equations:
        """With the linear exit rate of each infected compartment as one symbol."""
        if not self._exits or self.equations[0] is None:
            raise TooBig("nothing is named")
        ring, equations = self.problem.ring, self._equations()
        for i, name in self.named_exits.items():
            zero = ring(self.names.written_out(name)) - ring(name)
            equations.shifts[i] = zero * ring.generator(equations.variables[i])
        return equations

    def _r0_by_exits(self) -> Expr | None:
        """R0 with no other names than the exit rates."""
        formula = self._r0
        if formula is None:
            return None
        for name, definition in reversed(self.names.used_by([formula]).items()):
            formula = formula if name in self._exits else formula.xreplace({name: definition})
        return formula

    def _solve(self, equations: Equations, r0: Expr | None) -> Solution:
        reduction, polys = equations.reduction(), equations.all()
        equations.require_few_forces(4)
        branches = reduction.branches(polys, equations.infected)
        families = [family for branch in branches for family in self._families(equations, branch)]
        return Solution(equations, families, reduction.generic, self._threshold(r0))

    def _families(self, equations: Equations, branch: Branch) -> Iterator[Family]:
        ring = self.problem.ring
        if len(branch.remaining) != 1 or not branch.equations:
            isolated = len(branch.equations) >= len(branch.remaining)
            raise TooBig("their equations do not reduce to one unknown" if isolated else "they may form a continuum")
        (unknown,) = branch.remaining
        try:
            values = {**branch.resolved(), **dict.fromkeys(branch.zeros, ring.zero), unknown: ring.generator(unknown)}
            state = {i: values[variable] for i, variable in equations.variables.items()}
            coefficients = [Ratio.of(c) for c in reversed(polynomials.coefficients(branch.equations[0], unknown))]
            sign = ring.sign(coefficients[0]) or 1
            steps = dict.fromkeys(sorted(branch.zeros), ring.zero) | dict(reversed(list(branch.steps.items())))
            family = Family(state, unknown, [coefficient * sign for coefficient in coefficients], steps, branch.zeros)
            values_found = (family.closed or family.state).items()
        except ZeroDivisionError:
            return
        if all(
            ring.sign(value) in (1, None) for i, value in values_found if equations.variables[i] not in branch.zeros
        ):
            yield family

    def _threshold(self, r0: Expr | None) -> Threshold | None:
        if r0 is None or isinstance(r0, sympy.Max):
            return None
        ring = self.problem.ring
        power = int(r0.exp.q) if r0.is_Pow and r0.exp.is_Rational else 1
        variable = ring.variable(self.names.r0 if power == 1 else self.names.reserve("R0_power"))
        equation = (ring(r0**power) - ring.generator(variable)).top
        if any(ring.symbols[v].is_Pow and not ring.symbols[v].is_number for v in polynomials.variables(equation)):
            return None
        transmitting = set().union(*(self.names.written_out(entry).free_symbols for row in self._F for entry in row))
        opaque = set().union(*(s.free_symbols for s in ring.symbols if not s.is_Symbol))
        linear = [
            v for v in sorted(polynomials.variables(equation) - {variable}) if polynomials.degree(equation, v) == 1
        ]
        trades = []
        for v in (v for v in linear if ring.symbols[v] in transmitting - opaque):
            constant, slope = polynomials.coefficients(equation, v)
            trades.append({v: Ratio.of(-constant, slope)})
        return Threshold(variable, power, sorted(trades, key=lambda trade: ring.sign(*trade.values()) != 1)[:4])

    def _forms(self, solution: Solution) -> list[Form]:
        return [self._form(solution, family) for family in solution.families]

    def _form(self, solution: Solution, family: Family) -> Form:
        ring, names = self.problem.ring, self.problem.model.state_names
        if family.closed is not None:
            return Form({names[i]: self._written(solution.threshold, value) for i, value in family.closed.items()})
        meaning = next((force.value for force in solution.equations.forces if force.variable == family.unknown), None)
        state = {ring.symbols[variable].name: self._tidy(value) for variable, value in family.steps.items()}
        coefficients = [self._tidy(c) for c in family.coefficients[:-1]] + [
            self._written(solution.threshold, family.coefficients[-1])
        ]
        return Form(state, ring.symbols[family.unknown], meaning and self._tidy(meaning), coefficients)

    def with_r0(self, value: Ratio) -> Expr:
        """A value in the parameters, written with R0 if that shows more."""
        return self._written(self._whole_threshold, value)

    @cached_property
    def _whole_threshold(self) -> Threshold | None:
        return None if self._is_long else self.problem.attempt(lambda: self._threshold(self._whole_r0), 0.05)[0]

    @cached_property
    def _is_long(self) -> bool:
        """Whether the product of the exit rates alone would be too long to print."""
        rates = (self.names.definitions.get(name, name) for name in set(self._exits))
        return math.prod(len(sympy.Add.make_args(rate)) for rate in rates) > _LONGEST

    def _written(self, threshold: Threshold | None, value: Ratio) -> Expr:
        """The shortest way to write a value, preferring one that shows the factor R0 - 1."""
        ring = self.problem.ring
        if threshold is None or not value:
            return self._tidy(value)
        excess, r0 = (ring.generator(threshold.variable) - 1).top, self.names.r0
        forms = sorted([value, *(value.subs(trade) for trade in threshold.trades)], key=len)
        forms = [form for form in forms if form is value or self._divides_safely(threshold, form, value)]
        showing = [form for form in forms if divmod(form.top, excess)[1].is_zero()] or forms
        texts = [self._tidy(form) for form in showing if len(form) <= 2 * len(showing[0])]
        texts = [text.xreplace({ring.symbols[threshold.variable]: r0**threshold.power}) for text in texts]
        return min(texts, key=size)

    def _divides_safely(self, threshold: Threshold, traded: Ratio, value: Ratio) -> bool:
        """Trading a parameter for R0 can bring in a divisor such as a difference of two rates, which may be equal."""
        ring, r0 = self.problem.ring, self.names.r0
        own = [factor for factor, _ in polynomials.factors(value.bottom)[1]]
        fresh = [factor for factor, _ in polynomials.factors(traded.bottom)[1] if factor not in own]
        if not all(ring.sign(factor) or polynomials.degree(factor, threshold.variable) for factor in fresh):
            return False
        power = {ring.symbols[threshold.variable]: r0**threshold.power}
        return all(self._is_defined(1 / ring.expanded(factor).xreplace(power)) for factor in fresh)

    def _is_defined(self, value: Expr) -> bool:
        """At the given values, as far as they go."""
        return self.names.at(self.problem.given.exact).number(sympy.fraction(value)[1]) != 0

    def _tidy(self, value: Ratio) -> Expr:
        factors = [factor for part in (value.top, value.bottom) for factor, _ in polynomials.factors(part)[1]]
        if sum(map(len, factors)) > _LONGEST:
            raise TooBig("the formulas are too long to print")
        return self.names.tidy(value)

    def _with_names(self, forms: list[Form]) -> list[Form]:
        """A long factor that several closed forms share gets a name."""
        names = self.names
        closed = [value for form in forms if form.unknown is None for value in form.state.values()]
        bases = [factor.base if factor.is_Pow else factor for value in closed for factor in sympy.Mul.make_args(value)]
        long = [
            base
            for base in dict.fromkeys(bases)
            if base.is_Add and size(base) * (bases.count(base) - 1) > _LONGEST_FACTOR
        ]
        named = {base: names.numbered("D", base) for base in long}
        return [
            replace(form, state={name: value.xreplace(named) for name, value in form.state.items()}) for form in forms
        ]


def _length(forms: list[Form]) -> int:
    return sum(size(value) for form in forms for value in (*form.state.values(), *form.coefficients))
