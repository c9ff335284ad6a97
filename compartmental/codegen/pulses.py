"""Smooth pulses and steps in time, whose flat tails tell a solver nothing of what is to come."""

import itertools
from collections.abc import Iterator
from typing import Literal, NamedTuple

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import TIME, is_reference, names_in, nodes, uses_time
from compartmental.model.functions import Abs, Max
from compartmental.model.model import Model

_STEEP, _WAVES = (sympy.exp, sympy.tanh, sympy.cosh), (sympy.sin, sympy.cos)
_IN_TAIL = 8  # x^k·exp(-x) is flat at 0, and can be felt at this x for any k up to 30
_SHARP = 8  # a solver feels a wave that changes a rate by a smaller power of e, even at its lowest
_STOPS_A_TURN = 16


class Mark(NamedTuple):
    """A solver stops where the value is zero, is whole or has doubled, if the parameters meet the condition."""

    kind: Literal["zero", "whole", "double"]
    value: Expr
    condition: Basic = sympy.true


class Clock:
    """How time enters the rates and the conditions of events. `parts` are theirs, or none if it does not enter."""

    def __init__(self, model: Model) -> None:
        self.model = model
        roots = [*(flow.rate for flow in model.flows), *(e.condition for e in model.events if e.condition is not None)]
        needed = model.needed(*roots)
        self.inputs = [series for series in model.inputs if series.name in needed]
        lets = {name: let.expression for name, let in model.definitions.items() if name in needed}
        self.timed = model.dependents({n for n, own in lets.items() if uses_time(own)} | {s.name for s in self.inputs})
        self.of_state = model.dependents({compartment.name for compartment in model.compartments})
        everything = sympy.Tuple(*roots, *lets.values())
        self.parts = list(nodes(everything)) if self.timed or uses_time(everything) else []
        self._opened: dict[Basic, Basic] = {}

    def moves(self, node: Basic) -> bool:
        return uses_time(node) or bool(names_in(node) & self.timed)

    def opened(self, node: Basic) -> Basic:
        """With the lets that move written out."""
        if node not in self._opened:
            if is_reference(node) and node.name in self.timed and node.name in self.model.definitions:
                found = self.opened(self.model.defined(node))
            else:
                args = tuple(map(self.opened, node.args))
                found = node if args == node.args else node.func(*args)
            self._opened[node] = found
        return self._opened[node]

    def within(self, value: Expr) -> list[Basic]:
        """Its parts that move, also through lets."""
        lets = self.model.definitions
        inner = [lets[name].expression for name in sorted(self.model.needed(value) & self.timed & lets.keys())]
        return [node for part in (value, *inner) for node in nodes(part) if self.moves(node)]

    def phases(self, value: Expr) -> list[Expr]:
        return [node.args[0] for node in self.within(value) if isinstance(node, _WAVES)]


def pulses(node: Basic, clock: Clock) -> Iterator[Mark]:
    """Marks inside the pulse or the step that this node may make."""
    if not (node.is_Pow or isinstance(node, _STEEP)) or not clock.moves(node):
        return
    if isinstance(node, sympy.exp):  # what reads the state is another factor
        terms = sympy.Add.make_args(node.args[0])
        node = sympy.exp(sympy.Add(*(own for own in terms if not names_in(own) & clock.of_state)), evaluate=False)
    if names_in(node) & clock.of_state:
        return
    if clock.phases(node):
        yield from _of_waves(node, clock)
        return
    yield from (Mark("zero", centre) for centre in _centres(node, clock))
    # A high power or a double exponential rises from nothing, at a time that its form does not tell.
    if node.is_Pow and not (node.exp.is_number and abs(node.exp) <= 2):
        yield Mark("double", node.base)
    if isinstance(node, sympy.exp):
        yield from (Mark("double", own.args[0]) for own in clock.within(node.args[0]) if isinstance(own, sympy.exp))


def _of_waves(node: Basic, clock: Clock) -> Iterator[Mark]:
    """Stops are costly, so they wait for values that make the wave sharp."""
    if node.is_Pow and node.exp.is_number and 0 < node.exp <= 2:
        return
    is_sharp = _is_sharp(clock.opened(node))
    for phase in clock.phases(node):
        yield Mark("whole", _STOPS_A_TURN * phase / (2 * sympy.pi), is_sharp)
    # An exponential has a middle of its own only within something else, as in a logistic function.
    parts = [own for own in clock.within(node) if own != node or not isinstance(own, sympy.exp)]
    centres = [centre for part in parts for centre in _centres(part, clock)]
    yield from (Mark("zero", centre, is_sharp) for centre in centres if not isinstance(centre, _WAVES))


def _is_sharp(node: Expr) -> Basic:
    """Whether some wave, set to -1, 0 and 1 in turn, changes the node by a large factor."""
    waves = [own for own in nodes(node) if isinstance(own, _WAVES) and uses_time(own)]
    at_rest, swings = dict.fromkeys(waves, sympy.S.Zero), []
    for wave in waves:
        levels = [_level(node, at_rest | {wave: sympy.Integer(k)}) for k in (-1, 0, 1)]
        swings += [Abs(first - second) for first, second in itertools.combinations(levels, 2)]
    is_known = bool(swings) and not any(own.has(sympy.nan, sympy.zoo, TIME) for own in swings)
    return Max(*swings) > _SHARP if is_known else sympy.true


def _level(node: Expr, waves: dict[Basic, Expr]) -> Expr:
    """About the logarithm of the node, which itself might overflow."""
    if not node.is_Pow:
        return node.args[0].xreplace(waves)
    return node.exp.xreplace(waves) * sympy.log(Abs(node.base.xreplace(waves)) + sympy.Rational(1, 10**100))


def _centres(node: Basic, clock: Clock) -> list[Expr]:
    """Formulas that are zero inside it."""
    found = []
    if isinstance(node, sympy.exp):
        inner = node.args[0]
        is_plain_decay = not (inner / TIME).has(TIME) and not names_in(inner) & clock.timed
        found = [] if is_plain_decay else [inner, inner + _IN_TAIL]
    elif isinstance(node, _STEEP):
        found = [node.args[0]]
    elif node.is_Pow and (node.exp.is_even or not node.exp.is_number):
        found = list(node.args)
    # Past a curve the zero may be a multiple one, which tangents approach slowly. The curve has marks of its own.
    return [own for own in found if not any(map(_curves, clock.within(own)))]


def _curves(node: Basic) -> bool:
    is_root = node.is_Pow and node.exp.is_Rational and 0 < node.exp < 1
    return isinstance(node, _STEEP) or (node.is_Pow and not is_root)
