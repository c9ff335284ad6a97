"""Means and covariances over time: exact for linear rates, else the linear-noise approximation."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse
from scipy.integrate import DOP853, LSODA

from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel
from compartmental.simulation.run import Run
from compartmental.simulation.solvers import lsoda_turn, release

MOST_COMPARTMENTS = 100


@dataclass(frozen=True, eq=False)
class Moments:
    exact: bool
    mean: dict[str, Array]
    variance: dict[str, Array]
    covariance: Array = field(repr=False)  # (points, n, n)
    reason: str = ""  # why the covariances are NaN from some time on


def solve_moments(numeric: NumericModel, start: Array, times: Array, *, exact: bool) -> Moments:
    names, reason = numeric.model.state_names, ""
    if exact:
        mean, covariance = _integrated(numeric, start, times)
        if mean.shape[1] < len(times):
            raise ComputationError("the moments blow up, or a rate is undefined")
    else:
        mean, covariance, reason = _linear_noise(numeric, start, times)
    variance = {name: covariance[:, i, i] for i, name in enumerate(names)}
    return Moments(exact, dict(zip(names, mean, strict=True)), variance, covariance, reason)


def _linear_noise(numeric: NumericModel, start: Array, times: Array) -> tuple[Array, Array, str]:
    """The mean is the solution of the equations. The covariances go as far as they can follow it."""
    run = Run(replace(numeric.model, outputs=(), events=()), "lsoda", 1e-10, 1e-12)
    mean, covariance = run.solve(times, start), np.full((len(times), numeric.size, numeric.size), np.nan)
    jump_time, condition = run.first_jump or (np.inf, "")
    smooth = times[(times < jump_time) | (times == 0)]
    followed, found = _integrated(numeric, start, smooth)
    is_close = np.isclose(followed, mean[:, : len(found)], rtol=1e-3, atol=1e-6).all(axis=0)
    count = int(np.argmin(np.append(is_close, False)))
    covariance[:count] = found[:count]
    if count < len(smooth):
        return mean, covariance, f"the linear-noise approximation breaks down before t = {times[count]:.6g}"
    if count < len(times):
        place = f"at t = {jump_time:.6g}, where `{condition}` makes a rate jump"
        return mean, covariance, f"the linear-noise approximation ends {place}"
    return mean, covariance, ""


def _integrated(numeric: NumericModel, start: Array, times: Array) -> tuple[Array, Array]:
    """Means as (n, points) and covariances as (points, n, n), for as many of the times as they stay finite."""
    n, p, (rows, flows, counts) = numeric.size, numeric.parameters, numeric.stoichiometry
    changes = scipy.sparse.csr_array((counts, (rows, flows)), shape=(n, numeric.flow_count))

    def rhs(_: float, z: Array) -> Array:
        rates, drift = numeric.rates(0.0, z[:n], p), numeric.jacobian(0.0, z[:n], p) @ z[n:].reshape(n, n)
        noise = (changes.multiply(rates) @ changes.T).toarray()
        return np.concatenate([changes @ rates, (drift + drift.T + noise).ravel()])

    found = [np.concatenate([start, np.zeros(n * n)])]
    with lsoda_turn(), np.errstate(all="ignore"):
        solver = (LSODA if n <= 12 else DOP853)(rhs, 0.0, found[0], times[-1], rtol=1e-10, atol=1e-12)
        while solver.status == "running" and len(found) < len(times):
            before = solver.t
            solver.step()
            if solver.status == "failed" or solver.t == before or not np.abs(solver.y).max() < 1e150:
                break
            if len(due := times[len(found) : np.searchsorted(times, solver.t, "right")]):
                found += list(solver.dense_output()(due).T)
        release(solver)
    return np.array(found)[:, :n].T, np.array(found)[:, n:].reshape(-1, n, n)
