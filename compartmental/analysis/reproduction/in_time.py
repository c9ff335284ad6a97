"""F and V along a path in time, for rates that may depend on `t`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from compartmental.algebra.budget import Budget
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.roles import Structure
from compartmental.analysis.structure.transfers import paired
from compartmental.diagnostics import error
from compartmental.model.evaluate import Array
from compartmental.model.freeze import frozen
from compartmental.model.model import Model
from compartmental.model.numeric import STEP, NumericModel, slopes_of


def structure_in_time(model: Model, times: Sequence[float]) -> tuple[Model, Structure]:
    """The model with its flows paired, and their roles. A flow that is off at one time must not hide the infection."""
    model = paired(replace(model, outputs=()))
    for time in times:
        if (structure := Problem(frozen(model, Fraction(time)), Budget()).structure).new.any():
            return model, structure
    raise error(
        "unsupported",
        "the model has no new infections, so it has no reproduction number",
        hint="Mark a flow with `new`.",
    )


def matrices_along(
    numeric: NumericModel, structure: Structure, times: Array, states: Array, p: Array
) -> tuple[Array, Array]:
    """At each time and state, as (points, m, m)."""
    infected, gains = structure.infected, structure.gains
    F, V = (np.empty((len(times), len(infected), len(infected))) for _ in range(2))
    for part in numeric.batches(np.arange(len(times))):
        for k, i in enumerate(infected):
            nudged = states[:, part].astype(complex)
            nudged[i] += 1j * STEP
            rates = numeric.rates(times[part], nudged, p if p.ndim == 1 else p[:, part])
            F[part, :, k] = slopes_of(numeric.net_change(rates, gains)[infected]).T
            V[part, :, k] = slopes_of(numeric.net_change(rates, gains - numeric.stoichiometry[2])[infected]).T
    return F, V
