"""Forces of infection that stay accurate in a trough: in floats, `1 - exp(-x)` and `log(1 + x)` are 0 for a tiny x.

Near zero each becomes its series. Elsewhere it stays as it was written, and so is defined wherever it was.
"""

import sympy
from sympy import Add, Basic, Expr, Mul

from compartmental.model.expressions import is_reference, names_in, nodes, reference
from compartmental.model.functions import Abs, Piecewise
from compartmental.model.model import Model
from compartmental.simulation.complements import REST

_SMALL = sympy.Rational(1, 10**4)  # here the series and the formula are both good to about 1e-12
_MOST_WITHIN = 3  # choices in an argument. A series repeats it, so series within series grow exponentially.


def without_cancellation(model: Model) -> Model:
    return model.rewritten(_Rewriter(model))


def _near_zero(x: Expr, series: Expr, formula: Expr) -> Expr:
    if sum(isinstance(node, Piecewise) for node in nodes(x)) > _MOST_WITHIN:
        return formula
    return Piecewise((series, Abs(x) < _SMALL), (formula, True))


class _Rewriter:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._varying = model.dependents({compartment.name for compartment in model.compartments})

    def __call__(self, node: Basic) -> Basic:
        if isinstance(node, sympy.log) and self._varies(node):
            return self._log(node.args[0])
        if node.is_Add and (found := self._difference(node)) is not None:
            return found
        args = tuple(map(self, node.args))
        return node if args == node.args else node.func(*args)

    def _difference(self, total: Expr) -> Expr | None:
        """Of a sum with the terms c and -c·E, where E is a chance of escape, such as exp(-x) or (1 - p)^I."""
        for term in total.args:
            factors = [own for own in Mul.make_args(term) if self._is_escape(own)]
            for escape in dict.fromkeys([Mul(*factors), *factors]) if factors else ():
                if (other := -term / escape) in total.args:
                    z = self._exponent(escape)
                    excess = _near_zero(z, z * (1 + z / 2 + z**2 / 6), escape - 1)
                    rest = Add(*(own for own in total.args if own not in (term, other)))
                    return self(rest) - self(other) * excess
        return None

    def _is_escape(self, factor: Expr) -> bool:
        own = self._defined(factor)
        is_power = own.is_Pow and (self._varies(own.exp) or self._is_one_plus(own.base))
        return (is_power or isinstance(own, sympy.exp)) and self._varies(own)

    def _exponent(self, escape: Expr) -> Expr:
        """Its logarithm."""
        powers = (self._defined(own).as_base_exp() for own in Mul.make_args(escape))
        return Add(*(self(exponent) * self._log(base) for base, exponent in powers))

    def _log(self, argument: Expr) -> Expr:
        if not self._is_one_plus(argument):
            return sympy.log(self(argument))
        x = self(self._defined(argument) - 1)
        return _near_zero(x, x * (1 - x / 2 + x**2 / 3), sympy.log(argument if is_reference(argument) else 1 + x))

    def _is_one_plus(self, node: Expr) -> bool:
        return sympy.S.One in Add.make_args(self._defined(node))

    def _varies(self, node: Basic) -> bool:
        return bool(names_in(node) & self._varying)

    def _defined(self, node: Expr) -> Expr:
        """What a let or a complement stands for. Anything else stands for itself."""
        if is_reference(node) and node.name.startswith(REST):
            return 1 - reference(node.name.removeprefix(REST), node.args[1:])
        return self._model.defined(node)
