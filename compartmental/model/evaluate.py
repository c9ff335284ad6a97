"""Expressions evaluated as numpy arrays, with families as arrays and sums as tensor contractions.

The last axis of every array runs over a batch of points. Each loop variable in scope has an axis before it, the
innermost first. Complex values are allowed, so that derivatives can be taken by the complex step. numpy orders
them by real part and then by imaginary part, which at a kink gives the derivative on the side of the step.
"""

import functools
import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Basic

from compartmental.model.expressions import TIME, Element, Index, Label, LoopVariable, Total
from compartmental.model.functions import BY_NODE
from compartmental.model.records import Domain

Array = NDArray[Any]
Scope = tuple[LoopVariable, ...]  # outermost first

_FOLDS: dict[type, Any] = {
    sympy.Add: np.add,
    sympy.Mul: np.multiply,
    sympy.And: np.logical_and,
    sympy.Or: np.logical_or,
}
_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_ON_COMPLEX: dict[str, Any] = {
    "abs": lambda x: np.where(x < 0, -x, x),
    "min": lambda x, y: np.where(y < x, y, x),
    "max": lambda x, y: np.where(y > x, y, x),
    "floor": lambda x: _floor(x),
    "ceil": lambda x: -_floor(-x),
    "mod": lambda x, y: x - y * _floor(x / y),
}
_STEEP = 1e-25  # what a step becomes under a root of zero: still nothing, and far more than any slope would give


class Evaluator:
    """`arrays` has, for each name, an array of the family's shape with the batch axis added."""

    def __init__(self, axes: Mapping[str, Sequence[Index]], arrays: dict[str, Array], time: Any = 0.0) -> None:
        self.axes = axes
        self.arrays = arrays
        self.time = np.atleast_1d(time)

    def over(self, expression: Basic, variables: Scope) -> Array:
        """Values with one full axis for each variable, in the order given, and then the batch."""
        value = self.value(expression, variables[::-1])
        if not variables and value.ndim == 1:
            return value
        return np.broadcast_to(value, (*(len(variable.index) for variable in variables), value.shape[-1]))

    def at_members(self, expression: Basic, domain: Domain) -> Array:
        """Values as (member, batch)."""
        if not domain.variables and domain.condition is sympy.true:
            return self.value(expression).reshape(1, -1)
        values = self.over(expression, domain.variables)
        if domain.condition is sympy.true:
            return values.reshape(-1, values.shape[-1])
        return values[self.over(domain.condition, domain.variables)[..., 0]]

    def value(self, node: Basic, scope: Scope = ()) -> Array:
        kind = type(node)
        if kind is sympy.Symbol:
            return self.time if node.name == TIME.name and node == TIME else self.arrays[node.name]
        if kind in _FOLDS:
            return functools.reduce(_FOLDS[kind], [self.value(arg, scope) for arg in node.args])
        if not node.args:
            return _atom(node, scope)
        if kind is Element:
            return self._element(node, scope)
        if kind is Total:
            return self._total(node, scope)
        if isinstance(node, sympy.Piecewise):
            result = np.array([np.nan])
            for value, condition in reversed(node.args):
                result = np.where(self.value(condition, scope), self.value(value, scope), result)
            return result
        return _apply(node, [self.value(arg, scope) for arg in node.args])

    def _element(self, node: Element, scope: Scope) -> Array:
        pairs = zip(node.subscripts, self.axes[node.name], strict=True)
        # On the side of a choice that is not taken, a subscript may be out of range or undefined.
        places = ((self.value(s, scope)[..., 0] - axis.first, len(axis) - 1) for s, axis in pairs)
        positions = [np.fmin(np.fmax(place, 0), last) for place, last in places]
        return self.arrays[node.name][tuple(position.astype(np.intp) for position in positions)]

    def _total(self, node: Total, outer: Scope) -> Array:
        scope = outer + node.variables
        sizes = [len(variable.index) for variable in reversed(node.variables)]
        factors = [self.value(factor, scope) for factor in sympy.Mul.make_args(node.body)]
        if node.condition is not sympy.true:
            # A term that is left out may be undefined, and zero times that is not zero.
            kept = self.value(node.condition, scope)
            is_defined = all(np.isfinite(factor).all() for factor in factors)
            factors = [kept * 1.0, *factors] if is_defined else [np.where(kept, self.value(node.body, scope), 0)]
        return _contract([*factors, np.ones((*sizes, *[1] * (len(outer) + 1)))], len(sizes))


def _atom(node: Basic, scope: Scope) -> Array:
    if isinstance(node, LoopVariable):
        depth = len(scope) - scope[::-1].index(node)
        return np.array(node.index.values, float).reshape(-1, *[1] * depth)
    if isinstance(node, Label):
        return np.array([float(node.value)])
    return _constant(node)


@functools.lru_cache(maxsize=4096)
def _constant(node: Basic) -> Array:
    if node is sympy.true or node is sympy.false:
        return np.array([bool(node)])
    return np.array([float(node) if node.is_extended_real else np.nan])


def _apply(node: Basic, args: list[Array]) -> Array:
    if node.is_Pow:
        if node.exp is sympy.S.NegativeOne:
            return 1 / args[0]
        return args[0] ** int(node.exp) if node.exp.is_Integer else _power(*args)
    if node.is_Relational:
        return _COMPARISONS[node.rel_op](*args)
    if isinstance(node, sympy.re):
        return args[0].real
    if isinstance(node, sympy.Not):
        return ~args[0]
    if isinstance(node, sympy.ITE):
        return np.where(*args)
    function = BY_NODE[type(node)]
    apply = _ON_COMPLEX.get(function.name) or getattr(np, function.numpy)
    return apply(*args) if function.arity else functools.reduce(apply, args)


def _floor(x: Array) -> Array:
    whole = np.floor(x.real)
    return whole - (x < whole)


def _power(base: Array, exponent: Array) -> Array:
    """At zero, a complex step would give a slope that depends on its own size. The true one is 0 or infinite."""
    power = base**exponent
    if not np.iscomplexobj(power):
        return power
    order, steep = exponent.real, 1j * _STEEP * np.sign(base.imag)
    flat = (order > 1) & (np.abs(base.imag) < _STEEP / 100)
    at_zero = np.where(flat, 0, np.where(order == 1, base, steep))
    return np.where((base.real == 0) & (order > 0), at_zero, power)


def _contract(factors: list[Array], summed: int) -> Array:
    """Sum a product over its first axes without forming it: a contact sum becomes one matrix product."""
    shape = np.broadcast_shapes(*(factor.shape for factor in factors))
    letters = string.ascii_letters[: len(shape)]
    groups: dict[str, Array] = {}
    for factor in factors:
        own = zip(letters[len(shape) - factor.ndim :], factor.shape, strict=True)
        key = "".join(letter for letter, size in own if size > 1)
        groups[key] = groups.get(key, 1) * factor.squeeze()
    kept = "".join(letter for letter, size in zip(letters[summed:], shape[summed:], strict=True) if size > 1)
    large = np.prod(shape) > 20_000  # planning the contraction costs more than a small one
    return np.einsum(f"{','.join(groups)}->{kept}", *groups.values(), optimize=bool(large)).reshape(shape[summed:])
