"""The autonomous model that the analysis studies, made from the one that the user wrote."""

import bisect
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import TIME, names_in, nodes, symbol, uses_time
from compartmental.model.model import Model
from compartmental.model.printing import is_negated
from compartmental.model.records import ONCE, Assignment, Flow, Input, Let, Parameter
from compartmental.model.recover import as_elements, recover_flows
from compartmental.model.terms import Splitter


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


def paired(model: Model) -> Model:
    """With births and deaths paired into transfers, where they are equations in disguise, as often in SBML."""
    loose = [
        flow for flow in model.flows if len(flow.changes) == 1 and flow.domain == ONCE and not (flow.new or flow.name)
    ]
    if all(flow.recovered for flow in loose) or not _disguised(model, loose):
        return model
    changes: dict[Expr, list[Expr]] = defaultdict(list)
    for flow in loose:
        for place, count in flow.changes.items():
            changes[place].append(count * flow.rate)
    taken = set(map(id, loose))
    others = replace(model, flows=tuple(flow for flow in model.flows if id(flow) not in taken))
    equations = [Assignment(place, sympy.Add(*parts)) for place, parts in changes.items()]
    return replace(model, flows=others.flows + recover_flows(others, equations))


def refactored(model: Model) -> Model:
    """With `b*N*I - b*I^2 - b*R*I` as the one flow `b*N*I*(1 - I/N - R/N)` that it was before it was multiplied out.

    Plain logistic growth has that shape too, and is left alone unless the spec says who is infected.
    """
    compartments = {compartment.name for compartment in model.compartments}
    varying, flows = model.dependents(compartments), list(model.flows)

    def share(gain: Flow, loss: Flow) -> Expr | None:
        ratio = loss.rate / gain.rate
        above = [f for f in sympy.Mul.make_args(ratio) if names_in(f) & varying and not (f.is_Pow and f.exp == -1)]
        is_alike = loss.domain == gain.domain and not loss.targets and loss.sources == gain.targets
        is_share = len(above) == 1 and getattr(above[0], "name", None) in compartments
        divides_out = names_in(sympy.fraction(ratio)[1]) & varying & names_in(sympy.fraction(gain.rate)[0])
        return ratio if is_alike and is_share and not divides_out else None

    for gain in (flow for flow in model.flows if not flow.sources and names_in(flow.rate) & varying and not flow.name):
        shares = {k: own for k, loss in enumerate(flows) if not loss.name and (own := share(gain, loss)) is not None}
        divisors = set().union(*(names_in(sympy.fraction(own)[1]) for own in shares.values()))
        is_logistic = len(shares) == 1 and not divisors & (varying | names_in(gain.rate)) and not model.infected
        if any(own.has(gain.targets[0].place) for own in shares.values()) and not is_logistic:
            whole = replace(gain, rate=gain.rate * (1 - sympy.Add(*shares.values())))
            flows = [whole if flow is gain else flow for k, flow in enumerate(flows) if k not in shares]
    return model if len(flows) == len(model.flows) else replace(model, flows=tuple(flows))


def specialised(model: Model, values: Mapping[str, Expr]) -> Model:
    """With some scalar parameters defined by numbers or by other parameters."""
    lets = tuple(Let(name, value) for name, value in values.items())
    return replace(model, parameters=tuple(p for p in model.parameters if p.name not in values), lets=model.lets + lets)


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


def _disguised(model: Model, flows: list[Flow]) -> bool:
    """Whether a birth subtracts what its target holds, or a nonlinear term leaves one place and enters another."""
    splitter, compartments = Splitter(model), {compartment.name for compartment in model.compartments}
    gains: dict[Expr, set[Expr]] = defaultdict(set)
    losses: dict[Expr, set[Expr]] = defaultdict(set)
    for flow in flows:
        ((place, count),) = flow.changes.items()
        for coefficient, form in (own for term in splitter.terms(flow.rate) for own in splitter.pieces(term, place)):
            if count > 0 and is_negated(coefficient) and place in splitter.compartments_in(form):
                return True
            if form.args and len(model.needed(form) & compartments) > 1:
                (gains if (count > 0) != is_negated(coefficient) else losses)[form].add(place)
    return any(losses[form] - places for form, places in gains.items())


def _value_at(series: Input, time: Fraction) -> Expr:
    after = bisect.bisect_right(series.times, time)
    if series.interpolation == "step" or after in (0, len(series.times)):
        return sympy.Rational(series.values[max(after - 1, 0)])
    (start, end), (first, last) = series.times[after - 1 : after + 1], series.values[after - 1 : after + 1]
    return sympy.Rational(first + (last - first) * (time - start) / (end - start))
