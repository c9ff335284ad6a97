"""The model with its transmission parameters multiplied by one factor, and all else as it is."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
import sympy

from compartmental.analysis.structure.problem import Values
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.evaluate import Array


class Scaled:
    """`names` are scaled from the given values, after `changes`. The factor may take them beyond their ranges."""

    def __init__(self, study: Study, names: Sequence[str], changes: Mapping[str, Fraction] | None = None) -> None:
        self.study, self.problem, self.names = study, study.problem, names
        self.base = Values(study.problem.model, changes)
        self._is_scaled = np.isin([name for p in self.base.model.parameters for name in p.elements], names)

    def vector(self, scale: complex) -> Array:
        return np.where(self._is_scaled, scale * self.base.vector, self.base.vector)

    def at(self, scale: Fraction, near: Sequence[Array] = (), *, exactly: bool = True) -> Snapshot:
        values, factor = Values(self.base.model), sympy.Rational(scale)
        values.vector = self.vector(float(scale))
        values.exact = {x: value * factor if x.name in self.names else value for x, value in self.base.exact.items()}
        return Snapshot(self.study, values, near, search=not exactly, exactly=exactly)
