"""The next time at which `t` makes a rate jump, bend or peak, so that a solver can stop there.

Each such time is where some function of `t` crosses zero or a whole number. Following its tangent finds the crossing
exactly if it is piecewise linear, and approaches it as Newton's method does otherwise.
"""

import itertools
from collections.abc import Callable, Iterator

import sympy
from sympy import Basic, Expr

from compartmental.codegen.program import Block, Lookup, Program, Write, lookup
from compartmental.codegen.pulses import Clock, Mark, pulses
from compartmental.model.expressions import TIME, LoopVariable, names_in, nodes, uses_time
from compartmental.model.functions import Abs, Piecewise
from compartmental.model.records import Domain

NUDGE = 1e-12  # relative: the next jump is sought from this far past the last, and rates are taken this far from one
_FIRST = sympy.Rational(1, 1000)  # of the times that grow by a factor


def next_jump(program: Program, *, steady_state: bool = False) -> Block:
    """With `steady_state`, the compartments count as constant, as they are between two jumps of a stochastic run."""
    clock = Clock(program.model)
    of_state = set() if steady_state else clock.of_state
    found = dict.fromkeys(mark for node in clock.parts for mark in (*_switches(node), *pulses(node, clock)))
    marks = [mark for mark in found if clock.moves(mark.value) and not names_in(mark.value) & of_state]
    slope = program.derived("rate:", _by_time, [mark.value for mark in marks])
    times: list[Expr] = [lookup(series.name, "next") for series in clock.inputs]
    times += [Piecewise((time, mark.condition), (0, True)) for mark in marks for time in _times(mark, clock, slope)]
    return program.block([Write("out", sympy.S.Zero, time, _domain(time), "earliest") for time in dict.fromkeys(times)])


def _times(mark: Mark, clock: Clock, slope: Callable[[Expr], Expr]) -> Iterator[Expr]:
    kind, value, rate = mark.kind, mark.value, slope(mark.value)
    if kind == "double":
        yield from [TIME + Abs(value / rate) + _FIRST] if rate != 0 else []
        return
    is_line = not names_in(value) & clock.timed and not uses_time(rate) and not _has_switch(value)
    yield from _crossings(kind, value, rate, is_line) if rate != 0 else []
    # A tangent says little about a wave beyond a small part of its period.
    speeds = [] if is_line else [slope(phase) for phase in clock.phases(value)]
    yield from (TIME + sympy.pi / 8 / Abs(speed) for speed in speeds if speed != 0)
    if any(map(uses_time, [*speeds, rate] if kind == "whole" else speeds)):  # what quickens may start from rest
        yield 3 * TIME / 2 + _FIRST


def _by_time(node: Expr) -> Expr:
    return lookup(node.name, "slope") if isinstance(node, Lookup) else sympy.Integer(int(node == TIME))


def _switches(node: Basic) -> Iterator[Mark]:
    if node.is_Relational:
        yield Mark("zero", node.lhs - node.rhs)
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (Mark("zero", first - second) for first, second in itertools.combinations(node.args, 2))
    elif isinstance(node, sympy.Abs):
        yield Mark("zero", node.args[0])
    elif isinstance(node, sympy.floor | sympy.ceiling):
        yield Mark("whole", node.args[0])
    elif isinstance(node, sympy.Mod):
        yield Mark("whole", node.args[0] / node.args[1])


def _has_switch(value: Expr) -> bool:
    return any(uses_time(mark.value) for node in nodes(value) for mark in _switches(node))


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
