"""Samples aimed where a blind draw seldom lands: just below a backward bifurcation, and at oscillations."""

from collections.abc import Iterator
from functools import cached_property

from compartmental.analysis.bifurcation.backward import backward_values, transmission_names
from compartmental.analysis.bifurcation.continuation import follow
from compartmental.analysis.bifurcation.oscillation import oscillating_values
from compartmental.analysis.bifurcation.scaled import Scaled
from compartmental.analysis.bifurcation.trials import Trials, decimal
from compartmental.analysis.study import Snapshot, Study

_BY_A_FOLD = ("disease_free.global", "endemic.existence", "endemic.local")
_BY_OSCILLATION = ("endemic.local", "endemic.global")
_MOST_DIGITS = 9


class Aimed:
    def __init__(self, study: Study) -> None:
        self._study = study

    def samples(self, name: str) -> Iterator[Snapshot]:
        """For the verdict of this name. The search runs only when they are read."""
        if name in _BY_A_FOLD and self._below_threshold is not None:
            yield self._below_threshold
        if name in _BY_OSCILLATION:
            yield from self._oscillating

    @cached_property
    def _oscillating(self) -> list[Snapshot]:
        found = self._study.problem.attempt(lambda: list(oscillating_values(self._study)), 0.1)[0] or []
        return [self._study.at(values, [state], exactly=False) for values, state in found]

    @cached_property
    def _below_threshold(self) -> Snapshot | None:
        """With transmission between the fold and the threshold, in the shortest decimals that stay there."""
        study = self._study
        if (found := backward_values(study)).scale is None:
            return None
        scaled = Scaled(study, transmission_names(study), found.exact)
        if (branch := follow(scaled, found.scale)) is None:
            return None
        scale, near = branch.halfway()
        margin = (1 - scale / found.scale) / 20
        digits = next((k for k in range(2, _MOST_DIGITS) if 5 * 10.0**-k < margin), _MOST_DIGITS)
        lowered = {name: decimal(found.values[name] * scale, digits) for name in scaled.names}
        values = Trials(study.problem).checked(found.exact | lowered)
        # The checker encloses each state itself, so a search is enough, and spends none of the budget.
        return None if values is None else study.at(values, near, exactly=False)
