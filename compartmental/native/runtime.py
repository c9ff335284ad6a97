"""What the generated code calls, besides the functions of `lanes.py`."""

import math
from typing import Any

from compartmental.codegen.jumps import NUDGE
from compartmental.native.lanes import CALLS, fabs, load, local, shifted, splat, store, where, width
from compartmental.native.translate import kernel


@kernel
def margin(t: Any) -> Any:
    return NUDGE * (fabs(t) + 1e-6)


@kernel
def earliest(t: Any, so_far: Any, time: Any) -> Any:
    return where((time > t) * (time < so_far), time, so_far)


@kernel
def clamped(position: float, highest: int) -> int:
    """0 if it is undefined."""
    return int(min(max(0.0, position), highest))


@kernel
def lookup(t: float, table: Any, start: int, size: int, linear: bool, kind: int) -> float:
    """An input's value, slope or next time, for kind 0, 1 or 2. Its times lie at `start`, and its values follow."""
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        is_after = table[start + middle] <= t
        low, high = where(is_after, middle + 1, low), where(is_after, high, middle)
    if kind == 2:
        return float(table[start + low]) if low < size else math.inf
    before, slope = start + max(low - 1, 0), 0.0
    if linear and 0 < low < size:
        slope = (table[before + size + 1] - table[before + size]) / (table[before + 1] - table[before])
    return slope if kind == 1 else float(table[before + size] + slope * (t - table[before]))


@kernel
def lookup_lanes(t: Any, scratch: Any, table: Any, start: int, size: int, linear: bool, kind: int) -> Any:
    store(scratch, 0, t)
    for lane in range(width()):
        scratch[lane] = lookup(scratch[lane], table, start, size, linear, kind)
    return load(scratch, 0)


NAMES = CALLS | {
    "load": load,
    "local": local,
    "store": store,
    "splat": splat,
    "shifted": shifted,
    "width": width,
    "earliest": earliest,
    "clamped": clamped,
    "lookup": lookup,
    "lookup_lanes": lookup_lanes,
    "NAN": math.nan,
    "INF": math.inf,
}
