"""One step of Dormand and Prince's explicit method of order 8, with its interpolant of order 7."""

from typing import Any

import numpy as np
from scipy.integrate import DOP853

from compartmental.native.lanes import fabs, fmax, load, splat, sqrt, store, where
from compartmental.native.runtime import kernel
from compartmental.sweeps.kernels.state import STIFFNESS, Job, T, below, evaluate, inside

TERMS, LAST_STAGE, ROOTS = 7, 12, 3  # the step size follows the error's eighth root, which is three square roots
_LAST_TERM = 0.002  # that term is multiplied by s^4 (1 - s)^3 < 0.009, and the error is a part of what it adds
_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
_C = np.concatenate([DOP853.C, [1], DOP853.C_EXTRA])
_FIRST = np.array([1 + np.argmax(row[1:] != 0) if row[1:].any() else s for s, row in enumerate(_A)])  # past the zeros
_E3, _E5, _D = np.array(DOP853.E3), np.array(DOP853.E5), np.array(DOP853.D)


@kernel
def _stages(job: Job, h: Any, first: int, last: int) -> None:
    t, n = load(job.clock, T), job.n
    for s in range(first, last + 1):
        target = job.new if s == LAST_STAGE else job.stage
        for i in range(n):
            total = _A[s, 0] * load(job.slopes, i)
            for j in range(_FIRST[s], s):
                total = total + _A[s, j] * load(job.slopes, j * n + i)
            store(target, i, load(job.y, i) + h * total)
        evaluate(job, job.rhs, inside(job, t + _C[s] * h), target, below(job.slopes, s * n), target)


@kernel
def attempt(job: Job, h: Any) -> Any:
    """Fills `new`, and gives the error relative to the tolerance."""
    _stages(job, h, 1, LAST_STAGE)
    n, fifth, third, bend, gap = job.n, splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(n):
        slope, new = load(job.slopes, i), load(job.new, i)
        e5, e3 = _E5[0] * slope, _E3[0] * slope
        for j in range(5, 12):
            slope = load(job.slopes, j * n + i)
            e5, e3 = e5 + _E5[j] * slope, e3 + _E3[j] * slope
        weight = 1.0 / (load(job.floors, i) + job.settings[0] * fmax(fabs(load(job.y, i)), fabs(new)))
        store(job.point, i, weight)
        e5, e3 = e5 * weight, e3 * weight
        fifth, third = fifth + e5 * e5 + 0.0 * new, third + e3 * e3
        # The last two stages are at the same time, so they show the largest eigenvalue (Hairer and Wanner, IV.2).
        df, dy = load(job.slopes, 12 * n + i) - slope, new - load(job.stage, i)
        bend, gap = bend + df * df, gap + dy * dy
    store(job.clock, STIFFNESS, fmax(load(job.clock, STIFFNESS) + where(h * h * bend > 4.0 * gap, 1.0, -1.0), 0.0))
    return fmax(h * fifth / sqrt((fifth + 0.01 * third) * n + 1e-300), _prepare_dense(job, h))


@kernel
def _prepare_dense(job: Job, h: Any) -> Any:
    """Gives the size of the interpolant's last term, which catches the steps that the usual estimate lets through."""
    _stages(job, h, 13, 15)
    n, worst = job.n, splat(0.0)
    for i in range(n):
        change, slope = load(job.new, i) - load(job.y, i), load(job.slopes, i)
        store(job.dense, i * TERMS, change)
        store(job.dense, i * TERMS + 1, h * slope - change)
        store(job.dense, i * TERMS + 2, 2.0 * change - h * (slope + load(job.slopes, 12 * n + i)))
        a, b, c, d = _D[0, 0] * slope, _D[1, 0] * slope, _D[2, 0] * slope, _D[3, 0] * slope
        for j in range(5, 16):
            slope = load(job.slopes, j * n + i)
            a, b, c, d = a + _D[0, j] * slope, b + _D[1, j] * slope, c + _D[2, j] * slope, d + _D[3, j] * slope
        store(job.dense, i * TERMS + 3, h * a)
        store(job.dense, i * TERMS + 4, h * b)
        store(job.dense, i * TERMS + 5, h * c)
        store(job.dense, i * TERMS + 6, h * d)
        worst = fmax(worst, fabs(d) * load(job.point, i))
    return _LAST_TERM * h * worst
