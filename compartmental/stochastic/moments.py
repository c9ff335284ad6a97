"""Means and covariances over time: exact for linear rates, else the linear-noise approximation."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from scipy.integrate import solve_ivp

from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel

MOST_COMPARTMENTS = 100


@dataclass(frozen=True, eq=False)
class Moments:
    exact: bool
    mean: dict[str, Array]
    variance: dict[str, Array]
    covariance: Array = field(repr=False)  # (points, n, n)


def solve_moments(numeric: NumericModel, start: Array, times: Array, *, exact: bool) -> Moments:
    n, p, (rows, flows, counts) = numeric.size, numeric.parameters, numeric.stoichiometry
    changes = scipy.sparse.csr_array((counts, (rows, flows)), shape=(n, numeric.flow_count))

    def rhs(_: float, z: Array) -> Array:
        rates, drift = numeric.rates(0.0, z[:n], p), numeric.jacobian(0.0, z[:n], p) @ z[n:].reshape(n, n)
        slopes = np.concatenate(
            [changes @ rates, (drift + drift.T + (changes.multiply(rates) @ changes.T).toarray()).ravel()]
        )
        if not np.abs(slopes).max() < 1e150:
            raise ComputationError("the moments blow up, or a rate is undefined")
        return slopes

    solution = solve_ivp(
        rhs,
        times[[0, -1]],
        np.concatenate([start, np.zeros(n * n)]),
        "LSODA" if n <= 12 else "DOP853",
        times,
        rtol=1e-10,
        atol=1e-12,
    )
    if not solution.success:
        raise ComputationError(f"the moments could not be integrated: {solution.message}")
    covariance, names = solution.y[n:].T.reshape(-1, n, n), numeric.model.state_names
    return Moments(
        exact,
        dict(zip(names, solution.y[:n], strict=True)),
        {name: covariance[:, i, i] for i, name in enumerate(names)},
        covariance,
    )
