"""A posed model with its R0 and equilibria, at the given values and at any others. Proofs and branches build on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from compartmental.algebra.budget import Budget
from compartmental.analysis.equilibria.disease_free import Found
from compartmental.analysis.equilibria.endemic_forms import Endemic
from compartmental.analysis.equilibria.endemic_points import Points, Valued, endemic_points
from compartmental.analysis.equilibria.special_cases import pose
from compartmental.analysis.equilibria.stability import Equilibrium, exact_equilibrium, numerical_equilibrium
from compartmental.analysis.reproduction.r0 import ReproductionNumber, generation, reproduction_number, value_at
from compartmental.analysis.structure.capacities import Bound, capacities
from compartmental.analysis.structure.problem import Values
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.provisos import of_model


class Study:
    def __init__(
        self,
        model: Model,
        at: Fraction,
        budget: Budget,
        *,
        keep: frozenset[str] = frozenset(),
        as_written: bool = False,
    ) -> None:
        """No parameter in `keep` is tied to its given value. With `as_written`, no flows are joined."""
        self.states, found = pose(model, at, budget, keep, as_written)
        self.problem = self.states.problem
        self.given = Snapshot(self, self.problem.given)
        self.given.found = found
        self.provisos = of_model(model, at, self.problem)

    @cached_property
    def r0(self) -> ReproductionNumber:
        return reproduction_number(self.problem, self.given.found)

    @cached_property
    def endemic(self) -> Endemic:
        return Endemic(self.problem, self.r0)

    @cached_property
    def capacities(self) -> list[Bound]:
        return self.problem.attempt(lambda: capacities(self.problem), 0.05)[0] or []

    def at(self, changes: Mapping[str, Fraction], near: Sequence[Array] = (), *, search: bool = True) -> "Snapshot":
        return Snapshot(self, Values(self.problem.model, changes), near, search=search)


class Snapshot:
    """The numbers at one set of values. Without `search`, endemic states are found exactly or not at all."""

    def __init__(self, study: Study, values: Values, near: Sequence[Array] = (), *, search: bool = True) -> None:
        self.study, self.values = study, values
        self.valued = Valued(study.problem, values)
        self._near, self._search = near, search

    @cached_property
    def found(self) -> Found:
        return self.study.states.at(self.values)

    @cached_property
    def r0(self) -> float | None:
        if self is self.study.given:
            return self.study.r0.value
        if not self.found or not self.study.problem.structure.new.any():
            return None
        expression = self.study.r0.expression if self.found.formula == self.study.given.found.formula else None
        return value_at(self.study.problem, expression, self.found, self.values)[0]

    @cached_property
    def r0_at_start(self) -> float | None:
        """With the initial sizes in place of the disease-free state, which the population may take long to reach."""
        if self.values.missing or not self.study.problem.structure.new.any():
            return None
        return generation(self.study.problem, self.study.states.start(self.values), self.values.vector).value

    @cached_property
    def disease_free(self) -> Equilibrium | None:
        problem, found = self.study.problem, self.found
        if found.vector is None or self.values.missing:
            return None
        if found.formula is None:
            return numerical_equilibrium(problem, self.values, found.vector, self.valued.laws)
        return exact_equilibrium(problem, self.values, [self.values.balls(v) for v in found.formula], self.valued.laws)

    @property
    def is_at_rest(self) -> bool:
        """Whether the disease-free state is an equilibrium. One that the spec states need not be."""
        if self.found.vector is None or self.values.missing:
            return False
        return not self.study.problem.model.disease_free or self.valued.search.is_balanced(self.found.vector)

    @property
    def has_own_totals(self) -> bool:
        """Whether a stated disease-free state has other conserved totals than the initial state."""
        if not self.is_at_rest or not self.study.problem.model.disease_free or self.found.vector is None:
            return False
        return not self.valued.laws.agree(self.found.vector, self.valued.search.anchor)

    @cached_property
    def unstable_without_infection(self) -> bool:
        """Whether the uninfected compartments' own Jacobian has an eigenvalue with positive real part."""
        problem, state = self.study.problem, self.disease_free
        if state is None:
            return False
        laws = self.valued.laws.on(problem.structure.uninfected)
        if state.balls is None:
            return numerical_equilibrium(problem, self.values, state.vector, laws).stable is False
        return exact_equilibrium(problem, self.values, state.balls, laws).stable is False

    @cached_property
    def endemic(self) -> Points:
        if not self.study.problem.structure.infected:
            return Points([], True)
        near = [*([] if self.found.vector is None else [self.found.vector]), *self._near]
        found = endemic_points(self.valued, near, search=self._search)
        return replace(found, points=[point for point in found.points if self._can_be_reached(point)])

    def _can_be_reached(self, point: Equilibrium) -> bool:
        """A model in proportions has equilibria above 100% too, which no solution that starts below can reach."""
        problem = self.study.problem
        for bound in self.study.capacities:
            members, limit = [problem.system.position[x] for x in bound.members], self.values.balls.number(bound.limit)
            start = problem.numeric.initial_state(self.values.vector)
            if limit is not None and start[members].sum() <= limit * (1 + 1e-12) < point.vector[members].sum():
                return False
        return True
