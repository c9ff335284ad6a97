"""A model with time held still, or with some parameters tied down."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import TIME, names_in, nodes, symbol, uses_time
from compartmental.model.model import Model
from compartmental.model.records import Assumption, Input, Let, Parameter
from compartmental.model.recover import as_elements


def frozen(model: Model, at: Fraction) -> Model:
    """Without events and outputs, and with `t` held at one time. Initial values stay those of time 0."""

    def held(expression: Expr) -> Expr:
        if not uses_time(expression):
            return expression
        now = {TIME: sympy.Rational(at)}
        tests = {
            node: _settled(model, node.xreplace(now))
            for node in nodes(expression)
            if node.is_Relational and uses_time(node)
        }
        return expression.xreplace(tests | now)

    timed = model.dependents(
        {let.name for let in model.lets if uses_time(let.expression)} | {i.name for i in model.inputs}
    )
    inputs = {symbol(series.name): _value_at(series, Fraction(0)) for series in model.inputs}
    compartments = []
    for compartment in model.compartments:
        if any(uses_time(value) or {s.name for s in value.free_symbols} & timed for value in set(compartment.initial)):
            written = (as_elements(model, model.expansion(inline=True).scalar(value)) for value in compartment.initial)
            compartment = replace(
                compartment, initial=tuple(v.xreplace({TIME: sympy.S.Zero, **inputs}) for v in written), rule=None
            )
        compartments.append(compartment)
    lets = [replace(let, expression=held(let.expression)) for let in model.lets]
    lets += [Let(series.name, _value_at(series, at)) for series in model.inputs]
    flows = tuple(replace(flow, rate=held(flow.rate)) for flow in model.flows)
    return replace(
        model, compartments=tuple(compartments), flows=flows, lets=tuple(lets), inputs=(), events=(), outputs=()
    )


def specialised(model: Model, values: Mapping[str, Expr]) -> Model:
    """With some scalar parameters defined by numbers or by other parameters."""
    if not values:
        return model
    lets = tuple(Let(name, as_elements(model, value)) for name, value in values.items())
    parameters = tuple(p for p in model.parameters if p.name not in values)
    assumptions: list[Assumption] = []
    for own in model.assumptions:
        is_used_up = own.is_equality and own.left.name in values
        assumptions += _range_of(model.families[own.left.name], own) if is_used_up else [own]
    return replace(model, parameters=parameters, lets=model.lets + lets, assumptions=tuple(assumptions))


def _range_of(parameter: Any, equality: Assumption) -> Iterator[Assumption]:
    """A parameter that is assumed equal to a formula hands it its range: p == 1 - q leaves only q < 1."""
    low, high = parameter.admissible(parameter.values[0])
    if low is not None:
        yield Assumption(equality.left, ">=", sympy.Rational(low), span=equality.span)
    if high is not None:
        yield Assumption(equality.left, "<=", sympy.Rational(high), span=equality.span)


def _settled(model: Model, test: Basic) -> Basic:
    """A comparison such as 0 < start as true or false, if it is so for all positive values and for the given ones."""
    parameters = {name: model.families.get(name) for name in names_in(test)}
    given = {
        symbol(name): own.values[0]
        for name, own in parameters.items()
        if isinstance(own, Parameter) and not own.axes and (own.low or 0) >= 0
    }
    if len(given) < len(parameters):
        return test
    always = test.xreplace({name: sympy.Dummy(positive=True) for name in given})
    here = test.xreplace(
        {name: sympy.Dummy(positive=True) if value is None else sympy.Rational(value) for name, value in given.items()}
    )
    return always if always is here and not always.args else test


def _value_at(series: Input, time: Fraction) -> Expr:
    after = bisect.bisect_right(series.times, time)
    if series.interpolation == "step" or after in (0, len(series.times)):
        return sympy.Rational(series.values[max(after - 1, 0)])
    (start, end), (first, last) = series.times[after - 1 : after + 1], series.values[after - 1 : after + 1]
    return sympy.Rational(first + (last - first) * (time - start) / (end - start))
