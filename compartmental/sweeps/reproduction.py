"""R0 for each of many parameter sets."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
from sympy import Expr

from compartmental.algebra import spectra
from compartmental.algebra.budget import Budget
from compartmental.analysis.reproduction.in_time import matrices_along
from compartmental.analysis.structure.smoothness import is_on_edge
from compartmental.analysis.study import Study
from compartmental.model.assumptions import fixed_by
from compartmental.model.evaluate import Array, Evaluator
from compartmental.model.model import Model


def r0_values(model: Model, values: Mapping[str, Array]) -> Array:
    """NaN where there is no disease-free state or R0 is undefined. Time is frozen at 0, before any event."""
    usable = np.logical_and.reduce([np.isfinite(own) for own in values.values()])
    radii = np.full(len(usable), np.nan)
    if usable.any():
        fixed = fixed_by(model)  # the formulas have lost these
        values = {name: own[usable] for name, own in values.items() if name not in fixed}
        typical = {name: float(np.median(own)) for name, own in values.items()}
        radii[usable] = R0Function(model, typical)(values)
    return radii


class R0Function:
    """R0 as some parameters vary. Formulas are derived once, at their `typical` values."""

    def __init__(self, model: Model, typical: Mapping[str, float]) -> None:
        varied = frozenset(name.partition("[")[0] for name in typical)
        self.study = Study(model.after(dict(typical)), Fraction(0), Budget(np.inf), keep=varied)

    def __call__(self, values: Mapping[str, Array]) -> Array:
        study, structure = self.study, self.study.problem.structure
        if not values:
            return np.array([np.nan if study.r0.value is None else study.r0.value])
        count = len(next(iter(values.values())))
        radii = np.full(count, np.nan)
        if not structure.new.any() or structure.imported.any():
            return radii
        if self._has_formulas and study.found:
            parts = 1 + count * (len(study.problem.model.state_names) ** 2 + 64) // 4_000_000
            for part in np.array_split(np.arange(count), parts):
                radii[part] = _at_once(study, {name: own[part] for name, own in values.items()})
        elif not self._has_formulas or study.disease_free.candidates[0]:
            for run in range(count):
                r0 = study.at({name: Fraction(own[run]) for name, own in values.items()}).r0
                radii[run] = np.nan if r0 is None else r0
        return radii

    @property
    def is_searched(self) -> bool:
        """Whether each set of values needs a search of its own for the disease-free state."""
        return not self._has_formulas

    @cached_property
    def _has_formulas(self) -> bool:
        candidates = self.study.disease_free.candidates[0]
        return candidates is not None and len(candidates) <= 1 and _formulas_hold(self.study)


def _formulas_hold(study: Study) -> bool:
    """Not where a rate may break at the disease-free state, nor where the formula for that state was set aside."""
    found = study.found
    if found.formula is None:
        return not found
    return study.problem.attempt(lambda: is_on_edge(study.problem, found.formula or ()), 0.1)[0] is False


def _at_once(study: Study, values: Mapping[str, Array]) -> Array:
    """From the formulas of the one disease-free state."""
    problem, made, count = study.problem, study.r0.matrices, len(next(iter(values.values())))
    given = dict(zip(problem.model.parameter_names, problem.given.vector[:, None], strict=True))
    evaluator = Evaluator({}, {**given, **values})

    def evaluate(expressions: list[Expr]) -> Array:
        return np.array(
            [np.broadcast_to(evaluator.value(problem.names.written_out(own)), count) for own in expressions]
        )

    with np.errstate(all="ignore"):
        state = evaluate(study.found.formula or [])
        if made is not None and study.r0.formula is not None:
            signed = [
                *(e for row in made.F for e in row),
                *(e if i == j else -e for i, row in enumerate(made.V) for j, e in enumerate(row)),
            ]
            checks = evaluate(
                [study.r0.formula, *dict.fromkeys([*signed, *(stay for row in made.stays for stay in row)])]
            )
            radii = np.where((checks >= 0).all(axis=0), checks[0], np.nan)
        else:
            p = np.array([np.broadcast_to(own, count) for own in {**given, **values}.values()])
            radii = _radii(*matrices_along(problem.numeric, problem.structure, np.zeros(count), state, p))
    return np.where((state >= 0).all(axis=0) & np.isfinite(radii), radii, np.nan)


def _radii(F: Array, V: Array) -> Array:
    radii, usable = np.full(len(F), np.nan), np.isfinite(F + V).all(axis=(1, 2))
    usable[usable] = np.linalg.slogdet(V[usable])[0] > 0
    inverse = np.linalg.inv(V[usable])
    positive = (inverse.sum(axis=2) > 0).all(axis=1) & (F[usable] >= 0).all(axis=(1, 2))
    radii[usable] = np.where(positive, spectra.radius(F[usable] @ inverse), np.nan)
    return radii
