"""Which compartments cannot be negative and which cannot reach zero, and what a solver may do with that.

The judgement is by trial, family by family. It only chooses tolerances and removes round-off, so a wrong one
costs time and changes no result by more than the solver's error.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Basic, Expr

from compartmental.model.evaluate import Array
from compartmental.model.expressions import names_in, nodes
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.printing import is_negated
from compartmental.model.shares import with_safe_shares

FLOOR = 1e-280  # the absolute tolerance of a compartment that keeps its relative accuracy
LOST = 1e-274  # below this a value is noise, and is given as zero


@dataclass(frozen=True, eq=False)
class Signs:
    non_negative: Array  # nothing leaves it when it is empty
    positive: Array  # what leaves it is at most in proportion to it


def find_signs(model: Model) -> Signs:
    numeric = NumericModel(model)
    rows, flows, counts = numeric.stoichiometry
    p = np.where(np.nan_to_num(numeric.parameters) == 0, 0.3, numeric.parameters)
    y = np.random.default_rng(0).uniform(0.1, 0.2, numeric.size)
    family = np.repeat(np.arange(len(model.compartments)), [c.size for c in model.compartments])
    stops, fades = np.ones((2, numeric.size), bool)
    for part in numeric.batches(np.unique(family[rows[counts < 0]])):
        drains = np.isin(family[rows], part) & (counts < 0)
        for verdicts, factor, most in ((stops, 0.0, 0.0), (fades, 1e-100, 1e-80)) if drains.any() else ():
            rates = numeric.rates(0.0, y[:, None] * np.where(family[:, None] == part, factor, 1), p)
            own = rates[flows[drains], np.searchsorted(part, family[rows[drains]])]
            verdicts[rows[drains][np.nan_to_num(own) > most]] = False
    # What nothing drains only gathers, and has no trough to get through.
    return Signs(stops, stops & fades & np.isin(np.arange(numeric.size), rows[counts < 0]))


def runnable(model: Model, signs: Signs) -> Model:
    """With a share of an empty total as zero, and with a root of round-off below zero as zero too."""
    families = [c.name for c in model.compartments for _ in range(c.size)]
    signed = {name for name, holds in zip(families, signs.non_negative, strict=False) if not holds}
    signed = model.dependents(signed | {name for name, let in model.definitions.items() if _subtracts(let.expression)})
    varying = model.dependents(set(families))

    def safe(node: Basic) -> Basic:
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

    return with_safe_shares(
        replace(
            model,
            flows=tuple(replace(flow, rate=safe(flow.rate)) for flow in model.flows),
            lets=tuple(replace(let, expression=safe(let.expression)) for let in model.lets),
            outputs=tuple(replace(output, expression=safe(output.expression)) for output in model.outputs),
        )
    )


def clear_round_off(values: Array, rtol: float, atol: float) -> None:
    """In place, along time, for a compartment that cannot be negative. What is more than round-off is left to see."""
    if values.shape[-1] > 1 and not values[..., 1:].min() >= LOST:
        error = 100 * (atol + rtol * np.fmax.reduce(values, axis=-1, keepdims=True))
        later = values[..., 1:]
        later[(later < LOST) & (later > -error) & (values[..., :1] >= 0)] = 0.0


def _subtracts(expression: Expr) -> bool:
    return any(is_negated(term) for node in nodes(expression) if node.is_Add for term in node.args) or is_negated(
        expression
    )
