"""Why a run cannot go on, in the words of its model."""

from collections.abc import Sequence

import numpy as np

from compartmental.diagnostics import ComputationError
from compartmental.model.evaluate import Array
from compartmental.model.shares import HUGE


def is_defined(slopes: Array, y: Array) -> Array:
    return np.isfinite(y) & (np.abs(slopes) < HUGE * (1 + np.fmax.reduce(np.abs(y))))


def cannot_slide(cause: str, t: float) -> ComputationError:
    advice = "Make the change gradual, or use two `when` events with a gap between their levels."
    return ComputationError(f"{cause} back and forth at t = {t:.6g}, and the solution cannot slide along it. {advice}")


def stalled(names: Sequence[str], when: str, start: Array, y: Array, slopes: Array, atol: float) -> ComputationError:
    largest = int(np.argmax(np.nan_to_num(np.abs(y), nan=0)))
    if abs(y[largest]) > 1e9 * max(np.abs(start).max(), 1):
        return ComputationError(f"{names[largest]} blows up {when}, where it has reached {y[largest]:.3g}")
    if not (defined := is_defined(slopes, y)).all():
        name = names[int(np.argmin(defined))]
        return ComputationError(f"{name} or its rate of change is undefined {when}; look for a division by zero")
    fastest = names[int(np.argmax(np.abs(slopes) / (atol + np.abs(y))))]
    return ComputationError(
        f"the solver cannot get past {fastest} {when}: its rate is singular there, or switches back and forth"
    )
