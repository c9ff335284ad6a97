"""The modes of a run's switches: which side each is on, and the mixture that holds a solution on one.

Where both sides point inward, the solution slides, with the mode that keeps the gap at zero (Filippov's solution).
Where the switch acts one step removed, as on E in SEIR with a threshold on I, the solution swings about it ever
faster and ever less. Once the swings are negligible it is held at their limit, by keeping the gap's acceleration zero.
"""

from typing import Any

import numpy as np

from compartmental.model.evaluate import Array
from compartmental.simulation.switches import Switched

_MOST_SLIDING = 400


class CannotSlide(Exception):
    """Its argument is the number of the switch."""


class Modes:
    """`code` is that of the switched model, and `gauge` that of its gauge. Every `p` ends with the modes."""

    def __init__(self, switched: Switched, code: Any, gauge: Any, rtol: float, atol: float) -> None:
        self.code, self.gauge, self.rtol, self.atol = code, gauge, max(rtol, 1e-11), atol
        sizes = [switch.mode.size for switch in switched.switches]
        self.texts = np.repeat([switch.text for switch in switched.switches], sizes).tolist()
        self._is_strict = np.repeat([switch.is_strict for switch in switched.switches], sizes)
        self._is_timed = switched.original.depends_on_time
        self.count = sum(sizes)
        self.reset()

    def reset(self) -> None:
        self.order = np.zeros(self.count, int)  # of the gap's derivative that is held at zero; 0 off the switch
        self.last = 0  # the switch that changed last
        self._slack = np.zeros(self.count)  # how far on the wrong side a solution was when it left the switch
        self._damping = np.zeros(self.count)  # of the last swings; 0 until they have died down
        self._speeds = np.full((2, self.count), np.nan)  # at the last two crossings

    @property
    def is_sliding(self) -> bool:
        return bool(self.order.any())

    def rhs(self, t: float, y: Array, p: Array) -> Array:
        if self.is_sliding:
            return np.asarray(self.code.rhs(t, y, self.solved(t, y, p)))
        slopes = self.code.rhs(t, y, p)
        if np.isfinite(slopes).all():
            return np.asarray(slopes)
        # A step may reach past a switch, to where the formula of its own side is undefined.
        return np.asarray(self.code.rhs(t, y, self._with(p, self._sides(self._gauged(t, y, p)[0]))))

    def solved(self, t: float, y: Array, p: Array) -> Array:
        """With the modes that keep the solution on its switches, by Newton's method. They may lie outside [0, 1]."""
        places = len(p) - self.count + np.flatnonzero(self.order)
        p = p.copy()
        for _ in range(8 if len(places) else 0):
            trials = p[:, None] + 0.5 * (np.arange(len(p))[:, None] == np.append(-1, places))
            errors = self._errors(t, y[:, None], trials)
            slopes = 2 * (errors[:, 1:] - errors[:, :1])
            if not np.isfinite(errors).all():
                raise CannotSlide(int(np.flatnonzero(self.order)[0]))
            scale = np.abs(slopes).max(axis=1, keepdims=True) + 1e-300
            step = np.linalg.lstsq(slopes / scale, -errors[:, 0] / scale[:, 0], rcond=1e-7)[0]
            p[places] += step
            if np.abs(step).max() < 1e-9:
                break
        return p

    def have_changed(self, times: Array, states: Array, p: Array) -> Array:
        """As (switch, time): whether a solution has crossed one, or can no longer stay on it."""
        gaps, sizes, _ = self._gauged(times, states, p[:, None])
        is_on, slack = p[-self.count :, None] == 1, self._slack[:, None]
        changed = is_on != self._sides((gaps + np.where(is_on, slack, -slack)).T).T
        if self.is_sliding:
            modes = np.array([self.solved(t, y, p)[-self.count :] for t, y in zip(times, states.T, strict=True)]).T
            is_adrift = np.abs(gaps) > 10 * self._reach(sizes)
            changed = np.where(self.order[:, None] > 0, (np.abs(modes - 0.5) > 0.5 + 1e-9) | is_adrift, changed)
        return np.asarray(changed)

    def chosen(self, t: float, y: Array, p: Array, margin: float) -> Array:
        """The parameters with the modes that hold from here on. A crossing is known to within `margin` in time."""
        before = p[-self.count :], self.order.copy()
        p = self.solved(t, y, p)
        for _ in range(6):  # one switch can tip another
            modes, orders = p[-self.count :].copy(), self.order.copy()
            gaps, sizes, speeds = self._gauged(t, y, p, self.code.rhs(t, y, p))
            reach = np.where(self.order > 0, self._reach(sizes), 1e-10 * sizes + 4 * margin * np.abs(speeds))
            near = np.abs(gaps) <= reach + 2 * self._slack
            self.order[~near], self._damping[~near] = 0, 0.0
            p = self._with(p, np.where(near, np.clip(modes, 0, 1), self._sides(gaps)))
            for k in np.flatnonzero(near):
                p[k - self.count], self.order[k] = self._at_switch(int(k), t, y, p, gaps[k], sizes[k])
            if self.order.astype(bool).sum() > _MOST_SLIDING:
                raise CannotSlide(int(np.flatnonzero(self.order)[0]))
            p = self.solved(t, y, p)
            if (orders == self.order).all() and np.allclose(modes, p[-self.count :], rtol=0, atol=1e-7):
                break
        self._note(t, y, p, (before[1] != self.order) | ((before[0] != p[-self.count :]) & (self.order == 0)))
        return p

    def _note(self, t: float, y: Array, p: Array, changed: Array) -> None:
        gaps, sizes, speeds = self._gauged(t, y, p, self.code.rhs(t, y, p))
        is_wrong = (self._sides(gaps) != (p[-self.count :] == 1)) & (self.order == 0)
        self._slack = np.where(is_wrong, 1.5 * np.abs(gaps) + 1e-13 * sizes + 1e-300, 0.0)
        self._speeds[:, changed] = self._speeds[1, changed], np.abs(speeds[changed])
        self.last = int(np.argmax(changed)) if changed.any() else self.last

    def _at_switch(self, k: int, t: float, y: Array, p: Array, gap: float, size: float) -> tuple[float, int]:
        """The mode and the order of a switch that the solution is on, from where each side points."""
        sides = np.repeat(p[:, None], 2, axis=1)
        sides[k - self.count] = 0, 1
        off, on = self._speed(t, y[:, None], sides)[k]
        order = 1
        if abs(on - off) <= 1e-9 * abs(off) and (bends := self._bends(k, t, y, sides, gap, off, size)) is not None:
            (off, on), order = bends, 2
        if off > 0 > on:
            return off / (off - on), order
        if off <= 0 <= on:  # neither side comes back, so the comparison itself decides
            return float(self._sides(np.full(self.count, gap))[k]), 0
        return float(off > 0), 0

    def _bends(self, k: int, t: float, y: Array, sides: Array, gap: float, speed: float, size: float) -> Array | None:
        """The gap's acceleration on each side, if the swings about the switch have died down."""
        bends = self._acceleration(t, y[:, None], sides)[k]
        swing, strongest = 1e3 * self.rtol * size, np.abs(bends).max()
        weakest = min(bends[0], -bends[1])
        if self._damping[k] and speed**2 > 8 * swing * strongest:
            self._damping[k] = 0.0
        if not self._damping[k]:
            has_settled = weakest > 0 and speed**2 <= 2 * swing * weakest
            if not (has_settled and (abs(speed) < self._speeds[0, k] or speed == 0)):
                return None
            self._damping[k] = np.sqrt(weakest / (swing + 1e-300)) / 30
        return np.asarray(bends + 2 * self._damping[k] * speed + self._damping[k] ** 2 * gap)

    def _errors(self, t: float, y: Array, p: Array) -> Array:
        """For each switch that is slid along, what must be zero."""
        gaps, _, speeds = self._gauged(t, y, p, self.code.rhs(t, y, p))
        if (self.order == 2).any():
            damping = self._damping[:, None]
            held = self._acceleration(t, y, p) + 2 * damping * speeds + damping**2 * gaps
            speeds = np.where(self.order[:, None] == 2, held, speeds)
        return np.asarray(speeds[self.order > 0])

    def _speed(self, t: float, y: Array, p: Array) -> Array:
        return self._gauged(t, y, p, self.code.rhs(t, y, p))[2]

    def _acceleration(self, t: float, y: Array, p: Array) -> Array:
        slopes = self.code.rhs(t, y, p)
        step = 1e-4 * np.abs(y).max() / (np.abs(slopes).max() + 1e-300)
        step = min(step, 1e-5 * (abs(t) + 1e-3)) if self._is_timed or step > 1e100 else step
        later, earlier = (self._speed(t + h, y + h * slopes, p) for h in (step, -step))
        return np.asarray((later - earlier) / (2 * step))

    def _gauged(self, t: Any, y: Array, p: Array, slopes: Array | None = None) -> tuple[Array, Array, Array]:
        """The gaps, their sizes, and how fast they change along these slopes."""
        whole = np.concatenate([p, np.zeros((len(y), *p.shape[1:])) if slopes is None else slopes])
        values, n = self.gauge.outputs(t, y, whole), self.count
        speeds = values[2 * n :]
        if slopes is not None and self._is_timed:
            step = min(
                1e-6 * (abs(t) + 1e-3), max((self.code.next_jump(t, p.reshape(len(p), -1)[:, 0]) - t) / 2, 1e-13 * t)
            )
            speeds = speeds + (self.gauge.outputs(t + step, y, whole)[:n] - values[:n]) / step
        return values[:n], values[n : 2 * n], speeds

    def _reach(self, sizes: Array) -> Array:
        """How far a sliding solution may be from its switch."""
        return np.asarray(4e3 * self.rtol * sizes + 100 * self.atol)

    def _sides(self, gaps: Array) -> Array:
        return np.asarray((gaps > 0) | ((gaps == 0) & ~self._is_strict))

    def _with(self, p: Array, modes: Array) -> Array:
        return np.concatenate([p[: -self.count], modes])
