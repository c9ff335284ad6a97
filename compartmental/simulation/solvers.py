"""Steppers with scipy's interface: its own solvers, and classical Runge–Kutta with a fixed step."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy
import scipy.integrate
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from compartmental.model.evaluate import Array

METHODS = {"lsoda": "LSODA", "bdf": "BDF", "radau": "Radau", "rk45": "RK45", "dop853": "DOP853", "rk4": None}
BANDED_FROM, DENSE_UP_TO = 100, 4000  # compartments
_HAS_ONE_LSODA = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17)
_lsoda = threading.RLock()


@contextlib.contextmanager
def lsoda_turn() -> Iterator[None]:
    """Before scipy 1.17, LSODA keeps its state in Fortran's common blocks, so threads must take turns with it."""
    with _lsoda if _HAS_ONE_LSODA else contextlib.nullcontext():
        yield


def release(solver: Any) -> None:
    """From scipy 1.17, LSODA never gives back its references to its work arrays. Shrinking them frees their memory."""
    integrator = getattr(getattr(solver, "_lsoda_solver", None), "_integrator", None)
    for name in () if _HAS_ONE_LSODA else ("rwork", "iwork"):
        if (array := getattr(integrator, name, None)) is not None:
            array.resize(0, refcheck=False)


class Bdf:
    """scipy's BDF on a clock that starts at zero. Its first steps can be too short to add to a late time."""

    def __init__(self, fun: Callable[..., Array], t0: float, y0: Array, t_bound: float, **options: Any) -> None:
        if jacobian := options.get("jac"):
            options["jac"] = lambda s, y: jacobian(t0 + s, y)
        self._inner = scipy.integrate.BDF(lambda s, y: fun(t0 + s, y), 0.0, y0, t_bound - t0, **options)
        self._start, self._end = t0, t_bound
        self.t, self.y, self.status = t0, y0, "running"

    def step(self) -> None:
        self._inner.step()
        self.y, self.status = self._inner.y, self._inner.status
        self.t = self._end if self.status == "finished" else self._start + self._inner.t

    def dense_output(self) -> Callable[[Array], Array]:
        dense = self._inner.dense_output()
        return lambda times: dense(times - self._start)


class RungeKutta4(scipy.integrate.OdeSolver):
    """Steps end on multiples of `step`, also after an event. Values between them come from a cubic."""

    def __init__(self, fun: Callable[[float, Array], Array], t0: float, y0: Array, t_bound: float, step: float) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized=False)
        self._size, self._slope = step, self.fun(t0, self.y)

    def _step_impl(self) -> tuple[bool, None]:
        t, y, k1 = self.t, self.y, self._slope
        end = (np.floor(t / self._size + 1e-9) + 1) * self._size
        end = self.t_bound if end > self.t_bound - 1e-9 * self._size else end
        h = end - t
        k2 = self.fun(t + h / 2, y + h / 2 * k1)
        k3 = self.fun(t + h / 2, y + h / 2 * k2)
        k4 = self.fun(end, y + h * k3)
        self.t: float = end
        self.y: Array = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        self._before, self._slope = (y, k1), self.fun(end, self.y)
        return True, None

    def _dense_output_impl(self) -> Callable[[Array], Array]:
        (y0, k0), y1, k1, t0, h = self._before, self.y, self._slope, self.t_old, self.t - self.t_old

        def cubic(times: Array) -> Array:
            s = (np.asarray(times) - t0) / h
            bend = np.multiply.outer(h * k0 - (y1 - y0), 1 - s) - np.multiply.outer(h * k1 - (y1 - y0), s)
            return np.asarray(np.multiply.outer(y0, 1 - s) + np.multiply.outer(y1, s) + s * (1 - s) * bend)

        return cubic


def find_band(code: Any, size: int) -> tuple[Array, int] | None:
    """Of a generated module, by moving each compartment in turn. A parameter that is zero may be turned on later."""
    if not BANDED_FROM <= size <= 5 * DENSE_UP_TO:
        return None
    random, given = np.random.default_rng(0), np.nan_to_num(code._VALUES)
    y, p = random.uniform(1, 2, (size, 1)), np.where(given == 0, random.uniform(0.3, 0.7, len(given)), given)

    def columns(which: Array) -> Array:
        with np.errstate(all="ignore"):
            moved = code.rhs(0.0, y + np.c_[np.zeros(size), np.arange(size)[:, None] == which], p)
        return np.asarray(np.where(np.isclose(moved[:, 1:], moved[:, :1], rtol=1e-12, atol=0), 0, 1))

    return _band(columns, size)


def _band(jacobian_columns: Callable[[Array], Array], size: int) -> tuple[Array, int] | None:
    """An order of the compartments that makes the Jacobian banded, and the band's half-width, if that pays."""
    parts = []
    for start in range(0, size, 256):
        parts.append(
            scipy.sparse.csr_array(
                np.nan_to_num(jacobian_columns(np.arange(start, min(start + 256, size))), nan=1) != 0
            )
        )
        if parts[-1].nnz > size * parts[-1].shape[1] / 8:
            return None
    pattern: Any = scipy.sparse.hstack(parts, format="csr")
    order = reverse_cuthill_mckee(scipy.sparse.csr_matrix(pattern + pattern.T), symmetric_mode=True)
    rows, columns = pattern[order][:, order].nonzero()
    width = int(np.abs(rows - columns).max(initial=0))
    return (order, width) if 2 * width + 1 < size / 4 else None
