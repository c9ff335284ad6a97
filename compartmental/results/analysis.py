"""`analyze`, and what it returns."""

from typing import Any

from compartmental.algebra.budget import DEFAULT_SECONDS
from compartmental.model.model import Model
from compartmental.model.values import exact
from compartmental.notebook import Displayed
from compartmental.optional import optional
from compartmental.results.as_json import as_json
from compartmental.results.parts import Parts
from compartmental.simulation.grid import positive


class Analysis(Parts, Displayed):
    """Its attributes are those of `Parts`."""

    def to_dict(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        return as_json(self)

    def to_pandas(self) -> Any:
        """The equilibria at the given values, one a row."""
        pandas, free = optional("pandas"), self.disease_free and self.disease_free.point
        points = [
            *([("disease-free", free)] if free else []),
            *(("endemic", p) for p in (self.endemic.points if self.endemic else ())),
        ]
        index = pandas.MultiIndex.from_tuples(
            [(kind, point.stable) for kind, point in points], names=["state", "stable"]
        )
        return pandas.DataFrame([point.value for _, point in points], index=index)


def analyze(model: Model, *, at: float = 0, period: float | None = None, budget: float = DEFAULT_SECONDS) -> Analysis:
    """R0, equilibria, stability and proofs. Each part is computed when it is first read.

    Time is frozen at `at`. With `period`, R0 is that of the periodically forced model. `budget` is the seconds that
    all symbolic steps may take together; a step past it is reported as undecided, and the numbers are still given.
    """
    return Analysis(
        model, exact(at, "`at`"), None if period is None else positive(period, "period"), positive(budget, "budget")
    )
