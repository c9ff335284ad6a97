"""A model compiled for sweeps, and one chunk of runs through it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from compartmental import limits
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.native.cache import compiled
from compartmental.native.model_code import ModelCode
from compartmental.native.sizes import BURST, rows
from compartmental.sweeps.kernels import state

REASONS = {
    state.UNDEFINED: "a value or a rate is undefined",
    state.STALLED: "the step size fell to zero: the solution blows up, or a rate is singular",
    state.TOO_MANY_STEPS: "the solver needs too many steps",
    state.TOO_MANY_EVENTS: f"more than {limits.EVENTS:,} events fire",
    state.BLOWN_UP: "the solution blows up",
    state.STIFF: "the run is stiff, and the model too large for the stiff method",
}
_MOST_STIFF = 1500  # compartments: each lane keeps a dense Jacobian
_KERNEL = """import numba

from compartmental.sweeps.kernels import driver, {method}

integrate = driver.integrator({method}, explicit={explicit})


@numba.njit("void(int64[::1])", nogil=True, cache=CACHE)
def run(addresses):
    integrate(addresses)
"""


@dataclass(frozen=True)
class Plan:
    """All that a chunk needs besides its values. It is what a Dask worker receives."""

    model: Model
    varied: tuple[str, ...]
    columns: tuple[str, ...]
    times: Array
    rtol: float
    atol: float


def solve(plan: Plan, values: Array, out: Array | None, cancelled: Array) -> tuple[Array, Array]:
    """Trajectories as (column, run, point), and each run's status and last time. `values` is (varied, run)."""
    code, count = model_code(plan.model, plan.varied), values.shape[1]
    out = np.empty((len(plan.columns), count, len(plan.times))) if out is None else out
    starts, status = code.starts(values), np.zeros((count, 2))
    _pass(plan, code, "dop853", np.arange(count), starts, out, status, cancelled)
    if len(stiff := np.flatnonzero(status[:, 0] == state.STIFF)) and code.size <= _MOST_STIFF:
        _pass(plan, code, "rodas", stiff, starts, out, status, cancelled)
    return out, status


@functools.lru_cache(maxsize=16)
def model_code(model: Model, varied: tuple[str, ...]) -> ModelCode:
    return ModelCode(model, varied, lanes=True)


def _pass(
    plan: Plan, code: ModelCode, method: str, members: Array, starts: Array, out: Array, status: Array, cancelled: Array
) -> None:
    n, events, explicit = code.size, len(plan.model.events), method == "dop853"
    sources = np.array([code.rows[name] for name in plan.columns], float)
    wanted = {
        "rhs": True,
        "tangent": not explicit,
        "outputs": (sources >= n).any(),
        "conditions": True,
        "effects": True,
        "jumps": True,
    }
    functions = [code.address(name) if needed else 0 for name, needed in wanted.items()]
    sizes = [n, code.own, events, len(members), len(plan.times), len(plan.columns), out.strides[0] // 8]
    tolerances = np.array([max(plan.rtol, 1e-14), plan.atol])
    data = [
        members.astype(float),
        starts,
        out,
        status,
        np.append(plan.times, [math.inf] * BURST),
        sources,
        tolerances,
        code.shared,
        cancelled,
    ]
    heights = [
        state.CLOCK_ROWS,
        starts.shape[1],
        4 * events,
        16 * n,
        n + code.own,
        n,
        7 * n,
        n + code.outputs,
        0 if explicit else n * n,
        code.work,
    ]
    lanes = [rows(height) for height in heights]
    addresses = np.array([*functions, *sizes, *(array.ctypes.data for array in (*data, *lanes))], np.int64)
    compiled(_KERNEL.format(method=method, explicit=explicit)).run(addresses)
