"""Castillo-Chavez and Song's a away from the given values: in floats for a batch of trials, and enclosed for one."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import flint
import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import matrices
from compartmental.algebra.balls import Ball, Balls, precision
from compartmental.algebra.budget import TooBig
from compartmental.algebra.hurwitz import inertia
from compartmental.analysis.equilibria.disease_free import State
from compartmental.analysis.structure.problem import Problem
from compartmental.model.derivative import derivative
from compartmental.model.evaluate import Array, Evaluator
from compartmental.model.expressions import symbol
from compartmental.model.numeric import STEP

_SECANT_STEPS, _WIDTH = 9, 2.0**-150


class Coefficient:
    """`state` is the disease-free one, and `scaled` are the transmission parameters. Batches have the trial first."""

    def __init__(self, problem: Problem, state: State, scaled: Sequence[str]) -> None:
        self._problem, self._system, self._laws, self._state = problem, problem.system, problem.laws, state
        self._names = [name.name for name in problem.system.intervals]
        self._scaled, self._is_scaled = scaled, np.isin(self._names, scaled)[:, None]
        self._infected, self._free = problem.structure.infected, problem.laws.free
        if not set(self._infected) <= set(self._free):
            raise TooBig("a conserved total has only infected compartments")
        self._inside = [self._free.index(i) for i in self._infected]
        self._outside = [k for k in range(len(self._free)) if k not in self._inside]

    def at_threshold(self, p: Array, scale: Array) -> Array:
        return np.where(self._is_scaled, p * scale, p)

    def scores(self, p: Array) -> tuple[Array, Array]:
        """By trial, a number in [-2, 2] with the sign of a, or NaN; and the scale that brings R0 to 1."""
        with np.errstate(all="ignore"):
            y = self._evaluated(self._state, p)
            once, twice = (self._jacobian(y, self.at_threshold(p, np.array(k)), self._infected) for k in (1, 2))
            scale, right, left = _threshold(twice - once, once - (twice - once))
            score = self._score(y, self.at_threshold(p, scale), right, left)
            return np.where((y >= 0).all(axis=0) & (scale > 0), score, np.nan), scale

    def enclosed(self, values: Mapping[str, Fraction], guess: float) -> tuple[Ball, Ball] | None:
        """The scale near `guess` at which R0 = 1, and a there. None unless the theorem's hypotheses are certain."""
        with precision():
            try:
                scale = _root(lambda own: flint.arb_mat(self._block(self._point(values, own))).det(), guess)
                a = None if scale is None else self._enclosed_a(self._point(values, scale))
            except ZeroDivisionError:
                return None
        return None if a is None else (scale, a)

    def _evaluated(self, expressions: Sequence[Expr], p: Array, y: Array | None = None) -> Array:
        """As (expression, *batch). The first axis of p and y is the parameter and the compartment."""
        arrays = dict(zip(self._names, p, strict=True))
        arrays |= {} if y is None else {x.name: row for x, row in zip(self._system.states, y, strict=True)}
        evaluator, shape = Evaluator({}, arrays), p.shape[1:] if y is None else y.shape[1:]
        found = np.zeros((len(expressions), *shape), float if y is None else y.dtype)
        for k, expression in enumerate(expressions):
            found[k] = 0 if expression == 0 else evaluator.value(expression)
        return found

    def _jacobian(self, y: Array, p: Array, members: list[int]) -> Array:
        entries = [self._system.jacobian[i][j] for i in members for j in members]
        return self._evaluated(entries, p, y).T.reshape(-1, len(members), len(members))

    def _score(self, y: Array, p: Array, right: Array, left: Array) -> Array:
        """a is a sum over compartments of their change times their effect. It is set beside two measures of size.

        The sizes of those terms alone would give -1 wherever all are negative. The gross flows behind each change
        show when one is about to turn.
        """
        numeric, size = self._problem.numeric, len(y)
        uninfected = [self._free[k] for k in self._outside]
        along = np.zeros_like(y)
        along[self._infected] = right.T
        lift = np.eye(size)[:, self._free]  # from the free compartments to all, with the totals held fixed
        lift[list(self._laws.weights)] = -self._laws.matrix(size)[:, self._free]
        reduced = self._jacobian(y, p, list(range(size)))[:, self._free] @ lift
        own = _finite(reduced[:, self._outside][:, :, self._outside])
        response = -_inverse(own)
        pushes = reduced[:, self._outside][:, :, self._inside] @ right[:, :, None]
        slopes = np.abs(numeric.rates(0.0, y + 1j * STEP * along, p).imag) / STEP
        gross = numeric.net_change(slopes, np.abs(numeric.stoichiometry[2]))[uninfected].T
        change = right @ lift[:, self._inside].T + (response @ pushes)[:, :, 0] @ lift[:, self._outside].T
        bound = (np.abs(response) @ gross[:, :, None])[:, :, 0] @ np.abs(lift[:, self._outside]).T
        effects = self._effects(y, p, right, left)
        terms = effects * change
        a, net = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        is_stable = (np.linalg.eigvals(own).real < 0).all(axis=1)
        return np.where(is_stable, a / net + a / (net + (np.abs(effects) * bound).sum(axis=1)), np.nan)

    def _effects(self, y: Array, p: Array, right: Array, left: Array) -> Array:
        """By compartment, the derivative of the growth of infection. An uninfected one is in a twice."""
        size, count = len(y), len(self._infected)
        stepped = y[:, None, :] + 1j * STEP * np.eye(size)[:, :, None]
        entries = [self._system.jacobian[i][j] for i in self._infected for j in self._infected]
        second = self._evaluated(entries, p, stepped).imag.reshape(count, count, size, -1) / STEP
        effects = np.einsum("ijkt,ti,tj->tk", second, left, right)
        return np.asarray(effects * np.where(np.isin(np.arange(size), self._infected), 1, 2))

    def _point(self, values: Mapping[str, Fraction], scale: Ball) -> Balls:
        known: dict[Expr, object] = {symbol(name): sympy.Rational(value) for name, value in values.items()}
        at = Balls(known)
        scaled = {symbol(name): at(symbol(name)) * scale for name in self._scaled}
        return Balls(known | scaled | dict(zip(self._system.states, self._state, strict=True)))

    def _block(self, at: Balls) -> list[list[Ball]]:
        return [[at(self._system.jacobian[i][j]) for j in self._infected] for i in self._infected]

    def _enclosed_a(self, at: Balls) -> Ball | None:
        jacobian, states = self._system.jacobian, self._system.states
        reduced, block = self._laws.reduced(lambda i, j: at(jacobian[i][j]), at), self._block(at)
        is_cooperative = all(entry >= 0 for i, row in enumerate(block) for j, entry in enumerate(row) if i != j)
        if not is_cooperative or not all(at(x) >= 0 for x in states):
            return None
        # If all else is stable without one infected compartment, zero is a simple eigenvalue, and the leading one.
        lead = next((k for k in range(len(block)) if _is_stable_without(block, k)), None)
        if lead is None or not _is_stable(matrices.part(reduced, self._outside)):
            return None
        w = dict(zip(self._free, _null_vector(reduced, self._inside[lead]), strict=True))
        for i, weights in self._laws.weights.items():
            w[i] = -sum(w[j] * at(weight) for j, weight in weights.items() if j != i)
        v = _null_vector([list(column) for column in zip(*block, strict=True)], lead)
        seconds = (
            weight * w[j] * w[m] * at(derivative(jacobian[i][j], states[m]))
            for i, weight in zip(self._infected, v, strict=True)
            for j in w
            for m in w
            if jacobian[i][j].has(states[m])
        )
        return sum(seconds, flint.arb(0))


