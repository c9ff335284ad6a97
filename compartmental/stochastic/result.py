"""`analyze_stochastic`, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from compartmental.algebra.budget import TooBig
from compartmental.diagnostics import ComputationError, Diagnostic, error, suggestion
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.printing import arrow_text, loops_text
from compartmental.model.values import exact
from compartmental.notebook import Displayed
from compartmental.results.as_json import strict
from compartmental.simulation import grid
from compartmental.stochastic import equations
from compartmental.stochastic.branching import Branching, Outbreak, outbreak
from compartmental.stochastic.counts import initial_counts
from compartmental.stochastic.equations import Equation
from compartmental.stochastic.moments import MOST_COMPARTMENTS, Moments, solve_moments
from compartmental.stochastic.process import Process
from compartmental.stochastic.projection import Projection, project

_MOST_WRITTEN = 12  # compartments whose equations are written out


def analyze_stochastic(
    model: Model, until: float | None = None, *, points: int = 11, states: int = 200_000, at: float = 0
) -> "StochasticAnalysis":
    """The model as a Markov chain, with time frozen at `at`. Each part is computed when it is first read.

    With `until`, moments, extinction and the distribution are solved for. The last keeps at most about `states` states.
    """
    times = None if until is None else grid.output_times(until, grid.whole_number(points, "points", 2, 100_000))
    start = None if times is None else initial_counts(model)
    return StochasticAnalysis(
        model, Process(model, exact(at, "`at`")), times, start, grid.whole_number(states, "states", 1, 5_000_000)
    )


@dataclass(frozen=True, eq=False, repr=False)
class StochasticAnalysis(Displayed):
    model: Model
    process: Process
    t: Array | None
    start: Array | None
    most_states: int

    @property
    def is_linear(self) -> bool:
        return self.process.is_linear

    @cached_property
    def master_equation(self) -> Equation | None:
        return equations.master_equation(self.process) if self._is_written else None

    @cached_property
    def generating_equation(self) -> Equation | None:
        """The PDE of the probability generating function, for polynomial rates."""
        return (
            equations.generating_equation(self.process)
            if self._is_written and self.process.polynomials[0] is not None
            else None
        )

    @cached_property
    def characteristics(self) -> list[Equation] | None:
        return equations.characteristics(self.process) if self._is_written and self.is_linear else None

    @cached_property
    def moment_equations(self) -> list[Equation] | None:
        return equations.moment_equations(self.process) if self._is_written else None

    @cached_property
    def outbreak(self) -> Outbreak:
        return outbreak(self.process)

    @cached_property
    def moments(self) -> Moments | None:
        numeric = self.process.numeric
        if self.t is None or self.start is None or numeric.size > MOST_COMPARTMENTS:
            return None
        return solve_moments(numeric, self.start, self.t, exact=self.is_linear)

    def generating_function(self, u: Mapping[str, complex]) -> Array:
        """G at each time, for linear rates. A compartment that is not named has u = 1."""
        if self.t is None or self.start is None or self._branching is None:
            raise error(
                "unsupported",
                "the generating function is solved only for linear rates, and needs `until`",
                hint="Use the projection instead.",
            )
        for name in u.keys() - set(self.model.state_names):
            raise error("unknown-name", f"`{name}` is no compartment", hint=suggestion(name, self.model.state_names))
        return self._branching.generating_function(
            np.array([1.0 * u.get(name, 1) for name in self.model.state_names]), self.start, self.t
        )

    @cached_property
    def extinction(self) -> Array | None:
        """For linear rates, the probability at each time that no one is infected, or without infection, alive."""
        if self.t is None or self._branching is None:
            return None
        return np.clip(self.generating_function({self.model.state_names[i]: 0 for i in self.process.carriers}), 0, 1)

    @property
    def projection(self) -> Projection | None:
        return self._projected[0]

    @property
    def no_projection(self) -> str:
        """Why there is none."""
        return self._projected[1]

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        if not self.model.depends_on_time and not self.model.events:
            return list(self.model.warnings)
        message, hint = "this analysis freezes time and ignores events", "`simulate --stochastic` follows both."
        return [*self.model.warnings, Diagnostic("time-dependent", message, hint=hint)]

    def to_dict(self) -> dict[str, Any]:
        """What `stochastic --json` prints."""
        moments, projection, found = self.moments, self.projection, self.outbreak
        data = {
            "schema": 1,
            "jumps": [
                {"flow": arrow_text(f), "rate": f.rate, "loops": loops_text(f.domain) or None, "assumed": f.recovered}
                for f in self.model.flows
            ],
            "linear": self.is_linear,
            "master_equation": self.master_equation,
            "generating_equation": self.generating_equation,
            "characteristics": self.characteristics,
            "moment_equations": self.moment_equations,
            "outbreak": {
                "probability": found.probability,
                "expression": found.formula,
                "from_start": found.from_start,
                "reason": found.reason or None,
            },
            "definitions": self.process.problem.names.used_by((found.formula or {}).values()),
            "t": self.t,
            "moments": moments
            and {
                "exact": moments.exact,
                "mean": moments.mean,
                "variance": moments.variance,
                "covariance": moments.covariance[-1],
                "reason": moments.reason or None,
            },
            "extinction": self.extinction,
            "projection": projection
            and {
                "states": len(projection.states),
                **{name: getattr(projection, name) for name in ("error", "extinct", "mean", "variance")},
                "marginals": {name: projection.marginal(name) for name in projection.mean},
            },
            "warnings": [warning.to_dict() for warning in self.warnings],
        }
        return dict(strict(data, self.model.order))

    @property
    def _is_written(self) -> bool:
        return self.process.rates is not None and len(self.model.state_names) <= _MOST_WRITTEN

    @cached_property
    def _branching(self) -> Branching | None:
        numeric = self.process.problem.numeric
        if not self.is_linear or self.start is None:
            return None
        made = Branching(
            self.process.with_constant_totals, np.zeros(numeric.size), list(range(numeric.size)), immigration=True
        )
        if not made.is_valid:
            raise ComputationError("a rate is negative at these values; a jump needs a rate of zero or more")
        return made

    @cached_property
    def _projected(self) -> tuple[Projection | None, str]:
        if self.t is None or self.start is None:
            return None, "no end time is given"
        try:
            return project(self.process.numeric, self.start, self.t, self.process.carriers, self.most_states), ""
        except TooBig as refusal:
            return None, str(refusal)
