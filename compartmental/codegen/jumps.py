"""The next time at which `t` makes a rate jump, bend or peak, so that a solver can stop there.

Each such time is where some function of `t` crosses zero or a whole number. Following its tangent finds the crossing
exactly if it is piecewise linear, and approaches it as Newton's method does otherwise.
"""

import itertools
from collections.abc import Iterator

import sympy
from sympy import Basic, Expr

from compartmental.codegen.program import Block, Lookup, Program, Write, lookup
from compartmental.model.expressions import TIME, LoopVariable, names_in, nodes, uses_time
from compartmental.model.functions import Abs
from compartmental.model.model import Model
from compartmental.model.records import Domain

NUDGE = 1e-12  # relative: the next jump is sought from this far past the last, and rates are taken this far from one
_IN_TAIL = 8  # x^k·exp(-x) is flat at 0, and can be felt at this x for any k up to 30
_STEEP, _WAVES = (sympy.exp, sympy.tanh, sympy.cosh), (sympy.sin, sympy.cos)


def next_jump(program: Program, *, steady_state: bool = False) -> Block:
    """With `steady_state`, the compartments count as constant, as they are between two jumps of a stochastic run."""
    model = program.model
    clock = _Clock(model)
    of_state = set() if steady_state else model.dependents({compartment.name for compartment in model.compartments})
    found = [switch for node in clock.parts for switch in (*_switches(node), *_pulses(node, clock))]
    switches = [(kind, value) for kind, value in found if clock.moves(value) and not names_in(value) & of_state]
    slope = program.derived("rate:", _by_time, [value for _, value in switches])
    times: list[Expr] = [lookup(series.name, "next") for series in clock.inputs]
    for kind, value in dict.fromkeys(switches):
        rate = slope(value)
        is_line = not names_in(value) & clock.timed and not uses_time(rate) and not _has_switch(value)
        times += _crossings(kind, value, rate, is_line) if rate != 0 else []
        if not is_line:
            # A tangent says little about a wave beyond a small part of its period.
            waves = clock.phases(value)
            times += [TIME + sympy.pi / 8 / Abs(slope(phase)) for phase in waves if slope(phase) != 0]
            if any(uses_time(slope(phase)) for phase in waves):  # a wave that quickens may start from rest
                times.append(3 * TIME / 2 + sympy.Rational(1, 1000))
    return program.block([Write("out", sympy.S.Zero, time, _domain(time), "earliest") for time in dict.fromkeys(times)])


class _Clock:
    """How time enters the rates and the conditions of events. `parts` are theirs, or none if it does not enter."""

    def __init__(self, model: Model) -> None:
        self.model = model
        roots = [*(flow.rate for flow in model.flows), *(e.condition for e in model.events if e.condition is not None)]
        needed = model.needed(*roots)
        self.inputs = [series for series in model.inputs if series.name in needed]
        lets = {name: let.expression for name, let in model.definitions.items() if name in needed}
        self.timed = model.dependents({n for n, own in lets.items() if uses_time(own)} | {s.name for s in self.inputs})
        everything = sympy.Tuple(*roots, *lets.values())
        self.parts = list(nodes(everything)) if self.timed or uses_time(everything) else []

    def moves(self, node: Basic) -> bool:
        return uses_time(node) or bool(names_in(node) & self.timed)

    def within(self, value: Expr) -> list[Basic]:
        """Its parts that move, also through lets."""
        lets = self.model.definitions
        inner = [lets[name].expression for name in sorted(self.model.needed(value) & self.timed & lets.keys())]
        return [node for part in (value, *inner) for node in nodes(part) if self.moves(node)]

    def phases(self, value: Expr) -> list[Expr]:
        return [node.args[0] for node in self.within(value) if isinstance(node, _WAVES)]


def _by_time(node: Expr) -> Expr:
    return lookup(node.name, "slope") if isinstance(node, Lookup) else sympy.Integer(int(node == TIME))


def _switches(node: Basic) -> Iterator[tuple[str, Expr]]:
    if node.is_Relational:
        yield "zero", node.lhs - node.rhs
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (("zero", first - second) for first, second in itertools.combinations(node.args, 2))
    elif isinstance(node, sympy.Abs):
        yield "zero", node.args[0]
    elif isinstance(node, sympy.floor | sympy.ceiling):
        yield "whole", node.args[0]
    elif isinstance(node, sympy.Mod):
        yield "whole", node.args[0] / node.args[1]


def _pulses(node: Basic, clock: _Clock) -> Iterator[tuple[str, Expr]]:
    """Times inside smooth pulses and steps, whose flat tails tell a solver nothing of what is to come."""
    if not (node.is_Pow or isinstance(node, _STEEP)) or not clock.moves(node):
        return
    inner = node.exp if node.is_Pow and clock.moves(node.exp) else node.args[0]
    is_mild = node.is_Pow and node.exp.is_number and 0 < node.exp <= 2
    if not is_mild:  # a wave that is sharpened peaks at a quarter of its turn
        yield from (("whole", 2 * phase / sympy.pi) for phase in clock.phases(inner))
    for centre in _centres(node, inner, clock):
        # Past a curve the zero may be a multiple one, which tangents approach slowly. The curve has stops of its own.
        if not isinstance(centre, _WAVES) and not any(map(_curves, clock.within(centre))):
            yield "zero", centre


def _centres(node: Basic, inner: Expr, clock: _Clock) -> list[Expr]:
    """Formulas that are zero inside the pulse or the step that this node may make of `inner`."""
    if isinstance(node, sympy.exp):
        is_plain_decay = not (inner / TIME).has(TIME) and not names_in(inner) & clock.timed
        return [] if is_plain_decay or clock.phases(inner) else [inner, inner + _IN_TAIL]
    if not node.is_Pow or inner is node.exp or node.exp.is_even:
        return [inner]
    is_divisor = node.exp.is_negative  # as in a logistic step
    return [own.args[0] for own in clock.within(inner) if is_divisor and isinstance(own, sympy.exp)]


def _curves(node: Basic) -> bool:
    is_root = node.is_Pow and node.exp.is_Rational and 0 < node.exp < 1
    return isinstance(node, _STEEP) or (node.is_Pow and not is_root)


def _has_switch(value: Expr) -> bool:
    return any(uses_time(inner) for node in nodes(value) for _, inner in _switches(node))


def _crossings(kind: str, value: Expr, rate: Expr, is_line: bool) -> list[Expr]:
    levels = [sympy.floor(value) + 1, sympy.ceiling(value) - 1] if kind == "whole" else [sympy.S.Zero]
    if is_line:
        return [(level - value.xreplace({TIME: sympy.S.Zero})) / rate for level in levels]
    return [TIME + (level - value) / rate for level in levels]


def _domain(time: Expr) -> Domain:
    return Domain(
        tuple(
            sorted((s for s in time.free_symbols if isinstance(s, LoopVariable)), key=lambda v: (v.name, v.index.name))
        )
    )
