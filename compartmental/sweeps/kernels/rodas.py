"""One step of RODAS, a stiffly accurate Rosenbrock method of order 4.

The coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
"""

from typing import Any

import numpy as np

from compartmental.native.lanes import fmax, load, splat, sqrt, store
from compartmental.native.translate import kernel
from compartmental.sweeps.kernels.state import Job, T, below, evaluate, inside, tolerance

IS_EXPLICIT, TERMS, LAST_STAGE, ROOTS = False, 3, 12, 2
_K, _F, _BY_TIME = 1, 7, 8  # where the stages, a right-hand side and its derivative by time lie in `slopes`
_GAMMA = 0.25
_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_A = np.array([
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [*_FIFTH, 0],
    [*_FIFTH, 1],
])  # fmt: skip
_G = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
])  # fmt: skip
_DENSE = np.array([
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
])  # fmt: skip
_C, _D = np.array([0, 0.386, 0.21, 0.63, 1, 1]), np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])


@kernel
def _factorise(job: Job, t: Any, h: Any) -> None:
    """LU of 1/(γh) - J, by columns. Without pivoting: a bad pivot fails the step, and a shorter one has none."""
    n, matrix = job.n, job.matrix
    for j in range(n):
        for i in range(n):
            store(job.stage, i, -1.0 if i == j else 0.0)
        evaluate(job, job.tangent, t, job.y, below(matrix, j * n), job.stage)
        store(matrix, j * n + j, load(matrix, j * n + j) + 1.0 / (_GAMMA * h))
    for k in range(n):
        store(matrix, k * n + k, 1.0 / load(matrix, k * n + k))
        for i in range(k + 1, n):
            store(matrix, k * n + i, load(matrix, k * n + i) * load(matrix, k * n + k))
        for j in range(k + 1, n):
            for i in range(k + 1, n):
                store(matrix, j * n + i, load(matrix, j * n + i) - load(matrix, k * n + i) * load(matrix, j * n + k))


@kernel
def _solve(job: Job, x: Any) -> None:
    n, matrix = job.n, job.matrix
    for k in range(n):
        for i in range(k + 1, n):
            store(x, i, load(x, i) - load(matrix, k * n + i) * load(x, k))
    for k in range(n - 1, -1, -1):
        store(x, k, load(x, k) * load(matrix, k * n + k))
        for i in range(k):
            store(x, i, load(x, i) - load(matrix, k * n + i) * load(x, k))


@kernel
def attempt(job: Job, h: Any) -> Any:
    """Fills `new`, and gives the error relative to the tolerance."""
    n, t, slopes = job.n, load(job.clock, T), job.slopes
    now, later, inverse = inside(job, t), inside(job, t + 1e-5 * h), 1.0 / h
    _factorise(job, now, h)
    # The last step's slope will not do: what is held up in a trough has been moved since.
    evaluate(job, job.rhs, now, job.y, below(slopes, _F * n), job.y)
    evaluate(job, job.rhs, later, job.y, below(slopes, _BY_TIME * n), job.y)
    for i in range(n):
        change = load(slopes, _BY_TIME * n + i) - load(slopes, _F * n + i)
        store(slopes, _BY_TIME * n + i, change / fmax(later - now, 1e-300))
    for s in range(6):
        for i in range(n):
            total = load(job.y, i)
            for j in range(s):
                total = total + _A[s, j] * load(slopes, (_K + j) * n + i)
            store(job.stage, i, total)
        if s:
            evaluate(job, job.rhs, inside(job, t + _C[s] * h), job.stage, below(slopes, _F * n), job.stage)
        for i in range(n):
            total = load(slopes, _F * n + i) + _D[s] * h * load(slopes, _BY_TIME * n + i)
            for j in range(s):
                total = total + _G[s, j] * inverse * load(slopes, (_K + j) * n + i)
            store(slopes, (_K + s) * n + i, total)
        _solve(job, below(slopes, (_K + s) * n))
    squares = splat(0.0)
    for i in range(n):
        last = load(slopes, (_K + 5) * n + i)
        store(job.new, i, load(job.stage, i) + last)
        error = last / tolerance(job, i, load(job.new, i))
        squares = squares + error * error
    evaluate(job, job.rhs, inside(job, t + h), job.new, below(slopes, LAST_STAGE * n), job.new)
    _prepare_dense(job)
    return sqrt(squares / n)


@kernel
def _prepare_dense(job: Job) -> None:
    for i in range(job.n):
        store(job.dense, i * TERMS, load(job.new, i) - load(job.y, i))
        for k in range(2):
            total = splat(0.0)
            for j in range(5):
                total = total + _DENSE[k, j] * load(job.slopes, (_K + j) * job.n + i)
            store(job.dense, i * TERMS + 1 + k, total)
