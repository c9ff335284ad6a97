"""Random numbers drawn ahead in batches. One at a time, a waiting time costs more than the jump that it leads to."""

import math
from typing import Any

import numpy as np

from compartmental.native.lanes import shifted
from compartmental.native.runtime import kernel
from compartmental.stochastic.kernels.state import DRAWS, NEXT, STREAMS

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SERIES = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))


@kernel
def log(x: float) -> float:
    """Of a positive normal float, to rounding error, in steps that vectorise as the C library's function does not."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # between √½ and √2
    ratio, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0
    for coefficient in _SERIES:  # of 2 artanh(ratio)
        series = series * (ratio * ratio) + coefficient
    return float(exponent * math.log(2.0) + ratio * series)


@kernel
def uniform(streams: Any, out: Any) -> None:
    """One number in [0, 1) from each of STREAMS generators, side by side. Each is numpy's SFC64, of four words."""
    for k in range(STREAMS):
        a, b, c = np.uint64(streams[k]), np.uint64(streams[STREAMS + k]), np.uint64(streams[2 * STREAMS + k])
        word = a + b + np.uint64(streams[3 * STREAMS + k])
        streams[k], streams[STREAMS + k] = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        streams[2 * STREAMS + k] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        streams[3 * STREAMS + k] += 1
        out[k] = np.int64(word >> np.uint64(11)) * 2.0**-53


@kernel
def draw_ahead(draws: Any, streams: Any) -> None:
    """If all are used: exponential numbers in the first half, and uniform ones in the second."""
    if draws[NEXT] == DRAWS:
        for at in range(0, 2 * DRAWS, STREAMS):
            uniform(streams, shifted(draws, at))
        for at in range(DRAWS):
            draws[at] = -log(1.0 - draws[at])
        draws[NEXT] = 0
