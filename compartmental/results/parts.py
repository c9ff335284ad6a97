"""The parts of an analysis, each computed when it is first read."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from compartmental.algebra.budget import Budget
from compartmental.analysis.bifurcation.direction import Direction, direction
from compartmental.analysis.planning.control import Control, control
from compartmental.analysis.planning.critical_values import Critical, critical_values
from compartmental.analysis.planning.final_size import FinalSize, final_size
from compartmental.analysis.planning.sensitivity import sensitivity
from compartmental.analysis.reproduction.case_distribution import case_distribution
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.study import Study
from compartmental.diagnostics import Diagnostic
from compartmental.model.model import Model
from compartmental.model.provisos import Proviso
from compartmental.proofs.search.theorems import Theorems
from compartmental.proofs.verdict import Verdict
from compartmental.results.equilibria import DiseaseFree, EndemicStates

if TYPE_CHECKING:
    from compartmental.analysis.reproduction.periodic import Periodic


@dataclass(frozen=True, eq=False)
class Parts:
    model: Model
    at: Fraction
    period: float | None
    budget: float

    @cached_property
    def study(self) -> Study:
        """The working state, for the reports. It is not part of the stable interface."""
        return Study(self.model, self.at, Budget(self.budget))

    @cached_property
    def _theorems(self) -> Theorems:
        return Theorems(self.study)

    @property
    def infected(self) -> list[str]:
        return [self.study.problem.model.state_names[i] for i in self.study.problem.structure.infected]

    @cached_property
    def r0(self) -> ReproductionNumber:
        if self.periodic is None:
            return self.study.r0
        return ReproductionNumber(
            self.periodic.value, reason=self.periodic.reason or "a periodic R0 is found numerically"
        )

    @cached_property
    def periodic(self) -> "Periodic | None":
        if self.period is None:
            return None
        from compartmental.analysis.reproduction.periodic import periodic_r0  # it needs scipy, which is slow to import

        return periodic_r0(self.model, self.study, self.period)

    @cached_property
    def disease_free(self) -> DiseaseFree | None:
        """None if there is no such state, or no infection. `r0.reason` then says why."""
        return DiseaseFree(self.study, self._theorems) if self.study.given.found else None

    @cached_property
    def endemic(self) -> EndemicStates | None:
        return EndemicStates(self.study, self._theorems) if self.infected else None

    @property
    def definitions(self) -> dict[str, Expr]:
        """The names that short formulas use. Each uses parameters and earlier names only."""
        _ = self.study.r0, self.endemic and self.endemic.forms, self.bifurcation
        return {name.name: value for name, value in self.study.problem.names.definitions.items()}

    @property
    def provisos(self) -> list[Proviso]:
        """What every result takes for granted, a periodic R0 aside."""
        return self.study.provisos

    @property
    def well_posed(self) -> dict[str, Verdict]:
        theorems = self._theorems
        return {"non_negative": theorems.positivity, "bounded": theorems.boundedness, "unique": theorems.uniqueness}

    @property
    def threshold(self) -> Verdict | None:
        return self._theorems.threshold if self.disease_free else None

    @property
    def assumptions(self) -> dict[str, Verdict]:
        return self._theorems.assumptions if self.disease_free else {}

    @cached_property
    def bifurcation(self) -> Direction:
        return direction(self.study)

    @cached_property
    def claims(self) -> list[Verdict]:
        return [self._theorems.claim(claim, sympy.Rational(self.at)) for claim in self.model.claims]

    @cached_property
    def sensitivity(self) -> dict[str, float | None]:
        return sensitivity(self.study)

    @cached_property
    def critical_values(self) -> dict[str, Critical]:
        return critical_values(self.study)

    @cached_property
    def control(self) -> Control:
        return control(self.study)

    @cached_property
    def case_distribution(self) -> dict[str, float] | None:
        """The share of new cases that begins in each compartment: the dominant eigenvector of K, if it is unique."""
        return None if self.period is not None else case_distribution(self.study)

    @cached_property
    def final_size(self) -> FinalSize | None:
        """None unless the epidemic is closed and nothing changes with time."""
        return None if self.model.events or self.model.depends_on_time else final_size(self.study)

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        return [*self.model.warnings, *self._warnings()]

    def _warnings(self) -> Iterator[Diagnostic]:
        model, found = self.model, self.study.given.found
        if model.depends_on_time or model.events:
            what = "the equilibria and proofs use" if self.period else "the analysis uses"
            parts = [f"the rates at t = {float(self.at):g}"] * model.depends_on_time + [
                "the values before any event"
            ] * bool(model.events)
            yield Diagnostic(
                "time-dependent", f"{what} {' and '.join(parts)}", model.events[0].span if model.events else None
            )
        if self.infected and not found:
            yield Diagnostic("no-disease-free-state", found.reason)
        if found.vector is None or self.study.given.values.missing:
            return
        if self.study.given.has_own_totals:
            message = "the stated disease-free state and the initial state have different conserved totals"
            yield Diagnostic("other-totals", message, model.disease_free[0].span)
        if not self.study.given.is_at_rest:
            yield Diagnostic(
                "not-an-equilibrium", "the stated disease-free state is not an equilibrium", model.disease_free[0].span
            )
        elif self.study.given.unstable_without_infection:
            yield Diagnostic(
                "disease-free-unstable",
                "the disease-free state is unstable even with nobody infected, so R0 is no threshold",
            )