def _threshold(new: Array, rest: Array) -> tuple[Array, Array, Array]:
    """The least θ that makes θ new + rest singular, and the right and left null vectors. θ is NaN if there is none."""
    stays = -_inverse(_finite(rest))
    values, right = _dominant(_finite(stays @ new))
    left = _dominant(_finite((new @ stays).transpose(0, 2, 1)))[1]
    is_sound = np.isfinite(new + rest).all(axis=(1, 2)) & (stays.sum(axis=2) > 0).all(axis=1)
    return np.where(is_sound, 1 / values, np.nan), right, left


def _dominant(stack: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eig(stack)
    trials, largest = np.arange(len(stack)), values.real.argmax(axis=1)
    return values.real[trials, largest], np.abs(vectors[trials, :, largest])


def _finite(stack: Array) -> Array:
    return np.where(np.abs(stack) < 1e100, stack, 0.0)


def _inverse(stack: Array) -> Array:
    """NaN for a singular member, which must not stop the others."""
    is_regular = (np.linalg.slogdet(stack)[0] != 0)[:, None, None]
    return np.where(is_regular, np.linalg.inv(np.where(is_regular, stack, np.eye(stack.shape[1]))), np.nan)


def _root(function: Callable[[Ball], Ball], guess: float) -> Ball | None:
    """A ball across which the function changes sign."""
    before, now = flint.arb(guess * (1 + 1e-8)), flint.arb(guess)
    earlier = function(before)
    for _ in range(_SECANT_STEPS):
        value = function(now)
        before, now, earlier = now, (now - value * (now - before) / (value - earlier)).mid(), value
        if abs(now - before) < now * _WIDTH**1.5:
            break
    low, high = (now * (1 + side * flint.arb(_WIDTH)) for side in (-1, 1))
    return low.union(high) if low > 0 and function(low) * function(high) < 0 else None


def _is_stable(matrix: list[list[Ball]]) -> bool:
    counts = inertia(matrix)
    return counts is not None and counts.stable is True


def _is_stable_without(matrix: list[list[Ball]], lead: int) -> bool:
    return _is_stable(matrices.part(matrix, [k for k in range(len(matrix)) if k != lead]))


def _null_vector(matrix: list[list[Ball]], lead: int) -> list[Ball]:
    rest = [k for k in range(len(matrix)) if k != lead]
    right = flint.arb_mat(len(rest), 1, [-matrix[k][lead] for k in rest])
    solved = flint.arb_mat(matrices.part(matrix, rest)).solve(right).entries() if rest else []
    return [*solved[:lead], flint.arb(1), *solved[lead:]]
