"""Which compartments cannot be negative and which cannot reach zero, and what a solver may do with that.

The judgement is by trial, family by family, at the given values. It chooses tolerances and removes round-off.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Basic, Expr

from compartmental.model.evaluate import Array
from compartmental.model.expressions import is_reference, names_in, nodes
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.printing import is_negated
from compartmental.model.shares import with_safe_shares
from compartmental.simulation.cancellation import without_cancellation
from compartmental.simulation.complements import REST

FLOOR = 1e-280  # the absolute tolerance of a compartment that keeps its relative accuracy
LOST = 1e-274  # below this a value is noise, and is given as zero


@dataclass(frozen=True, eq=False)
class Signs:
    non_negative: Array  # nothing leaves it when it is empty
    positive: Array  # what leaves it is at most in proportion to it


def find_signs(model: Model, *, zeros_stay: bool = True) -> Signs:
    """Unless `zeros_stay`, a parameter that is 0 counts as positive, as it does if an event sets it."""
    numeric = NumericModel(model)
    rows, flows, counts = numeric.stoichiometry
    stops, fades = Trial(numeric, zeros_stay=zeros_stay)(numeric.parameters[:, None])[..., 0]
    family = _families(model)
    is_drained = np.isin(np.arange(numeric.size), rows[counts < 0])
    positive = stops & fades & is_drained
    # An inflow that reads what may be negative may be negative too.
    signed = model.dependents({model.compartments[k].name for k in family[~stops]})
    is_signed = np.array([bool(names_in(flow.rate) & signed) for flow in model.flows], bool)[numeric.flow_family]
    stops[rows[is_signed[flows]]] = False
    # What nothing drains only gathers, and has no trough to get through, unless it multiplies itself.
    positive |= stops & ~is_drained & _multiplies(model)[family]
    return Signs(stops | positive, positive)


class Trial:
    """Whether each compartment's outflows stop when it is empty, and fade with it, as (2, compartment, set)."""

    def __init__(self, numeric: NumericModel, *, zeros_stay: bool = True) -> None:
        self.numeric, self._family, parameters = numeric, _families(numeric.model), numeric.model.parameters
        changed = {own.place.name for event in numeric.model.events for own in event.assignments}
        moves = np.array([own.name in changed or not zeros_stay for own in parameters], bool)
        self._moves = np.repeat(moves, np.array([own.size for own in parameters], int))[:, None]
        self._y = np.random.default_rng(0).uniform(0.1, 0.2, (numeric.size, 1))

    def __call__(self, p: Array) -> Array:
        """`p` is (parameter, set)."""
        (rows, flows, counts), family, sets = self.numeric.stoichiometry, self._family, p.shape[1]
        verdicts, p = np.ones((2, len(family), sets), bool), np.where(self._moves & (p == 0), 0.3, p)
        p[np.isnan(p)] = 0.9  # as for a fitted one. An exponent near 1 must keep relative accuracy, which does no harm.
        height = sets * max(self.numeric.flow_count, len(family), len(p))
        for part in self.numeric.batches(np.unique(family[rows[counts < 0]]), height):
            drains = np.isin(family[rows], part) & (counts < 0)
            is_tried, values = np.repeat(family[:, None] == part, sets, axis=1), np.tile(p, len(part))
            for verdict, factor, most in zip(verdicts, (0.0, 1e-100), (0.0, 1e-80), strict=True) if len(part) else ():
                rates = self.numeric.rates(0.0, self._y * np.where(is_tried, factor, 1), values)
                own = rates.reshape(-1, len(part), sets)[flows[drains], np.searchsorted(part, family[rows[drains]])]
                entry, column = np.nonzero(own > most)
                verdict[rows[drains][entry], column] = False
        return verdicts


def trial_of_values(model: Model) -> Trial | None:
    """None if the signs are the same for all values, as where each outflow is plainly per capita."""
    rates = [flow.rate for flow in model.flows]
    used = model.needed(*rates)
    parts = nodes(sympy.Tuple(*rates, *(let.expression for let in model.lets if let.name in used)))
    drains = ((place, flow.rate) for flow in model.flows for place, count in flow.changes.items() if count < 0)
    is_plain = all(itertools.starmap(_is_factor, drains))
    return None if is_plain and all(own.exp.is_number for own in parts if own.is_Pow) else Trial(NumericModel(model))


def _families(model: Model) -> Array:
    return np.repeat(np.arange(len(model.compartments)), [c.size for c in model.compartments])


def _is_factor(place: Expr, rate: Expr) -> bool:
    powers = (own.as_base_exp() for own in sympy.Mul.make_args(rate))
    return any(base == place and exponent.is_Integer and exponent > 0 for base, exponent in powers)


def _multiplies(model: Model) -> Array:
    """By family, whether it feeds its own growth, as in X' = r*X*(1 - X/K)."""
    gains = ((place.name, flow.rate) for flow in model.flows for place, count in flow.changes.items() if count > 0)
    feeding = {name for name, rate in gains if model.needed(rate) & {name, REST + name}}
    return np.array([own.name in feeding for own in model.compartments])


def runnable(model: Model, signs: Signs) -> Model:
    """With a share of an empty total as zero, and with a root of round-off below zero as zero too."""
    families = [c.name for c in model.compartments for _ in range(c.size)]
    signed = {name for name, holds in zip(families, signs.non_negative, strict=False) if not holds}
    signed = model.dependents(signed | {name for name, let in model.definitions.items() if _subtracts(let.expression)})
    varying = model.dependents(set(families))
    # What a root drains can run out, and its round-off below zero must not grow from there.
    emptied = {own.name for flow in model.flows for own, _ in flow.sources if _is_under_root(own, flow.rate)} - signed

    def safe(node: Basic) -> Basic:
        if is_reference(node) and node.name in emptied:
            return Piecewise((0, node < 0), (node, True))
        args = tuple(map(safe, node.args))
        rebuilt = node if args == node.args else node.func(*args)
        if not node.is_Pow or node.exp.is_Integer or is_negated(node.exp) or _subtracts(node.base):
            return rebuilt
        if not names_in(node.base) & varying or names_in(node.base) & varying & signed:
            return rebuilt
        base, exponent = args
        is_defined = sympy.Or(
            base > 0, exponent <= 0, sympy.Eq(exponent, sympy.floor(exponent), evaluate=exponent.is_number)
        )
        return Piecewise((rebuilt, is_defined), (0, True))

    return with_safe_shares(without_cancellation(model).rewritten(safe))


def clear_round_off(values: Array, rtol: float, atol: float) -> None:
    """In place, along time, for a compartment that cannot be negative. What is more than round-off is left to see."""
    if values.shape[-1] > 1 and not values[..., 1:].min() >= LOST:
        error = 100 * (atol + rtol * np.fmax.reduce(values, axis=-1, keepdims=True))
        later = values[..., 1:]
        later[(later < LOST) & (later > -error) & (values[..., :1] >= 0)] = 0.0


def _is_under_root(place: Expr, rate: Expr) -> bool:
    return any(own.is_Pow and not own.exp.is_Integer and own.base.has(place) for own in nodes(rate))


def _subtracts(expression: Expr) -> bool:
    return any(is_negated(term) for node in nodes(expression) if node.is_Add for term in node.args) or is_negated(
        expression
    )
