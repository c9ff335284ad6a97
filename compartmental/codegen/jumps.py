"""The next time at which `t` makes a rate jump or bend, so that a solver can stop there.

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
from compartmental.model.records import Domain

NUDGE = 1e-12  # relative: the next jump is sought from this far past the last, and rates are taken this far from one


def next_jump(program: Program, *, steady_state: bool = False) -> Block:
    """With `steady_state`, the compartments count as constant, as they are between two jumps of a stochastic run."""
    model = program.model
    roots = [*(flow.rate for flow in model.flows), *(e.condition for e in model.events if e.condition is not None)]
    needed = model.needed(*roots)
    inputs = [series for series in model.inputs if series.name in needed]
    timed = model.dependents(
        {n for n, let in model.definitions.items() if uses_time(let.expression)} | {s.name for s in inputs}
    )
    of_state = set() if steady_state else model.dependents({compartment.name for compartment in model.compartments})
    everything = sympy.Tuple(*roots, *(let.expression for name, let in model.definitions.items() if name in needed))
    switches = [
        switch
        for node in (nodes(everything) if timed or uses_time(everything) else ())
        for switch in _switches(node)
        if (uses_time(switch[1]) or names_in(switch[1]) & timed) and not names_in(switch[1]) & of_state
    ]
    slope = program.derived("rate:", _by_time, [value for _, value in switches])
    times: list[Expr] = [lookup(series.name, "next") for series in inputs]
    for kind, value in switches:
        rate = slope(value)
        is_line = not names_in(value) & timed and not uses_time(rate) and not _has_switch(value)
        times += _crossings(kind, value, rate, is_line) if rate != 0 else []
        if not is_line and kind != "peak":
            # A tangent says little about a wave beyond a small part of its period.
            inner = [
                value,
                *(
                    model.definitions[name].expression
                    for name in sorted(model.needed(value) & timed & model.definitions.keys())
                ),
            ]
            waves = [node.args[0] for part in inner for node in nodes(part) if isinstance(node, sympy.sin | sympy.cos)]
            times += [TIME + sympy.pi / 8 / Abs(slope(phase)) for phase in waves if slope(phase) != 0]
            if any(uses_time(slope(phase)) for phase in waves):  # a wave that quickens may start from rest
                times.append(3 * TIME / 2 + sympy.Rational(1, 1000))
    return program.block([Write("out", sympy.S.Zero, time, _domain(time), "earliest") for time in dict.fromkeys(times)])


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
    elif isinstance(node, sympy.exp | sympy.tanh) or (node.is_Pow and node.exp.is_even):
        yield "peak", node.args[0]  # the middle of a smooth pulse or step, which could be stepped over just as well


def _has_switch(value: Expr) -> bool:
    return any(kind != "peak" and uses_time(inner) for node in nodes(value) for kind, inner in _switches(node))


def _crossings(kind: str, value: Expr, rate: Expr, is_line: bool) -> list[Expr]:
    levels = [sympy.floor(value) + 1, sympy.ceiling(value) - 1] if kind == "whole" else [sympy.S.Zero]
    if is_line:
        return [(level - value.xreplace({TIME: sympy.S.Zero})) / rate for level in levels]
    return [TIME + (level - value) / rate for level in levels if kind != "peak"]


def _domain(time: Expr) -> Domain:
    return Domain(
        tuple(
            sorted((s for s in time.free_symbols if isinstance(s, LoopVariable)), key=lambda v: (v.name, v.index.name))
        )
    )
