"""Steps that are short beside the cycles of a condition, so that no spell of `mod(age, 7) < 2` is stepped over.

Between two switches the rates do not show the cycle, and a solver would take steps of many periods. So it is given
one more compartment, which swings with each cycle and must be followed to the tolerance.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import TIME, LoopVariable, Total, names_in, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.records import Compartment, Flow, Term
from compartmental.simulation.switches import state_steps, state_tests

_PACER = "pace:x"
_SWINGS = 3  # in a cycle: enough for a spell of one day in a year to be seen
_ROUNDINGS = (sympy.floor, sympy.ceiling)


def with_pacer(model: Model) -> Model:
    """The added compartment comes last."""
    if _PACER in model.families or not (waves := list(dict.fromkeys(_waves(model)))):
        return model
    # Unequal weights, so that waves in opposite phase do not cancel.
    flow = Flow((), (Term(symbol(_PACER)),), sympy.Add(*(own / (k + 1) for k, own in enumerate(waves))))
    pacer = Compartment(_PACER, (sympy.S.Zero,))
    return replace(model, compartments=(*model.compartments, pacer), flows=(*model.flows, flow))


def _waves(model: Model) -> Iterator[Expr]:
    """A smooth wave for each cycle in a comparison that reads the state. Those of time alone are known beforehand."""
    varying = model.dependents({compartment.name for compartment in model.compartments})
    conditions = sympy.Tuple(*(event.condition for event in model.events if event.condition is not None))
    tests = [
        *state_tests(model),
        *state_steps(model),
        *(own for own in nodes(conditions) if own.is_Relational and names_in(own) & varying),
    ]
    used = model.needed(*tests)
    for node in nodes(sympy.Tuple(*tests, *(let.expression for let in model.lets if let.name in used))):
        for angle in (_smooth(own) for own in _angles(node) if _moves(model, own, varying)):
            loops = sorted((own for own in angle.free_symbols if isinstance(own, LoopVariable)), key=str)
            wave = sympy.sin(_SWINGS * angle)
            yield Total(wave, sympy.true, *loops) if loops else wave


def _angles(node: Basic) -> list[Expr]:
    if isinstance(node, sympy.Mod):
        return [2 * sympy.pi * node.args[0] / node.args[1]]
    if node.is_Add:  # a remainder that is written out, as in X - 7*floor(X/7)
        wholes = [own for term in node.args for own in sympy.Mul.make_args(term) if isinstance(own, _ROUNDINGS)]
        outside = names_in(node.xreplace(dict.fromkeys(wholes, sympy.S.Zero)))
        return [2 * sympy.pi * own.args[0] for own in wholes if names_in(own) & outside]
    return [node.args[0]] if isinstance(node, sympy.sin | sympy.cos | sympy.tan) else []


def _smooth(angle: Expr) -> Expr:
    return angle.xreplace({own: own.args[0] for own in nodes(angle) if isinstance(own, _ROUNDINGS)})


def _moves(model: Model, angle: Expr, varying: set[str]) -> bool:
    used = model.needed(angle)
    parts = [angle, *(let.expression for let in model.lets if let.name in used)]
    return bool(used & varying) or any(own.has(TIME) for own in parts)
