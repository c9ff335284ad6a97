"""Equilibria by numerical search, for models that are too large or not rational. A search can miss some."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from compartmental.algebra import arrays, spectra
from compartmental.algebra.laws import Laws, numerical_laws
from compartmental.model.evaluate import Array
from compartmental.model.numeric import NumericModel

_ITERATIONS = 120


class Search:
    """Looks for zeros of the equations of `members`, with the other compartments and all conserved totals fixed."""

    def __init__(
        self,
        numeric: NumericModel,
        p: Array,
        anchor: Array,
        members: list[int],
        avoid: list[int],
        laws: Laws | None = None,
    ) -> None:
        self.numeric, self.p, self.anchor, self.members = numeric, p, anchor, members
        self.scale = max(float(np.abs(anchor).max(initial=0)), 1e-300) if anchor.any() else 1.0
        self.laws = laws or self._laws(avoid)
        self._weights = self.laws.matrix(numeric.size)

    def residual(self, y: Array, p: Array, anchor: Array) -> Array:
        """Zero at an equilibrium. It takes batches, and has one row for each member."""
        return np.concatenate([self.numeric.rhs(0.0, y, p)[self.laws.free], self._weights @ (y - anchor)])

    def slopes(self, y: Array) -> Array:
        """The derivatives of the residual by the members."""
        jacobian = self.numeric.jacobian(0.0, y, self.p, np.array(self.members, int))
        return np.concatenate([jacobian[self.laws.free], self._weights[:, self.members]])

    def settle(self, start: Array, *, follow: bool, on_face: bool = False) -> Array | None:
        """Newton's method, kept non-negative. With `follow`, the first steps follow the dynamics to a stable state.

        With `on_face`, what starts empty stays so, where a rounding error could otherwise invade.
        """
        y, columns = start.copy(), {i: k for k, i in enumerate(self.members)}
        diagonal = (np.arange(len(self.laws.free)), [columns[i] for i in self.laws.free])
        damping, calm = None, 0
        for _ in range(_ITERATIONS):
            if self.is_equilibrium(y):
                return y
            slopes, residual = self.slopes(y), self.residual(y, self.p, self.anchor)
            if not (np.isfinite(slopes).all() and np.isfinite(residual).all()):
                return None
            before = y[self.members]
            if follow:
                damping = float(np.abs(slopes[diagonal]).max(initial=1e-9)) if damping is None else damping / 2.5
                step, damping = _implicit_step(slopes, residual, diagonal, before, damping)
            else:
                step = _solve(slopes, -residual)
            y[self.members] = np.maximum(before + step, 0.05 * before)
            y[(start == 0) & on_face] = 0
            calm = calm + 1 if np.abs(y[self.members] - before).max() < 1e-9 * np.abs(y).max() else 0
            if calm and self.is_equilibrium(cleared := np.where(y < 1e-9 * y.max(), 0, y) * (y > 0)):
                return cleared
            if y.max() > 1e30 * self.scale or y.max() < 1e-30 * self.scale:
                return None
        return None

    def is_equilibrium(self, y: Array) -> bool:
        kept = np.abs(self._weights @ (y - self.anchor)) <= 1e-10 * (np.abs(self._weights) @ np.abs(self.anchor))
        return bool(kept.all()) and self.is_balanced(y)

    def is_balanced(self, y: Array) -> bool:
        """Whether what enters each compartment equals what leaves it, to rounding."""
        rates, counts = self.numeric.rates(0.0, y, self.p), self.numeric.stoichiometry[2]
        turnover = self.numeric.net_change(np.abs(rates), np.abs(counts))
        # A rate such as r*S*(1 - S/K) balances within itself, so also ask what a nudge would change.
        nudged = self.numeric.net_change(
            np.abs(self.numeric.rates(0.0, y * (1 + 1e-3), self.p) - rates), np.abs(counts)
        )
        balanced = np.abs(self.numeric.net_change(rates)) <= 1e-12 * (turnover + 1e3 * nudged)
        return bool(balanced[self.members].all())

    def repels(self, y: Array) -> bool:
        jacobian = self.laws.reduced_array(self.numeric.jacobian(0.0, y, self.p))
        growth = spectra.eigenvalues(np.nan_to_num(jacobian, posinf=0, neginf=0))
        return bool((growth.real > 1e-9 * np.abs(growth).max(initial=0)).any())

    def scattered(self, centre: Array, count: int) -> Iterator[Array]:
        """Starting points around a state, the same on every run."""
        random = np.random.default_rng(1)
        for _ in range(count):
            y = centre.copy()
            y[self.members] *= 10 ** random.uniform(-2, 0.5, len(self.members))
            yield y

    def _laws(self, avoid: list[int]) -> Laws:
        samples = []
        for y in self.scattered(
            np.where(np.isin(np.arange(len(self.anchor)), self.members), self.scale, self.anchor), 2
        ):
            # Cancellation leaves rounding errors, which must not pass for terms.
            rates = self.numeric.rates(0.0, y, self.p)
            columns, counts = np.array(self.members, int), np.abs(self.numeric.stoichiometry[2])
            net = np.column_stack(
                [self.numeric.net_change(rates), self.numeric.jacobian(0.0, y, self.p, columns) * y[columns]]
            )
            samples.append(
                np.where(np.abs(net) > 1e-13 * self.numeric.net_change(np.abs(rates), counts)[:, None], net, 0)
            )
        return numerical_laws(np.hstack(samples), self.members, avoid)


def _implicit_step(slopes: Array, residual: Array, diagonal: Any, y: Array, damping: float) -> tuple[Array, float]:
    """An implicit Euler step of length 1/damping. One too long would turn growth into a fall below zero."""
    for shorter in damping * 3.0 ** np.arange(5):
        damped = slopes.copy()
        damped[diagonal] -= shorter
        step = _solve(damped, -residual)
        if (y + step >= -1e-3 * y - 1e-13 * y.max(initial=0)).all() and (step <= 100 * y.max(initial=0)).all():
            return step, float(shorter)
    return step, 3 * damping


def _solve(matrix: Array, right: Array) -> Array:
    try:
        return arrays.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, right)[0]
